"""From checked readings to the state of the plant: its load, heat flows, ice and run timers."""

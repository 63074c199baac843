"""From a plan to the command that the BMS is given: fallback, trim, standby, dwell and the comfort guard."""

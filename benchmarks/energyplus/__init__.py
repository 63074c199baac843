"""The live service against a tuned time clock, on a building and plant that EnergyPlus simulates."""

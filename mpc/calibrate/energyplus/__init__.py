"""Reads the chillers and ice tanks of an EnergyPlus input file."""

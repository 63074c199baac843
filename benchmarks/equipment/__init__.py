"""The tower model and imported chillers, against the same equipment in EnergyPlus."""

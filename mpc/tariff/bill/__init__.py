"""The bill calculator: what a tariff charges for a metered series."""

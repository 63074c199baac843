"""Choosing the columns, converting them to the product's units, and working out what is not logged."""

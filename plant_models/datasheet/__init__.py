"""Turns the ratings on a maker's data sheet into the curves and tables that the models use."""

"""Finding false readings, laying the rest on regular steps, and filling the gaps."""

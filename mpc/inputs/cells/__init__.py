"""What the text in a table means: numbers, stamps, units and the names of quantities. Every later stage uses these."""

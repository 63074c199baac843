"""The planner's inner loops, which numba compiles. They take plain arrays."""

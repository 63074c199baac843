"""The former place of `mpc.inputs.cells.sheet`."""

from mpc.inputs.cells.sheet import Sheet

__all__ = ["Sheet"]

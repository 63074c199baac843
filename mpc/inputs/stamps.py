"""The former place of `mpc.inputs.cells.stamps`."""

from mpc.inputs.cells.stamps import looks_like_stamp

__all__ = ["looks_like_stamp"]

"""The former place of `mpc.inputs.formats.delimited`."""

from mpc.inputs.formats.delimited import read_delimited

__all__ = ["read_delimited"]

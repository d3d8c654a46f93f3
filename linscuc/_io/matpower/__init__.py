"""MATPOWER case files."""

from linscuc._io.matpower.binary import is_binary
from linscuc._io.matpower.reader import from_matpower

__all__ = ["from_matpower", "is_binary"]

"""MATPOWER case files."""

from linscuc._io.matpower.reader import from_matpower

__all__ = ["from_matpower"]

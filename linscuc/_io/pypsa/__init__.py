"""PyPSA networks in, and solutions back into them."""

from linscuc._io.pypsa.reader import from_pypsa
from linscuc._io.pypsa.writer import to_pypsa

__all__ = ["from_pypsa", "to_pypsa"]

"""Folders in the format of RTS-GMLC, which Prescient uses too."""

from linscuc._io.rts_gmlc.folder import is_rts_gmlc
from linscuc._io.rts_gmlc.reader import from_rts_gmlc

__all__ = ["from_rts_gmlc", "is_rts_gmlc"]

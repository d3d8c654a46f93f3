"""Plain tables: DataFrames, or a folder of CSV files."""

from linscuc._io.tables.reader import from_tables

__all__ = ["from_tables"]

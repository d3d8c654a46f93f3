"""Writing an instance or a result as a workbook, or as a folder of CSV files."""

from __future__ import annotations

import csv
from pathlib import Path

import pandas as pd
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._instance.construct import finish
from linscuc._instance.structure import kind_of
from linscuc._io.files import PathLike, as_path, atomic_folder, blamed_on, locked
from linscuc._io.tables.instance_tables import instance_tables, writable
from linscuc._io.tables.layout import escaped
from linscuc._io.tables.results import Tables, result_tables
from linscuc._io.tables.sources import is_table
from linscuc._io.tables.summary import NAME, summary_table, take_summary
from linscuc._io.tables.workbook import write_workbook


def write_sheets(ds: xr.Dataset, path: PathLike) -> None:
    with blamed_on(str(path)):
        write_workbook(((name, make()) for name, make in _tables(ds).items()), path)


def write_folder(ds: xr.Dataset, path: PathLike) -> None:
    """The tables of an earlier write are replaced. Other files stay."""
    with blamed_on(str(path)):
        target = as_path(path)
        with locked(target):
            _, others = earlier_tables(target)
        files = {f"{name}.csv": make for name, make in _tables(ds).items()}
        with atomic_folder(path, stale=lambda: earlier_tables(target)[0]) as folder:
            for name, make in files.items():
                _write_csv(make(), folder / name)
    if kept := [name for name in others if name not in files]:
        warn(f"{path}: it also holds tables that were not written now: {', '.join(kept)}")


def earlier_tables(folder: Path) -> tuple[list[str], list[str]]:
    """The files that an earlier write left, and other tables. Refuses a folder of a user's own."""
    entries = sorted(folder.iterdir()) if folder.is_dir() else []
    summary, others = take_summary([path for path in entries if is_table(path)])
    if others and not summary.entries:
        fault = f"it holds tables of your own, such as {others[0].name}; choose another folder"
        raise InputError(fault, str(folder))
    ours, names = {f"{name}.csv" for name in summary.tables}, [path.name for path in others]
    return [name for name in names if name in ours], [name for name in names if name not in ours]


def _tables(ds: xr.Dataset) -> Tables:
    if kind_of(ds) != "instance":
        tables = result_tables(ds)
        return {NAME: summary_table(ds, tables).copy, **tables}
    instance = writable(finish(ds))
    own = instance_tables(instance)
    return {**own, NAME: summary_table(instance, own).copy}


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    table = table.rename(columns=escaped)
    words = list(table.columns)
    for header in table.columns[[dtype.kind in "OUT" for dtype in table.dtypes]]:
        cells = [escaped(cell) if isinstance(cell, str) else cell for cell in table[header]]
        table[header] = pd.Series(cells, table.index, dtype=object)
        words += {cell for cell in cells if isinstance(cell, str)}
    # Without the mark, Excel would garble accents.
    encoding = "utf-8" if all(map(str.isascii, words)) else "utf-8-sig"
    # Left to itself, the writer would not quote a carriage return.
    quoting = csv.QUOTE_NONNUMERIC if any("\r" in word for word in words) else csv.QUOTE_MINIMAL
    table.to_csv(path, index=False, encoding=encoding, lineterminator="\n", quoting=quoting)

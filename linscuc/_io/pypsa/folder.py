"""A CSV folder as PyPSA can import it, and what it would misread or refuse without naming."""

from __future__ import annotations

import csv
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from linscuc._errors import InputError, warn
from linscuc._instance.labels import listed
from linscuc._io.files import read_text, reading

# The tables of components, each with the column that places them.
_BUS_COLUMN = {
    "buses": None,
    **dict.fromkeys(("loads", "generators", "storage_units", "stores"), "bus"),
    **dict.fromkeys(("lines", "transformers", "links"), "bus0"),
}
_EMPTY_ROW = re.compile(r"^,+$", re.MULTILINE)
_SNAPSHOT_COLUMN = re.compile(
    r"(?<=,) *(snapshot|objective|stores|generators) *(?=,|$)", re.IGNORECASE
)


@contextmanager
def importable(folder: Path) -> Iterator[Path]:
    """The folder, or a copy of it in which the tables that need it are mended."""
    with reading(folder):
        files = sorted(path for path in folder.iterdir() if path.is_file())
    tables = [path for path in files if _is_table(path)]
    mended = {path: _mended(path) for path in tables if not _is_clean(path)}
    if not mended:
        _inspect(tables, folder)
        yield folder
        return
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        for path in files:
            with reading(path):
                if path in mended:
                    (copy / path.name).write_text(mended[path], "utf-8")
                elif path.suffix in (".csv", ".json"):
                    shutil.copyfile(path, copy / path.name)
        _inspect([copy / path.name for path in tables], folder)
        yield copy


def _is_table(path: Path) -> bool:
    of_components = path.suffix == ".csv" and path.stem.partition("-")[0] in _BUS_COLUMN
    return of_components or path.name == "snapshots.csv"


def _is_clean(path: Path) -> bool:
    """Whether it is UTF-8 and needs no mending. A line at a time, as series can be very large."""
    with reading(path), path.open(encoding="utf-8-sig") as file:
        try:
            header = file.readline()
            if not header or "\0" in header or header != _respelt(header, path):
                return False
            return not _EMPTY_ROW.match(header) and not any(map(_EMPTY_ROW.match, file))
        except UnicodeDecodeError:
            return False


def _mended(path: Path) -> str:
    header, _, body = _EMPTY_ROW.sub("", read_text(path)).lstrip("\n").partition("\n")
    return f"{_respelt(header, path)}\n{body}"


def _respelt(header: str, path: Path) -> str:
    """Under any other spelling, PyPSA drops the times and their weightings in silence."""
    if path.name != "snapshots.csv":
        return header
    return _SNAPSHOT_COLUMN.sub(lambda column: column[1].lower(), header)


def _inspect(tables: list[Path], folder: Path) -> None:
    faults = []
    for path in tables:
        header, has_rows = _header(path)
        first, *others = header
        bus = _BUS_COLUMN.get(path.stem)
        if not others and (mark := next((m for m in ";\t" if m in first), None)):
            faults.append(
                f"{path.name}: its columns are set off by {mark!r}; "
                "PyPSA reads only commas and decimal points"
            )
        elif bus and has_rows and bus not in others:
            faults.append(
                f"{path.name}: expected the header in the first row, with the names first and "
                f"then a column {bus!r}; found {listed(header)}"
            )
        elif path.stem in _BUS_COLUMN and first != "name" and "name" in others:
            warn(
                f"{folder / path.name}: PyPSA takes the names from the first column, "
                "not from the column 'name'"
            )
    if faults:
        raise InputError(faults, str(folder))


def _header(path: Path) -> tuple[list[str], bool]:
    """The cells of the first row, and whether another row follows."""
    with reading(path), path.open(encoding="utf-8-sig") as file:
        first, *rest = list(islice(filter(str.strip, file), 2)) or ["\n"]
    try:
        return next(csv.reader([first])) or [""], bool(rest)
    except csv.Error as error:
        raise InputError(f"not a CSV table ({error})", path.name) from error

"""What PyPSA's CSV import would misread, or refuse without naming the file."""

from __future__ import annotations

import csv
from pathlib import Path

from linscuc._errors import InputError, warn
from linscuc._io.files import reading

_COMPONENTS = "buses loads generators lines transformers links storage_units stores"
_CHUNK = 2**20


def inspect_folder(folder: Path) -> None:
    components, faults = _COMPONENTS.split(), []
    for path in sorted(folder.glob("*.csv")):
        if path.stem.partition("-")[0] not in ("snapshots", *components):
            continue
        if not (header := _header(path)):
            faults.append(f"{path.name}: empty or not UTF-8, which is all that PyPSA reads")
            continue
        first, *others = header
        if not others and (mark := next((m for m in ";\t" if m in first), None)):
            faults.append(
                f"{path.name}: its columns are set off by {mark!r}; "
                "PyPSA reads only commas and decimal points"
            )
        elif path.stem in components and first != "name" and "name" in others:
            warn(f"{path}: PyPSA takes the names from the first column, not from the column 'name'")
    if faults:
        raise InputError(faults, str(folder))


def _header(path: Path) -> list[str]:
    """The cells of the first row; none if the file is not UTF-8 to its end."""
    with reading(path), path.open(encoding="utf-8-sig", newline="") as file:
        try:
            header = next(filter(None, csv.reader(file)), [])
            while file.read(_CHUNK):
                pass
        except (UnicodeDecodeError, csv.Error):
            return []
    return header

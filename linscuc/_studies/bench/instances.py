"""Instance files: what identifies them, what they are called, and what is known of them."""

from __future__ import annotations

import csv
import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePath

from linscuc._errors import InputError
from linscuc._io.files import TABLE_SUFFIXES, PathLike, read_text, reading

_SUFFIX = re.compile(r"(\.json)?\.(gz|json|nc|m)$", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_REFERENCE_COLUMNS = ("case", "lower_bound", "best_cost")


def digest(path: Path, saved: str | None = None) -> str:
    """Of a file, or of a folder of tables. Saved runs belong to the content, wherever it lies.

    `saved` is that of earlier runs on this path. Older ones covered only a folder's `*.csv`.
    """
    with reading(path):
        if not path.is_dir():
            return _digest([path])
        if saved and saved == _digest(path.glob("*.csv")):
            return saved
        return _digest(f for f in path.iterdir() if f.name.lower().endswith(TABLE_SUFFIXES))


def _digest(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for file in sorted(files):
        with file.open("rb") as stream:
            total.update(hashlib.file_digest(stream, "sha256").digest())
    return total.hexdigest()


def names(paths: Iterable[str]) -> dict[str, str]:
    """For each path, the first of its candidate names that no other path has among its own."""
    candidates = {path: _candidates(PurePath(path)) for path in paths}
    uses = Counter(name for own in candidates.values() for name in set(own))
    return {
        path: next((name for name in own if uses[name] == 1), path)
        for path, own in candidates.items()
    }


def _candidates(path: PurePath) -> list[str]:
    stem, folders = _SUFFIX.sub("", path.name), path.parts[1:-1]
    longer = ["/".join([*folders[-count:], stem]) for count in range(1, len(folders) + 1)]
    # A date says which day, not which network.
    return [stem] * (not _DATE.fullmatch(stem)) + [*folders[-1:], *longer[:1], path.name, *longer]


def read_reference(path: PathLike) -> dict[str, tuple[float, float]]:
    """The lower bound and best cost of each case; NaN where the cell is empty."""
    table = csv.DictReader(read_text(path).splitlines(), skipinitialspace=True, restval="")
    try:
        rows = list(table)
    except csv.Error as error:
        raise InputError(f"not a CSV table ({error})", str(path)) from error
    if missing := [name for name in _REFERENCE_COLUMNS if name not in (table.fieldnames or ())]:
        expected = ", ".join(_REFERENCE_COLUMNS)
        raise InputError(f"no column {', '.join(missing)}; expected {expected}", str(path))
    known, faults = {}, []

    def number(row: dict[str, str], column: str) -> float:
        if not row[column].strip():
            return math.nan
        with suppress(ValueError):
            if math.isfinite(value := float(row[column])):
                return value
        faults.append(f"case {row['case']!r}: {column} is {row[column]!r}; expected a number")
        return math.nan

    for row in rows:
        if row["case"] in known:
            faults.append(f"case {row['case']!r} is listed twice")
        known[row["case"]] = number(row, "lower_bound"), number(row, "best_cost")
    if faults:
        raise InputError(faults, str(path))
    return known

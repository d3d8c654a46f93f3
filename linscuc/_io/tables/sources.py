"""The tables that a folder or a workbook holds, by name."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._io.files import TABLE_SUFFIXES, folder_entries
from linscuc._io.tables.sheet import Dialect, key
from linscuc._io.tables.vocabulary import RECENT, TABLE_ALIASES, TABLES
from linscuc._io.tables.workbook import Workbook, Worksheet

Source = Path | Worksheet

_OWN_NAMES = {key(name): name for name in TABLES}
_ALIASES = {key(word): name for name, words in TABLE_ALIASES.items() for word in words.split()}


def open_sources(path: Path) -> list[Source]:
    if path.is_file() and not path.name.lower().endswith(TABLE_SUFFIXES):
        return list(Workbook(path).sheets.values())
    if path.is_file():
        raise InputError("expected a folder of CSV files, or a workbook")
    return [entry for entry in folder_entries(path) if not entry.name.startswith((".", "~$"))]


def title(source: Source) -> str:
    return source.name.partition(".")[0] if isinstance(source, Path) else source.name


def is_table(source: Source) -> bool:
    return isinstance(source, Worksheet) or source.name.lower().endswith(TABLE_SUFFIXES)


def name_tables(
    sources: list[Source], dialect: Dialect, replaced: Collection[str]
) -> dict[str, Source]:
    """Each table's source. One under our own name for it outranks one under another."""
    words = {}
    for source in sources:
        old = dialect.renaming(title(source))
        is_table_name = old is not None and key(dialect.columns[old]) in _OWN_NAMES | _ALIASES
        words[source] = dialect.columns[old] if old and is_table_name else title(source)
    tables: dict[str, Source] = {}
    faults = []
    for source in sorted(filter(is_table, sources), key=lambda s: key(words[s]) in _ALIASES):
        word = key(words[source])
        name = (_OWN_NAMES | _ALIASES).get(word)
        if name is None and (hint := did_you_mean(words[source], set(TABLES) - RECENT)):
            faults.append(f"{source.name}: unknown table{hint}")
        elif name is None:
            if isinstance(source, Path) or not source.is_empty():
                hint = did_you_mean(word, [*_ALIASES, *RECENT.intersection(TABLES)])
                warn(f"{_shown(source)}: not read, as no such table exists{hint}")
        elif name not in tables:
            tables[name] = source
        elif word in _ALIASES and key(words[tables[name]]) in _OWN_NAMES:
            warn(f"{_shown(source)}: not read, as {tables[name].name} holds the table {name}")
        else:
            faults.append(f"{tables[name].name} and {source.name} both hold the table {name}")
    if faults:
        raise InputError(faults)
    _warn_of_other_formats(words, [*tables, *replaced])
    return tables


def _shown(source: Source) -> str:
    return str(source) if isinstance(source, Path) else f"sheet {source.name!r}"


def _warn_of_other_formats(words: Mapping[Source, str], given: Collection[str]) -> None:
    for source, word in words.items():
        name = _OWN_NAMES.get(key(word))
        if name and name not in given and isinstance(source, Path) and source.is_file():
            warn(f"{source}: not read; to give the table {name}, save it as {name}.csv")

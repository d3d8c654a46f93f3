"""Flags that several commands share. `linscuc` itself judges their values."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import click

if TYPE_CHECKING:
    from linscuc._studies.inputs import InstanceFile

Command = TypeVar("Command", bound=Callable[..., Any])
Reading: TypeAlias = Callable[[str], "InstanceFile"]


def _native_value(text: str) -> bool | int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text


def _native_options(
    _context: click.Context, _parameter: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, Any] | None:
    options = {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value:
            raise click.BadParameter(f"{pair!r} is not of the form KEY=VALUE")
        if key in options:
            raise click.BadParameter(f"{key!r} is given twice")
        options[key] = _native_value(value)
    return options or None


def _count(flag: str, help: str) -> Callable[[Command], Command]:
    return click.option(flag, type=int, metavar="N", help=help)


_SOLVE_OPTIONS = [
    click.option(
        "--method",
        metavar="auto|relax-and-cut|rolling|full",
        help="How to search.  [default: auto]",
    ),
    click.option(
        "--security",
        metavar="cut|filter",
        help="Add violated flow limits during each solve, or between solves.  [default: cut]",
    ),
    click.option("--solver", metavar="highs|gurobi|scip", help="[default: highs]"),
    click.option(
        "--gap",
        type=float,
        metavar="FRACTION",
        help="Proven gap to stop at.  [default: 0.001; 0.01 within a window]",
    ),
    click.option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="Return the best schedule found by then.",
    ),
    _count("--threads", "[default: all cores]"),
    _count("--integer-window", "Periods with integral commitments in each window.  [default: 6]"),
    _count("--relaxed-window", "Relaxed periods of look-ahead after them.  [default: 6]"),
    _count("--step", "Periods fixed after each window.  [default: 6, at most the integer window]"),
    click.option(
        "--refine", is_flag=True, default=None, help="Improve the schedule window by window."
    ),
    _count("--refine-width", "Periods in each window of the refinement.  [default: 12]"),
    _count("--refine-step", "Periods between those windows.  [default: 9]"),
    click.option(
        "--refine-gap", type=float, metavar="FRACTION", help="Gap within them.  [default: 0.001]"
    ),
    click.option(
        "--extended-prices",
        metavar="all|online",
        help="Also give approximate extended prices, set by all units or by those online.",
    ),
    click.option(
        "--solver-option",
        "solver_options",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_native_options,
        help="An option in the solver's own words. May be repeated.",
    ),
]


def solve_options(command: Command) -> Command:
    """Add a flag for each option of `linscuc.solve`, passed as its keyword; None when unset."""
    for option in reversed(_SOLVE_OPTIONS):
        command = option(command)
    return command


def _renamings(
    _context: click.Context, _parameter: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str] | None:
    columns = {}
    for pair in pairs:
        old, _, new = (part.strip() for part in pair.rpartition("="))
        if not old:
            raise click.BadParameter(f"{pair!r} is not of the form OLD=NEW")
        if old in columns:
            raise click.BadParameter(f"{old!r} is given twice")
        columns[old] = new
    return columns or None


# By the keyword of `linscuc.read` that each sets.
_READING_OPTIONS = {
    "start": click.option("--start", metavar="TIME", help="The first period to read."),
    "periods": _count("--periods", "Periods to read.  [default: all]"),
    "columns": click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="OLD=NEW",
        callback=_renamings,
        help="Read a column or table under another name; OLD= leaves it out. May be repeated.",
    ),
    "dayfirst": click.option(
        "--dayfirst/--monthfirst", default=None, help="How to read a date such as 01/02/2030."
    ),
    "decimal": click.option("--decimal", metavar=".|,", help="The decimal mark in tables."),
    "tz": click.option("--tz", metavar="ZONE", help="The zone of local times: Europe/Berlin."),
    "simulation": click.option(
        "--simulation", metavar="DAY_AHEAD|REAL_TIME", help="The series of an RTS-GMLC folder."
    ),
    "optimal_capacities": click.option(
        "--optimal-capacities",
        is_flag=True,
        default=None,
        help="Take a PyPSA network's extendable components at their optimised sizes.",
    ),
    "encoding": click.option(
        "--encoding", metavar="NAME", help="Of text that is neither Unicode nor Windows-1252."
    ),
}
_n_minus_1_option = click.option(
    "--n-1", "n_minus_1", is_flag=True, help="Withstand the loss of any one line."
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags for reading an instance, passed as one keyword, `reading`.

    `reading(path)` is a path that carries the flags: give it to any function that takes the path
    of an instance, or call its `read`.
    """

    @functools.wraps(command)
    def with_reading(n_minus_1: bool, **keywords: Any) -> Any:
        flags = {name: keywords.pop(name) for name in _READING_OPTIONS}
        options = {name: value for name, value in flags.items() if value is not None}

        def reading(path: str) -> InstanceFile:
            from linscuc._studies.inputs import InstanceFile

            return InstanceFile(path, options, n_minus_1)

        return command(reading=reading, **keywords)

    for option in reversed([_n_minus_1_option, *_READING_OPTIONS.values()]):
        with_reading = option(with_reading)
    return with_reading


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."
)
quiet_option = click.option("--quiet", is_flag=True, help="Show no progress and no summary.")

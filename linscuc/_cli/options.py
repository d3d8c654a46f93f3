"""Flags that several commands share. `linscuc` itself judges their values."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import click

from linscuc._options import Options, native_value

if TYPE_CHECKING:
    from linscuc._studies.inputs import InstanceFile

Command = TypeVar("Command", bound=Callable[..., Any])
Reading: TypeAlias = Callable[[str], "InstanceFile"]


def _pairs(texts: tuple[str, ...], form: str) -> dict[str, str]:
    """A column's old name may hold `=`, and its new one be empty; neither goes for an option."""
    pairs, renames = {}, form == "OLD=NEW"
    for text in texts:
        key, _, value = map(str.strip, text.rpartition("=") if renames else text.partition("="))
        if not key or not (value or renames):
            raise click.BadParameter(f"{text!r} is not of the form {form}")
        if key in pairs:
            raise click.BadParameter(f"{key!r} is given twice")
        pairs[key] = value
    return pairs


def _native_options(_context: object, _flag: object, texts: tuple[str, ...]) -> Any:
    return {key: native_value(text) for key, text in _pairs(texts, "KEY=VALUE").items()} or None


def _count(flag: str, help: str) -> Callable[[Command], Command]:
    return click.option(flag, type=int, metavar="N", help=help)


def together(*options: Callable[..., Any]) -> Callable[[Command], Command]:
    """Several options as one, in this order."""
    return lambda command: functools.reduce(lambda f, option: option(f), options[::-1], command)


def result_option(required: bool = False) -> Callable[[Command], Command]:
    help = "Write the result: .nc, .xlsx, or FOLDER/."
    return click.option("-o", "--output", metavar="OUT", required=required, help=help)


def solve_options(command: Command) -> Command:
    """Add a flag for each option of `linscuc.solve`, passed as its keyword; None when unset."""
    for option in reversed(dataclasses.fields(Options)):
        kind, help, default = option.metadata.values()
        flag, how = f"--{option.name.replace('_', '-')}", {"type": kind.type}
        if kind.type is bool:
            how = {"is_flag": True, "default": None}
        elif kind.type is dict:
            flag, help = flag.removesuffix("s"), f"{help} May be repeated."
            how = {"multiple": True, "callback": _native_options}
        help += f"  [default: {default}]" * bool(default)
        command = click.option(flag, option.name, metavar=kind.metavar, help=help, **how)(command)
    return command


# By the keyword of `linscuc.read` that each sets.
_READING_OPTIONS = {
    "format": click.option(
        "--format",
        metavar="NAME",
        help="Where the content misleads: netcdf, tables, pypsa, matpower, rts-gmlc, pglib, ucjl "
        "or egret.",
    ),
    "start": click.option("--start", metavar="TIME", help="The first period to read."),
    "periods": _count("--periods", "Periods to read.  [default: all]"),
    "columns": click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="OLD=NEW",
        callback=lambda _context, _flag, texts: _pairs(texts, "OLD=NEW") or None,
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
    "emissions": click.option(
        "--emissions",
        is_flag=True,
        default=None,
        help="Count CO2 in a budget, by the rates of an RTS-GMLC folder or a PyPSA network.",
    ),
    "losses": click.option(
        "--losses", is_flag=True, default=None, help="Take the lines' losses from resistances."
    ),
    "cost_segments": _count(
        "--cost-segments", "Equal pieces of a polynomial cost.  [default: 8, or more if needed]"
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

    return together(_n_minus_1_option, *_READING_OPTIONS.values())(with_reading)


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."
)
quiet_option = click.option("--quiet", is_flag=True, help="Show no progress and no summary.")
# Of every command that reads an instance and solves it.
solving_options = together(json_option, quiet_option, reading_options, solve_options)

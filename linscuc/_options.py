"""The options of a solve, in one table from which their checks, flags and help follow."""

from __future__ import annotations

import inspect
import math
import os
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeVar

from linscuc._errors import InputError, did_you_mean

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Kind(NamedTuple):
    """The values that an option takes, and how a flag shows them."""

    type: type
    expected: str
    holds: Callable[[Any], bool]
    metavar: str = ""


def _choice(*words: str) -> Kind:
    return Kind(str, f"one of {', '.join(words)}", words.__contains__, "|".join(words))


def _count(least: int) -> Kind:
    expected = f"a whole number of at least {least}"
    return Kind(int, expected, lambda x: isinstance(x, Integral) and _number(x) >= least, "N")


_FRACTION = Kind(float, "a fraction from 0 to below 1", lambda x: 0 <= _number(x) < 1, "FRACTION")
_SECONDS = Kind(float, "seconds above 0", lambda x: _number(x) > 0, "SECONDS")
_SWITCH = Kind(bool, "True or False", lambda x: x in (True, False))
_NATIVE = Kind(dict, "a dict", lambda x: isinstance(x, Mapping), "KEY=VALUE")


def _option(default: Any, kind: Kind, meaning: str, shown: str = "") -> Any:
    """`shown` tells a default that is no plain value."""
    metadata = {"kind": kind, "meaning": meaning, "default": shown or str(default or "")}
    return field(default_factory=lambda: copy(default), metadata=metadata)


def core_numbers() -> set[int]:
    """Which of the machine's cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def available_cores() -> int:
    return len(core_numbers())


@dataclass(frozen=True)
class Options:
    """The keyword options of `linscuc.solve`."""

    method: str = _option(
        "auto", _choice("auto", "relax-and-cut", "rolling", "full"), "How to search."
    )
    security: str = _option(
        "cut",
        _choice("cut", "filter"),
        "Add violated flow limits during each solve, or between solves.",
    )
    solver: str = _option("highs", _choice("highs", "gurobi", "scip"), "The LP and MILP solver.")
    gap: float | None = _option(
        None,
        _FRACTION,
        "The proven gap that counts as optimal. If it is given, a small instance goes on to the "
        "solver's branch-and-cut for it.",
        "0.001; 0.01 within a window",
    )
    time_limit: float | None = _option(
        None,
        _SECONDS,
        "Return the best schedule by then. It also lets auto go on until the gap is proven.",
    )
    threads: int | None = _option(None, _count(1), "Threads to use.", "all cores")
    integer_window: int = _option(6, _count(1), "Periods with integral commitments in each window.")
    relaxed_window: int = _option(6, _count(0), "Relaxed periods of look-ahead after them.")
    step: int | None = _option(
        None, _count(1), "Periods fixed after each window.", "6, at most the integer window"
    )
    refine: bool = _option(False, _SWITCH, "Then improve the schedule by sliding windows.")
    refine_width: int = _option(12, _count(1), "Periods in each window of the refinement.")
    refine_step: int = _option(9, _count(1), "Periods between those windows.")
    refine_gap: float = _option(1e-3, _FRACTION, "The gap within them.")
    extended_prices: str | None = _option(
        None,
        _choice("all", "online"),
        "Also give approximate extended prices, set by all units or by those online.",
    )
    solver_options: Mapping[str, Any] = _option({}, _NATIVE, "Options in the solver's own words.")

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Options:
        """Options from keywords; None stands for the default."""
        kinds = {option.name: option.metadata["kind"] for option in fields(cls)}
        if unknown := [name for name in given if name not in kinds]:
            raise InputError(f"unknown option {n!r}{did_you_mean(n, kinds)}" for n in unknown)
        given = {name: given[name] for name in kinds if given.get(name) is not None}
        if faults := [
            f"option {name} is {value!r}; expected {kinds[name].expected}"
            + did_you_mean(value, kinds[name].metavar.split("|")) * (kinds[name].type is str)
            for name, value in given.items()
            if not kinds[name].holds(value)
        ]:
            raise InputError(faults)
        options = cls(**given)
        if options.window_step > (window := options.integer_window):
            fault = f"option step is {options.step!r}; expected at most integer_window ({window})"
            raise InputError(fault)
        return options

    @property
    def target_gap(self) -> float:
        """The proven gap at which a schedule counts as optimal."""
        return 1e-3 if self.gap is None else self.gap

    @property
    def window_gap(self) -> float:
        return 1e-2 if self.gap is None else self.gap

    @property
    def window_step(self) -> int:
        return self.step or min(6, self.integer_window)

    @property
    def thread_count(self) -> int:
        return self.threads or available_cores()


def documented(function: _Function) -> _Function:
    """Append the options to the docstring of a function that takes them."""
    lines = [inspect.getdoc(function) or "", "", "Other Parameters:"]
    for option in fields(Options):
        kind, meaning, default = option.metadata.values()
        text = f"{option.name} ({kind.expected}): {meaning}" + f" By default {default}." * bool(
            default
        )
        lines += textwrap.wrap(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    function.__doc__ = "\n".join(lines)
    return function


def _number(value: object) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan


def native_value(text: str) -> bool | int | float | str:
    """The value of an option that was given as text."""
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)

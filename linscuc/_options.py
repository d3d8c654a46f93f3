"""The options of a solve, checked once."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from linscuc._errors import InputError, did_you_mean

_CHOICES = {
    "method": ("auto", "relax-and-cut", "rolling", "full"),
    "security": ("cut", "filter"),
    "solver": ("highs", "gurobi", "scip"),
    "extended_prices": (None, "all", "online"),
}
_LEAST_COUNT = {
    "integer_window": 1,
    "relaxed_window": 0,
    "step": 1,
    "refine_width": 1,
    "refine_step": 1,
    "threads": 1,
}


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Options:
    """The keyword options of `linscuc.solve`, which documents them."""

    method: str = "auto"
    security: str = "cut"
    solver: str = "highs"
    gap: float | None = None
    time_limit: float | None = None
    threads: int | None = None
    integer_window: int = 6
    relaxed_window: int = 6
    step: int | None = None
    refine: bool = False
    refine_width: int = 12
    refine_step: int = 9
    refine_gap: float = 1e-3
    extended_prices: str | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Options:
        """Options from keywords; None stands for the default."""
        known = [option.name for option in fields(cls)]
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"unknown option {n!r}{did_you_mean(n, known)}" for n in unknown)
        options = cls(**{name: value for name, value in given.items() if value is not None})
        if faults := options._faults():
            raise InputError(faults)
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

    def _faults(self) -> list[str]:
        faults = []

        def expect(name: str, good: bool, expected: str) -> None:
            if not good:
                faults.append(f"option {name} is {getattr(self, name)!r}; expected {expected}")

        for name, choices in _CHOICES.items():
            value, words = getattr(self, name), [choice for choice in choices if choice]
            expect(name, value in choices, f"one of {', '.join(words)}{did_you_mean(value, words)}")
        for name, least in _LEAST_COUNT.items():
            if (value := getattr(self, name)) is not None:
                whole = isinstance(value, Integral) and not isinstance(value, bool)
                expect(name, whole and value >= least, f"a whole number of at least {least}")
        for name in ("gap", "refine_gap"):
            if (value := getattr(self, name)) is not None:
                expect(name, 0 <= _number(value) < 1, "a fraction from 0 to below 1")
        if self.time_limit is not None:
            expect("time_limit", _number(self.time_limit) > 0, "seconds above 0")
        expect("refine", self.refine in (True, False), "True or False")
        expect("solver_options", isinstance(self.solver_options, Mapping), "a dict")
        if not faults:
            fits = self.window_step <= self.integer_window
            expect("step", fits, f"at most integer_window ({self.integer_window})")
        return faults


def _number(value: object) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan

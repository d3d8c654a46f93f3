"""A long horizon as a rolling day-ahead simulation."""

from __future__ import annotations

import gc
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from linscuc._api import open_context
from linscuc._errors import InputError, SolverError, require_counts, warn
from linscuc._instance.budgets import on_curve
from linscuc._instance.labels import show
from linscuc._instance.schema import FORMAT_VERSION
from linscuc._instance.state import value_of
from linscuc._instance.validate import validate, validate_frame
from linscuc._instance.versions import set_aside
from linscuc._model.budgets import has_budgets
from linscuc._model.storage import opened_cycles
from linscuc._model.terms import Span
from linscuc._model.window import assign, carried, window
from linscuc._options import Options
from linscuc._results.describe import describe, describe_days
from linscuc._results.verdict import SCHEDULED, energies
from linscuc._search import Problem, search, to_solution
from linscuc._security.memory import NetworkMemory
from linscuc._studies.day import keep_day
from linscuc._studies.fingerprint import fingerprints, settings_digests
from linscuc._studies.guide import PLAN, Guide
from linscuc._studies.inputs import Source, load, open_instance, source_name
from linscuc._studies.markets.actual import (
    ActualDay,
    actual_day,
    after_outages,
    lined_up,
    open_actual,
)
from linscuc._studies.markets.points import constraint_names, is_users
from linscuc._studies.markets.real_time import real_time
from linscuc._studies.markets.settlement import TOTALS, settled
from linscuc._studies.plan import Planner
from linscuc._studies.progress import Progress, track
from linscuc._studies.store import Store
from linscuc._studies.timeline import Timeline

_LIMITS = ("budget_min", "budget_max")


def simulate(
    instance: Source,
    *,
    actual: Source | None = None,
    day_length: int = 24,
    look_ahead: int = 12,
    plan_storage: bool = False,
    directory: str | os.PathLike[str] | None = None,
    progress: Progress = None,
    extend: Callable[..., Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Solve a long horizon day by day, each day from the state in which the last one ended.

    A budget that spans several days is shared among them by a coarse plan of the whole horizon.

    Args:
        instance: An instance or its path. Lazy data and netCDF files are read a day at a time.
        actual: What comes to pass, with the same items and hours, in steps that may be finer. Each
            day is then committed on `instance`, the forecast, and dispatched step by step on this.
            Of an RTS-GMLC folder, the real-time series are read.
        day_length: Periods kept from each solve.
        look_ahead: Periods after them that each solve also sees.
        plan_storage: Let that plan also value the energy that large stores keep for later days.
        directory: Where each day is saved as it ends; by default a temporary folder. A rerun
            solves only the days that are missing there, or whose input, state or options differ.
        progress: True for a bar on standard error, or a function `f(done, total, name, status)`.
        extend: As for `solve`; it is applied to each day with its look-ahead. A constraint that
            spans days, or that real time does not keep, is named in a warning and in `message`.
        **options: Those of `solve`, for each day.

    Returns:
        One solution, whose arrays are read from the days' files on demand. Its status is
        "feasible" and it has no bound. If a day has no schedule or its solver fails, or after
        Ctrl-C, it holds the days before, its objective is NaN, and `status` and `message` say what
        happened. With `actual` it is the real-time solution, with the day-ahead one as
        `day_ahead_production` and the like, and with both settlements.
    """
    began = time.perf_counter()
    settings = Options.parse(options)
    require_counts("of periods,", day_length=(day_length, 1), look_ahead=(look_ahead, 0))
    given, source = open_instance(instance), source_name(instance)
    horizon = _open_horizon(given, source)
    periods = horizon.sizes["time"]
    timeline = Timeline(Store(directory))
    digests = settings_digests(settings, extend)
    days = _Days(source, day_length, settings, extend, digests, timeline.store)
    planner = Planner(settings, day_length, look_ahead, bool(plan_storage))
    # What is run, and so carries the state: the actual data, else the instance itself.
    real, steps = horizon, np.arange(periods + 1)
    if actual is not None:
        days.actual_source = name = source_name(actual) or "actual"
        real, steps = lined_up(_open_horizon(open_actual(actual, horizon), name), horizon, name)
    limits = {name: real.variables[name] for name in _LIMITS if name in real}
    grows = _only_grows(horizon)

    ending = xr.Dataset(attrs={"status": "feasible"})
    with track(progress, "Days", math.ceil(periods / day_length)) as tell:
        try:
            for number, start in enumerate(range(0, periods, day_length), start=1):
                rest = window(horizon, start, periods)
                real_rest, came = rest, None
                if actual is not None:
                    real_rest = window(real, steps[start], steps[-1])
                    came = actual_day(real_rest, steps[start : start + day_length + 1])
                ds = load(window(rest, 0, day_length + look_ahead))
                ds = after_outages(ds) if came and start else ds
                capped, guide = _with_caps(ds, rest, day_length, grows), planner.guide(rest, start)
                day, path, reused = days.solve(number, capped, guide, came)
                if day.attrs["status"] == "infeasible" and (guide or capped is not ds):
                    day, path, reused = days.solve(number, ds, None, came)
                if day.attrs["status"] not in SCHEDULED:
                    # Only the first day is free of our own choices, and only with the plain rules.
                    proves = number == 1 and not value_of(set_aside(given), "cyclic").any()
                    proves &= extend is None or ds.sizes["time"] == periods
                    ending = _dead_end(day, number, ds, proves)
                    tell(f"day {number}", day.attrs["status"])
                    break
                timeline.add(day, path, reused)
                # The horizon is not cut, since lazy cuts would pile up.
                state = carried(real_rest, day, horizon)
                state = {name: value.compute() for name, value in state.items()}
                real, horizon = assign(real, state), assign(horizon, state)
                tell(f"day {number}", day.attrs["window_status"])
        except KeyboardInterrupt:
            if timeline.periods < steps[-1]:
                ending.attrs = {"status": "no_solution", "stopped": "interrupt"}

    solution = timeline.solution(real["time"]).assign(ending.data_vars)
    if "budget_used" in solution:
        sizes = solution["budget_used"].sizes
        solution = solution.assign({name: limit.set_dims(sizes) for name, limit in limits.items()})
    solution.attrs = _attributes(timeline, int(steps[-1]), settings, ending.attrs)
    if notes := _unkept(timeline.facts):
        warn("; ".join(notes))
        solution.attrs["message"] = "; ".join(filter(None, [solution.attrs["message"], *notes]))
    if actual is not None:
        whole = timeline.periods == steps[-1]
        solution.attrs |= {name: timeline.total(name) if whole else math.nan for name in TOTALS}
    return solution.assign_attrs(seconds=time.perf_counter() - began)


@dataclass
class _Days:
    """Solves days on one network, or finds them solved."""

    source: str | None
    length: int
    options: Options
    extend: Callable[..., Any] | None
    digests: list[str]
    store: Store
    memory: NetworkMemory = field(default_factory=NetworkMemory)
    actual_source: str | None = None
    actual_memory: NetworkMemory = field(default_factory=NetworkMemory)

    def solve(
        self, number: int, ds: xr.Dataset, guide: Guide | None, actual: ActualDay | None
    ) -> tuple[xr.Dataset, Path, bool]:
        """The day without its look-ahead, its file, and whether an earlier run wrote that."""
        planned = f" {guide.digest()}" if guide else ""
        if actual is not None:
            planned += f" {fingerprints(actual.ds, ['actual'], bool(self.extend))[0]}"
        settings = [f"{digest} {self.length}{planned}" for digest in self.digests]
        path = self.store.path(f"day {number:04}", fingerprints(ds, settings, bool(self.extend)))
        if (saved := self.store.load(path)) is not None:
            if "limited_lines" not in saved.attrs:  # by an older release
                saved = describe(window(_validate(ds, self.source, number), 0, self.length), saved)
                self.store.save(path, saved)
            return saved.assign_attrs(energies(saved) | saved.attrs), path, True
        if number % 10 == 0:
            gc.collect()  # earlier days' models are reference cycles
        ds = _validate(ds, self.source, number)
        if actual is not None:
            actual = actual._replace(ds=_validate(actual.ds, self.actual_source, number))
        try:
            day = self._solve_anew(ds, guide, actual)
        except SolverError as error:
            failed = {"status": "no_solution", "stopped": ""}
            day = xr.Dataset(attrs=failed | {"message": f"the solve failed: {error}"})
        if day.attrs["status"] in SCHEDULED:
            self.store.save(path, day)
        return day, path, False

    def _solve_anew(
        self, ds: xr.Dataset, guide: Guide | None, actual: ActualDay | None
    ) -> xr.Dataset:
        extend = guide.after(self.extend, ds) if guide else self.extend
        with open_context(ds, self.options, extend=extend, memory=self.memory) as context:
            forecast = search(Problem(context, ds))
            solution = to_solution(forecast)
        if solution.attrs["stopped"] == "interrupt":
            raise KeyboardInterrupt  # the solve caught it first
        if solution.attrs["status"] not in SCHEDULED:
            return solution
        solution = guide.priced(solution) if guide else solution
        day = keep_day(ds, solution, self.length, self.options.thread_count)
        spanning = "\n".join(_spanning(forecast.problem, self.length))
        if actual is None:
            return day.assign_attrs(spanning=spanning)
        real = real_time(*actual, forecast, solution, self.options, self.actual_memory)
        if real.attrs["status"] not in SCHEDULED:
            return real
        return settled(ds, day, actual.ds, real, actual.period).assign_attrs(spanning=spanning)


def _spanning(problem: Problem, day_length: int) -> list[str]:
    """The user's constraints that may reach beyond the day, where nothing carries them on."""
    matrix, periods, rows = problem.matrix, problem.ds.sizes["time"], is_users(problem)
    # A window shows that a row ends with the day only if it goes on itself.
    if periods > 1:
        rows &= matrix.span == Span.SUM
    if periods > day_length:
        first, last = matrix.reach(np.flatnonzero(rows))
        rows[rows] = (first < 0) | ((first < day_length) & (last >= day_length))
    return constraint_names(problem, rows)


def _unkept(days: list[dict[str, Any]]) -> list[str]:
    """A sentence for each of the user's constraints that the whole schedule may break."""
    notes: dict[tuple[str, str], str] = {}
    for number, facts in enumerate(days, start=1):
        words = {"unkept": f"may not hold in real time, first on day {number}"}
        if number < len(days):
            words["spanning"] = "holds within each day's solve, but is not carried to the next day"
        for kind, why in words.items():
            for name in facts.get(kind, "").splitlines():
                notes.setdefault((kind, name), f"constraint {name!r} {why}")
    return [note for (_, name), note in notes.items() if name != PLAN]


def _validate(ds: xr.Dataset, source: str | None, number: int) -> xr.Dataset:
    try:
        return validate(ds)
    except InputError as error:
        where = f"{source}, day {number}" if source else f"day {number}"
        raise InputError(error.faults, where) from None


def _open_horizon(ds: xr.Dataset, source: str | None) -> xr.Dataset:
    """The instance, with all that depends on the whole horizon written out."""
    if "scenario" in ds.dims:
        fault = "the instance has scenarios; simulate one with .sel(scenario=...)"
        raise InputError(fault, source)
    ds = validate_frame(ds, source=source)
    # One period shows the faults of names and types. Values are judged as each day is loaded.
    ends = ["end_level_min", "end_level_max"]
    validate(load(ds.isel(time=slice(1)).drop_vars(ends, errors="ignore")), source=source)
    horizon = window(ds, 0, ds.sizes["time"])
    horizon = assign(horizon, opened_cycles(horizon))
    if "budget_active" in horizon:  # every day looks through all of it
        horizon = horizon.assign(load(horizon[["budget_active"]]).data_vars)
    return horizon.assign(load(horizon.drop_dims("time")).data_vars.variables)


def _only_grows(horizon: xr.Dataset) -> xr.Variable:
    """By budget: no period of the whole horizon can give back what an earlier one has used."""

    def negative(name: str) -> xr.Variable:
        below = value_of(horizon, name) < 0
        return below.any([dim for dim in below.dims if dim == "time"])

    if not has_budgets(horizon) or "time" not in value_of(horizon, "budget_active").dims:
        return xr.Variable((), False)
    shrinks = negative("budget_weight") | (
        negative("p_min") & (value_of(horizon, "budget_weight") != 0)
    )
    shrinks = shrinks | negative("budget_on_weight") | negative("budget_start_weight")
    if "budget_curve" in horizon:  # its first segment extends
        shrinks = shrinks | (on_curve(horizon, value_of(horizon, "p_min")) < 0)
    shrinks = shrinks | value_of(horizon, "budget_level_weight").any()
    return ~shrinks.any([dim for dim in shrinks.dims if dim != "budget"]).compute()


def _with_caps(ds: xr.Dataset, rest: xr.Dataset, day_length: int, grows: xr.Variable) -> xr.Dataset:
    """The window, with the maximum of each budget that begins in its look-ahead and `grows`."""
    if not grows.any():
        return ds
    active = value_of(ds, "budget_active")
    begins = active.any("time") & ~active.isel(time=slice(day_length)).any("time")
    cap = value_of(rest, "budget_max").where(begins & grows, value_of(ds, "budget_max"))
    return ds.assign(budget_max=cap)


def _dead_end(day: xr.Dataset, number: int, ds: xr.Dataset, proves: bool) -> xr.Dataset:
    """The conflict and the outcome of a simulation whose day has no schedule."""
    status, what = day.attrs["status"], "has no schedule"
    if status == "infeasible" and proves:
        what = "is infeasible"
    elif status == "infeasible":
        status = "no_solution"
        what += " from the state that earlier days left" if number > 1 else " by itself"
    message = f"day {number}, from time {show(ds.indexes['time'][0])}, {what}"
    if day.attrs["message"]:
        message += f": {day.attrs['message']}"
    conflict = {name: day[name] for name in day.data_vars if "conflict" in day[name].dims}
    attrs = {"status": status, "message": message, "stopped": day.attrs["stopped"]}
    return xr.Dataset(conflict, attrs=attrs)


def _attributes(
    timeline: Timeline, periods: int, options: Options, ending: dict[str, Any]
) -> dict[str, Any]:
    """The totals are those of the whole horizon, or unknown."""
    whole = timeline.periods == periods
    totals = ("objective", "overflow_mw", "shed_mw")
    kept = f"{timeline.periods:,} of {periods:,} periods are solved"
    return {
        "linscuc_format": FORMAT_VERSION,
        "linscuc_kind": "solution",
        "status": ending["status"],
        **{name: timeline.total(name) if whole else math.nan for name in totals},
        "bound": math.nan,
        "gap": math.nan,
        "secure": int(whole and all(fact["secure"] for fact in timeline.facts)),
        "extension_cost": 0.0,
        "method": options.method,
        "solver": options.solver,
        "stopped": ending.get("stopped", ""),
        "message": "" if whole else f"{ending.get('message', 'interrupted')}; {kept}",
        "periods_solved": timeline.periods,
    } | describe_days(timeline.facts, whole)

"""The benchmark's tables, in Markdown."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from linscuc._results.verdict import SCHEDULED
from linscuc._studies.bench.dataset import DIMS, contenders, finished, scheduled, thread_words

_NOTHING = "-"
# Clock readings below this would drag a geometric mean to zero.
_RESOLUTION = 1e-3
_ROUND_OFF = 1e-6
_FAILURES = {"no_solution": "no schedule", "out_of_memory": "out of memory"}
_KEY = (
    "Times and memory have geometric means, the rest arithmetic means. `*` marks a run that the "
    "time cap ended, or a mean that includes one; its time counts as a lower limit (≥). Failures "
    "are left out of the means. A count in brackets says that a mean covers fewer instances than "
    "the table lists."
)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"


@dataclass(frozen=True)
class Column:
    variable: str
    title: str
    show: Callable[[float], str] = _figure
    geometric: bool = True

    @property
    def is_duration(self) -> bool:
        return self.variable in ("wall_seconds", "solve_seconds")

    def cell(self, run: xr.Dataset) -> str:
        status, capped, value = run.status.item(), bool(run.capped), float(run[self.variable])
        if not status or status in SCHEDULED:
            return self._marked(value, capped)
        words = _FAILURES.get(status, status)
        if capped and self.is_duration and math.isfinite(value):
            return f"{self._marked(value, capped)}, {words}"
        return words + "*" * capped

    def mean(self, runs: xr.Dataset, out_of: int) -> str:
        counted = scheduled(runs) | (runs.capped & self.is_duration)
        counted = counted.values & np.isfinite(runs[self.variable].values)
        if not counted.any():
            return _NOTHING
        values = runs[self.variable].values[counted]
        mean = _geometric_mean(values) if self.geometric else values.mean()
        count = f" ({counted.sum()})" if counted.sum() < out_of else ""
        return self._marked(mean, runs.capped.values[counted].any()) + count

    def _marked(self, value: float, capped: bool) -> str:
        if not math.isfinite(value):
            return _NOTHING
        return "≥ " * bool(capped and self.is_duration) + self.show(value) + "*" * bool(capped)


COLUMNS = (
    Column("wall_seconds", "Wall time (s)"),
    Column("solve_seconds", "Solve time (s)"),
    Column("excess", "Cost above best (%)", lambda share: f"{100 * share:.3f}", geometric=False),
    Column("gap", "Proven gap (%)", lambda share: f"{100 * share:.3f}", geometric=False),
    Column("rows_added", "Rows added", "{:,.0f}".format, geometric=False),
    Column("screen_seconds", "Screening (s)"),
    Column("peak_mb", "Peak memory (MB)"),
)


def markdown(ds: xr.Dataset) -> str:
    parts = ["# Benchmark", f"{ds.attrs['machine']}. {ds.attrs['versions']}.", _KEY]
    parts += ["## Summary", summary(ds)]
    for solver in ds.solver.values:
        for threads in ds.threads.values:
            runs = ds.sel(solver=solver, threads=threads)
            present = runs.status != ""
            runs = runs.isel(instance=present.any("algorithm"), algorithm=present.any("instance"))
            if present.any():
                parts.append(f"## {solver}, {thread_words(threads)}")
                for column in COLUMNS:
                    parts += [f"### {column.title}", _by_instance(runs, column)]
    parts += ["## Costs and bounds", _best(ds)]
    if remarks := [f"- {_escaped(remark)}" for remark in _remarks(ds)]:
        parts += ["## Failures and contradictions", "\n".join(remarks)]
    return "\n\n".join(parts) + "\n"


def summary(ds: xr.Dataset) -> str:
    """A line for each method, solver and thread count."""
    everyone = list(contenders(ds))
    first_title, first = everyone[0]
    header = ["Method", "Finished", "Capped", "Failed", f"Time / {_escaped(first_title)}"]
    lines = []
    for title, runs in everyone:
        done, capped = int(finished(runs).sum()), int(runs.capped.sum())
        counts = map(str, (done, capped, runs.sizes["instance"] - done - capped))
        means = [column.mean(runs, ds.sizes["instance"]) for column in COLUMNS]
        ratio = _time_ratio(runs, first, ds.sizes["instance"])
        lines.append([_escaped(title), *counts, ratio, *means])
    return _table([*header, *(column.title for column in COLUMNS)], lines)


def _time_ratio(runs: xr.Dataset, baseline: xr.Dataset, out_of: int) -> str:
    """Over the instances that the baseline finished."""
    seconds = baseline.wall_seconds.where(finished(baseline)).reindex(instance=runs.instance)
    ratios = runs.assign(wall_seconds=("instance", runs.wall_seconds.values / seconds.values))
    return Column("wall_seconds", "").mean(ratios, out_of)


def _by_instance(runs: xr.Dataset, column: Column) -> str:
    runs = runs[["status", "capped", column.variable]]
    count = runs.sizes["instance"]
    methods = [runs.sel(algorithm=method) for method in runs.algorithm.values]
    lines = [
        [_escaped(name), *(column.cell(method.isel(instance=at)) for method in methods)]
        for at, name in enumerate(runs.instance.values)
    ]
    title = "**Geometric mean**" if column.geometric else "**Mean**"
    lines.append([title, *(column.mean(method, count) for method in methods)])
    return _table(["Instance", *map(_escaped, runs.algorithm.values)], lines)


def _best(ds: xr.Dataset) -> str:
    columns = {
        "Least cost found": ds.objective.min(DIMS[1:]),
        "Highest bound proven": ds.bound.max(DIMS[1:]),
    }
    if ds.reference_cost.notnull().any() or ds.reference_bound.notnull().any():
        columns |= {"Reference cost": ds.reference_cost, "Reference bound": ds.reference_bound}
    lines = [
        [_escaped(name), *(f"{value:,.1f}" if math.isfinite(value) else _NOTHING for value in row)]
        for name, *row in zip(
            ds.instance.values, *(c.values for c in columns.values()), strict=True
        )
    ]
    return _table(["Instance", *columns], lines)


def _remarks(ds: xr.Dataset) -> Iterator[str]:
    for title, runs in contenders(ds):
        for name in runs.instance.values:
            run, where = runs.sel(instance=name), f"{name}, {title}"
            status, slack = run.status.item(), _ROUND_OFF * abs(float(run.best_cost))
            if status not in SCHEDULED:
                message = run.message.item() or "at the time cap" * bool(run.capped)
                yield f"{where}: {_FAILURES.get(status, status)}" + f" ({message})" * bool(message)
            if (bound := float(run.bound)) > float(run.best_cost) + slack:
                yield f"{where}: its bound {bound:,.1f} is above the best cost"
            if (cost := float(run.objective)) < float(run.reference_bound) - slack:
                yield f"{where}: its checked cost {cost:,.1f} is below the reference bound"


def _geometric_mean(values: np.ndarray) -> float:
    return math.exp(np.log(np.maximum(values, _RESOLUTION)).mean())


def _table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    head, *body = cells = [header, *lines]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["-" * widths[0], *(":".rjust(width, "-") for width in widths[1:])]

    def line(row: Sequence[str]) -> str:
        figures = (cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))
        return f"| {' | '.join([row[0].ljust(widths[0]), *figures])} |"

    return "\n".join(map(line, [head, rule, *body]))


def _escaped(text: str) -> str:
    return re.sub(r"([\\|*`<\[])", r"\\\1", " ".join(str(text).split()))

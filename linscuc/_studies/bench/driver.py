"""Plans the runs, does those that the folder lacks, and writes the results."""

from __future__ import annotations

import importlib.util
import math
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import Any

import psutil
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._io.files import PathLike, as_path, atomic_path
from linscuc._io.formats import write
from linscuc._options import Options
from linscuc._results.verdict import SCHEDULED
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Settings
from linscuc._studies.bench import process, tables
from linscuc._studies.bench.dataset import to_dataset
from linscuc._studies.bench.instances import digest, names, read_reference
from linscuc._studies.bench.methods import METHODS, Method, parse_method
from linscuc._studies.bench.records import Folder, Run

_MEMORY_SHARE = 0.8


def bench(
    instances: PathLike | Iterable[PathLike],
    folder: PathLike,
    *,
    methods: str | Iterable[str] | None = None,
    solvers: str | Iterable[str] = "highs",
    threads: int | Iterable[int] = 1,
    time_limit: float = 600.0,
    memory_limit: float | None = None,
    cap_factor: float | None = None,
    reference: PathLike | None = None,
    progress: bool | Callable[[str], None] = False,
) -> xr.Dataset:
    """Time every method on every instance, solver and thread count, one process at a time.

    Each run is checked and saved as it ends. A saved run is not repeated, unless a cap ended it
    and the cap is now higher.

    Args:
        instances: Paths that `read` accepts. With none, the saved runs are only reported.
        folder: Holds the saved runs, `bench.nc`, `tables.md` and the plots.
        methods: `auto` and the paper's seven names, all by default. A variant is written
            `[NAME=]METHOD:option=value,...`, with the options of `solve`.
        solvers: `highs`, `gurobi` or `scip`.
        threads: The thread counts to try.
        time_limit: Seconds for each solve.
        memory_limit: Resident MB for each process; by default 80% of the machine's memory.
        cap_factor: Lowers the time limit of the other methods to this multiple of the wall time
            that `auto` took on the instance.
        reference: A CSV file with the columns `case`, `lower_bound` and `best_cost`.
        progress: True for a line on standard error after each run, or a function to take it.

    Returns:
        Every run in the folder, over `instance`, `algorithm`, `solver` and `threads`.

    Raises:
        InputError: For a bad argument. A run that fails is recorded, not raised.
    """
    if memory_limit is None:
        memory_limit = _MEMORY_SHARE * psutil.virtual_memory().total / process.MB
    _require_positive(time_limit=time_limit, memory_limit=memory_limit)
    known = {} if reference is None else read_reference(reference)
    variants = [parse_method(text) for text in _listed(METHODS if methods is None else methods)]
    caps = float(time_limit), float(memory_limit)

    store = Folder(as_path(folder))
    saved = store.load()
    paths = _by_content(_listed(instances), saved)
    plan = _plan(paths, variants, _listed(solvers), _listed(threads), caps)
    _require_consistent(plan, saved, store)
    if cap_factor is not None:
        _require_positive(cap_factor=cap_factor)
        _require_auto(plan, saved)
    if plan:
        store.create()
        _work_through(plan, saved, store, cap_factor, progress)
    elif not saved:
        raise InputError("no instance is given, and no run is saved here", str(store.path))

    ds = to_dataset(list(store.load().values()), known)
    if reference is not None and known.keys().isdisjoint(ds.instance.values):
        warn(f"{reference}: no case is named like an instance ({ds.instance.values[0]!r}, ...)")
    _write_results(ds, store)
    return ds


def _by_content(instances: list[PathLike], saved: Mapping[str, Run]) -> dict[str, str]:
    """The absolute path of each instance, under its digest."""
    earlier = {run.path: run.digest for run in saved.values()}
    paths: dict[str, str] = {}
    for path in map(as_path, instances):
        absolute = os.path.abspath(path)  # noqa: PTH100  (a link keeps its name)
        if (content := digest(path, earlier.get(absolute))) in paths:
            raise InputError(f"has the same content as {paths[content]}", str(path))
        paths[content] = absolute
    return paths


def _plan(
    paths: Mapping[str, str],
    methods: list[Method],
    solvers: list[str],
    threads: list[int],
    caps: tuple[float, float],
) -> list[Run]:
    """Instance by instance, and `auto` first, since other caps may follow from its time."""
    for what, given in (
        ("method", [m.name for m in methods]),
        ("solver", solvers),
        ("threads", threads),
    ):
        if not given or None in given:
            raise InputError(f"no {what} given")
        if twice := [value for value, count in Counter(map(repr, given)).items() if count > 1]:
            raise InputError(f"{what} {twice[0]} is given twice")
    for method, solver, count in product(methods, solvers, threads):
        options = Options.parse(method.options | {"solver": solver, "threads": count})
        if paths and count == threads[0]:
            open_solver(solver, Settings(options=options.solver_options))

    methods = sorted(methods, key=lambda method: method.name != "auto")
    return [
        Run(path, content, method.name, method.options, solver, int(count), *caps)
        for (content, path), method, solver, count in product(
            paths.items(), methods, solvers, threads
        )
    ]


def _require_consistent(plan: list[Run], saved: Mapping[str, Run], store: Folder) -> None:
    """Runs that share a label in the results must be runs of the same thing."""
    digests = {run.path: run.digest for run in saved.values()}
    options = {run.method: run.options for run in saved.values()}
    for run in plan:
        if digests.get(run.path, run.digest) != run.digest:
            fault = f"{run.path} has changed since its runs were saved here"
        elif options.get(run.method, run.options) != run.options:
            fault = f"the saved runs of {run.method!r} had other options ({options[run.method]})"
        else:
            continue
        raise InputError(f"{fault}; use another name or another folder", str(store.path))


def _require_auto(plan: list[Run], saved: Mapping[str, Run]) -> None:
    timed = {run.digest for run in [*plan, *saved.values()] if run.method == "auto"}
    if lacking := dict.fromkeys(run.path for run in plan if run.digest not in timed):
        raise InputError(f"cap_factor needs a run of auto on {path}" for path in lacking)


def _work_through(
    plan: list[Run],
    saved: dict[str, Run],
    store: Folder,
    cap_factor: float | None,
    progress: bool | Callable[[str], None],
) -> None:
    name_of = names(run.path for run in plan)
    for count, wanted in enumerate(plan, 1):
        if cap_factor is not None and not wanted.is_auto:
            cap = cap_factor * _auto_seconds(wanted, saved.values())
            wanted = replace(wanted, time_cap=min(wanted.time_cap, cap))
        if wanted.key in saved and saved[wanted.key].settles(wanted):
            continue
        process.warm_up()
        saved[wanted.key] = run = process.execute(wanted)
        store.save(run)
        line = f"[{count}/{len(plan)}] {name_of[run.path]}, {_described(run)}"
        if callable(progress):
            progress(line)
        elif progress:
            print(line, file=sys.stderr, flush=True)


def _auto_seconds(wanted: Run, saved: Iterable[Run]) -> float:
    """On the same solver and threads if there is such a run, else the longest; inf if none."""
    seconds = {
        (run.solver, run.threads): run.wall_seconds
        for run in saved
        if (run.digest, run.method) == (wanted.digest, "auto") and run.status in SCHEDULED
    }
    return seconds.get((wanted.solver, wanted.threads), max(seconds.values(), default=math.inf))


def _described(run: Run) -> str:
    parts = [run.status + " (capped)" * run.capped, f"{run.wall_seconds:.1f} s"]
    parts += [f"{run.peak_mb:,.0f} MB"]
    parts += [f"cost {run.objective:,.1f}"] * math.isfinite(run.objective)
    parts += [f"gap {run.gap:.3%}"] * math.isfinite(run.gap)
    parts += [run.message] * bool(run.message)
    return f"{run.method}, {run.solver} x{run.threads}: {', '.join(parts)}"


def _write_results(ds: xr.Dataset, store: Folder) -> None:
    write(ds, store.path / "bench.nc")
    with atomic_path(store.path / "tables.md") as temporary:
        temporary.write_text(tables.markdown(ds), encoding="utf-8")
    if importlib.util.find_spec("matplotlib") is None:
        warn("the plots need matplotlib: install linscuc with its 'plot' extra")
        return
    from linscuc._studies.bench import plots

    for draw in (plots.performance_profile, plots.cost_against_time):
        with atomic_path(store.path / f"{draw.__name__}.png") as temporary:
            draw(ds).savefig(temporary, format="png", dpi=130)


def _listed(given: Any) -> list[Any]:
    if isinstance(given, xr.Dataset):
        raise InputError("the benchmark takes paths, not a Dataset: write the instance first")
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _require_positive(**numbers: object) -> None:
    for name, value in numbers.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1e9:
            raise InputError(f"{name} is {value!r}; expected a finite number above 0")

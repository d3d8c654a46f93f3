"""A PyPSA network's own model, its lines and transformers, and its results."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._foreign.branches import Branches, refusals
from linscuc._foreign.grid import Flows, compact
from linscuc._foreign.rounds import INFEASIBLE, Outcome, Rounds, leave
from linscuc._foreign.rows import Limits, rated
from linscuc._foreign.verdict import conclude, judge
from linscuc._security.flow_index import FlowIndex

# The column with the capacity that a branch's impedance belongs to, once that is not `s_nom`.
_BASIS = "s_nom_impedance"
# Impedances have settled when no capacity differs by more than this share from their own.
_SETTLED = 1e-3
# After so many updates no capacity may fall again, which ends any oscillation.
_FREE_UPDATES = 3
# A branch that is not built keeps this share of its admittance, so that it can return.
_LEAST_SHARE = 1e-3


def screen_network(n: Any, snapshots: Any, **outages: Any) -> xr.Dataset:
    branches = Branches(n, snapshots, **outages)
    # PyPSA's files leave out a series of zeros.
    solved = n.is_solved or any(not n.c[kind].dynamic["p0"].empty for kind in branches.kinds)
    active, flow = branches.grid.active, branches.series("p0", 0.0 if solved else np.nan)
    if (np.isnan(flow) & active).any() or _were_passed_over(branches, flow):
        raise InputError("some snapshots lack flows; solve it first, or give the solved snapshots=")
    # PyPSA adds half of a line's loss to each end, but keeps a transformer's loss apart.
    loss = compact(np.nan_to_num(flow + branches.series("p1"), copy=False))
    flow = np.where(active, flow - loss / 2, 0)
    if loss.any() or branches.kinds["Line"].empty:
        loss = np.fmax(loss, branches.series("loss"))
    capacity = branches.series("s_nom")
    if n.is_solved or branches.static["s_nom_opt"].any():
        capacity = np.where(branches.extendable[:, None], branches.series("s_nom_opt"), capacity)
    shift = branches.series("phase_shift_opt" if n.is_solved else "phase_shift")
    branches.grid.expect_dc_flows(flow, np.radians(np.nan_to_num(shift)))
    limits = (rated(rating, capacity) - loss for rating in (branches.normal, branches.emergency))
    return judge(branches.grid, Flows(flow, *(np.broadcast_to(mw, flow.shape) for mw in limits)))


def _were_passed_over(branches: Branches, flow: np.ndarray) -> bool:
    """PyPSA fills the snapshots that it did not solve with zeros, the loads' results too."""
    n, snapshots = branches.n, branches.snapshots
    idle = np.broadcast_to(~np.nan_to_num(flow).any(axis=0), branches.grid.weight.shape)
    idle = snapshots[idle.reshape(-1, len(snapshots)).all(axis=0)]
    if idle.empty or n.c["Load"].static.empty:
        return False
    asked = n.get_switchable_as_dense("Load", "p_set", idle).any(axis=1)
    return bool((asked & ~n.c["Load"].dynamic["p"].reindex(idle).any(axis=1)).any())


def split_arguments(n: Any, given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of `n.optimize` that PyPSA acts on, and those that it gives to linopy."""
    import pypsa

    defaults = pypsa.options.params.optimize
    options = {name: value for name, value in given.items() if value is not None}
    own = {"solver_name", "solver_options", "log_to_console"}
    names = (inspect.signature(n.optimize).parameters.keys() - own) & options.keys()
    build = dict(options.pop("model_kwargs", defaults.model_kwargs))
    build |= {name: options.pop(name) for name in names - {"model_kwargs"}}
    build.pop("compute_infeasibilities", None)
    usual = {"solver_name": defaults.solver_name, "log_to_console": defaults.log_to_console}
    usual = {name: value for name, value in usual.items() if value is not None}
    return build, usual | dict(options.pop("solver_options", defaults.solver_options)) | options


def secure_network(
    n: Any,
    build: dict[str, Any],
    penalty: float | None,
    updates: int,
    rounds: Rounds,
    **outages: Any,
) -> xr.Dataset:
    extra, all_duals = build.pop("extra_functionality", None), build.pop("assign_all_duals", False)
    if build.pop("consistency_check", True):
        with refusals():
            n.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
    start, before, remark = FlowIndex(), None, ""
    for update in range(updates + 1):
        try:
            with rounds.trace.timing("build"):
                branches = Branches(n, build.get("snapshots"), **outages)
                with refusals():
                    model = n.optimize.create_model(**build, consistency_check=False)
                if extra is not None:
                    extra(n, n.optimize._window.model_index)
                limits = _limits(branches, penalty)
                if update > _FREE_UPDATES:
                    _forbid_shrinking(branches)
            start = start[np.isfinite(limits.security.limit(start))]
            outcome = rounds.secure(model, limits, start)
        except KeyboardInterrupt:
            if before is None:
                raise
            outcome = Outcome("user_interrupt", None)
        if outcome.point is None and outcome.condition not in INFEASIBLE and before:
            # Cut short, so return to the last impedances and their solution.
            model, limits, branches, last = before
            n._model, outcome = model, Outcome(outcome.condition, last)
            _set_impedances(n, branches.static)
            leave(model, limits, outcome)
        if (point := outcome.point) is None:
            _forget_results(n, branches.snapshots)
            break
        n.optimize.assign_solution()
        n.optimize.assign_duals(all_duals)
        n.optimize.post_processing()
        if not updates or outcome.condition != "optimal":
            break
        wanted = _impedances_as_built(branches)
        if (miss := np.abs(wanted["factor"] - 1).max()) <= _SETTLED or not len(wanted):
            break
        if update == updates or rounds.remaining <= 0:
            outcome = outcome._replace(condition="optimal" if update == updates else "time_limit")
            warn(remark := f"the impedances have not settled: a capacity moved by {miss:.1%}")
            break
        before, start = (model, limits, branches, point), limits.near(point.rows, point.x)
        _set_impedances(n, wanted)
    verdict = conclude(rounds, model, limits, start, outcome)
    if before and verdict.attrs["status"] == "optimal":
        verdict.attrs["status"] = "feasible"  # A fixed point proves no optimum.
    if remark:
        verdict.attrs["message"] += f"; {remark}"
    return verdict


def _limits(branches: Branches, penalty: float | None) -> Limits:
    n, capacity = branches.n, branches.labels("s_nom")
    fixed = np.where(capacity < 0, branches.series("s_nom"), 1)
    normal, emergency = (rated(rating, fixed) for rating in (branches.normal, branches.emergency))
    none = np.full_like(capacity, -1)
    flow, loss = branches.labels("s"), branches.labels("loss")
    limits = Limits(branches.grid, normal, emergency, flow, capacity, loss, none)
    return limits if penalty is None else limits.soft(n.model, penalty * branches.grid.weight)


def _basis(static: pd.DataFrame) -> pd.Series:
    return static[_BASIS].fillna(static["s_nom"]) if _BASIS in static else static["s_nom"]


def _impedances_as_built(branches: Branches) -> pd.DataFrame:
    """Added capacity is more circuits of the same kind. Without a capacity there is no kind."""
    static = branches.static.assign(built=branches.series("s_nom_opt")[:, 0])
    static = static[branches.extendable & (static["s_nom"] > 0)]
    built = static["built"].clip(_LEAST_SHARE * static["s_nom"])
    factor = built / _basis(static)
    columns = {"x": static["x"] / factor, "r": static["r"] / factor, _BASIS: built}
    return static.assign(**columns, num_parallel=static["num_parallel"] * factor, factor=factor)


def _set_impedances(n: Any, branches: pd.DataFrame) -> None:
    branches = branches.assign(**{_BASIS: _basis(branches)})
    for kind in branches.index.unique(0):
        static = n.c[kind].static
        new = branches.loc[kind].reindex(static.index.get_level_values("name"))
        for name in ("x", "r", "num_parallel", _BASIS):
            static[name] = np.where(new[name].isna(), static.get(name, np.nan), new[name])
    n.calculate_dependent_values()


def _forbid_shrinking(branches: Branches) -> None:
    static = branches.static[branches.extendable & (branches.static["s_nom"] > 0)]
    basis = _basis(static)
    least = basis.where(basis > 2 * _LEAST_SHARE * static["s_nom"], 0)
    for kind in least.index.unique(0):
        capacity = branches.n.model[f"{kind}-s_nom"].sel(name=least.loc[kind].index)
        branches.n.model.add_constraints(capacity >= least.loc[kind], name=f"linscuc_least_{kind}")


def _forget_results(n: Any, snapshots: pd.Index) -> None:
    """Of these snapshots, as a rolling horizon keeps the others'."""
    n._objective = None
    for component in n.components:
        outputs = component.defaults[component.defaults["status"] == "Output"]
        for name, frame in list(component.dynamic.items()):
            if name in outputs.index or name == "loss" or name.startswith("mu_"):
                frame = frame.reindex(n.snapshots.difference(snapshots)).reindex(n.snapshots)
                component.dynamic[name] = frame.dropna(axis=1, how="all")
        for name in outputs.index.intersection(component.static.columns):
            if name.endswith("_opt") or name == "mu":
                component.static[name] = outputs.at[name, "default"]

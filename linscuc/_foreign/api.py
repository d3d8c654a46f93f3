"""`secure` and `screen`."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import linopy
import xarray as xr

from linscuc._errors import InputError
from linscuc._foreign.plain import secure_model
from linscuc._foreign.pypsa import screen_network, secure_network, split_arguments
from linscuc._foreign.rounds import Rounds
from linscuc._results.trace import Step, Trace


def secure(
    n: Any,
    branch_outages: Any = None,
    emergency_pu: Any = None,
    overflow_penalty: float | None = None,
    *,
    one_circuit: bool = False,
    impedance_updates: int = 0,
    network: xr.Dataset | None = None,
    flow: linopy.Variable | None = None,
    time_limit: float | None = None,
    progress: Callable[[Step], object] | bool | None = None,
    **options: Any,
) -> xr.Dataset:
    """Optimise a PyPSA network, or a linopy model, so that no single outage overloads a branch.

    The results are left in `n`, as by `n.optimize()` or `n.solve()`. After the time limit or
    Ctrl-C, that is the last solution found. If there is none, earlier results are removed.

    Args:
        n: A `pypsa.Network`, or a `linopy.Model` with `network` and `flow`.
        branch_outages: The branches that may fail: names of lines, or (component, name) pairs. By
            default every line and transformer. An outage that splits the network is skipped.
        emergency_pu: The limit after an outage, per unit of capacity: a number, a dict or Series
            by branch, or a DataFrame by snapshot and branch. By default `s_max_pu`.
        overflow_penalty: The price of each MWh of a branch's worst overload after an outage. By
            default the limits are hard.
        one_circuit: An outage takes one of a branch's `num_parallel` circuits, not all.
        impedance_updates: Up to so many times, scale the impedances in `n` to the capacities that
            were built, and solve again.
        network: For a linopy model, an instance with the lines, their limits and the outages.
        flow: For a linopy model, its variable of flows in MW, by `line` and `time`.
        time_limit: Seconds for all rounds together. The first solve gets at least 10.
        progress: Called after each round, with a step that prints as one line.
        options: As for `n.optimize`, or `n.solve`. The solver is HiGHS by default.

    Returns:
        The verdict on the final flows, as from `screen`, with `status` and `objective`. If N-1
        cannot be met, it names the limits and outages that are the cause.
    """
    for name, value in (("overflow_penalty", overflow_penalty), ("time_limit", time_limit)):
        if value is not None and not (isinstance(value, Real) and float(value) >= 0):
            raise InputError(f"{name} is {value!r}; expected a number of at least 0")
    if not isinstance(impedance_updates, Integral) or impedance_updates < 0:
        raise InputError(f"impedance_updates is {impedance_updates!r}; expected a count")
    if impedance_updates is True:
        raise InputError("impedance_updates is True; expected the most updates, such as 10")
    penalty = None if overflow_penalty == math.inf else overflow_penalty
    trace = Trace(progress if callable(progress) else None)
    if isinstance(progress, bool):
        options["progress"] = progress  # linopy's own, for writing files

    def rounds(options: dict[str, Any]) -> Rounds:
        options = options | {"solver_name": options.get("solver_name") or "highs"}
        if options["solver_name"] not in linopy.available_solvers:
            found = ", ".join(linopy.available_solvers)
            raise InputError(f"solver {options['solver_name']!r} is not among linopy's: {found}")
        return Rounds(options, math.inf if time_limit is None else time_limit, trace)

    if isinstance(n, linopy.Model):
        if one_circuit or impedance_updates or not (branch_outages is emergency_pu is None):
            raise InputError("for a linopy model, the outages and limits are those of network=")
        return secure_model(n, network, flow, penalty, rounds(options))
    _require_network(n, "a pypsa.Network or a linopy.Model")
    if network is not None or flow is not None:
        raise InputError("network= and flow= are for a linopy model; a PyPSA network has its own")
    build, options = split_arguments(n, options)
    outages = {"branch_outages": branch_outages, "emergency_pu": emergency_pu}
    return secure_network(
        n, build, penalty, impedance_updates, rounds(options), **outages, one_circuit=one_circuit
    )


def screen(
    n: Any,
    branch_outages: Any = None,
    emergency_pu: Any = None,
    *,
    one_circuit: bool = False,
    snapshots: Any = None,
) -> xr.Dataset:
    """Judge the flows of a solved PyPSA network, with nothing out and after each outage.

    Args:
        n: The network, after an optimisation or a power flow.
        branch_outages: As for `secure`.
        emergency_pu: As for `secure`.
        one_circuit: As for `secure`.
        snapshots: Those to judge; by default all.

    Returns:
        The verdict: `attrs["secure"]`, and by `line` its `loading`, `worst_outage` and
        `worst_time`. `linscuc.report` draws it.
    """
    _require_network(n, "a solved pypsa.Network")
    outages = {"branch_outages": branch_outages, "emergency_pu": emergency_pu}
    return screen_network(n, snapshots, **outages, one_circuit=one_circuit)


def _require_network(n: Any, expected: str) -> None:
    # Whoever has a network has imported PyPSA.
    if not isinstance(n, getattr(sys.modules.get("pypsa"), "Network", ())):
        raise InputError(f"expected {expected}, not a {type(n).__name__}")

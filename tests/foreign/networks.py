"""Seeded PyPSA networks, and N-1 by removing each branch and solving the power flow again."""

import numpy as np
import pandas as pd
import pypsa

RING = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (1, 3), (1, 3)]
MESHED = [("Line", f"l{i}") for i in range(len(RING))] + [("Transformer", "t")]
QUIET = {"log_to_console": False}
BUILD = {"include_objective_constant": False}


def meshed(seed=0, periods=()):
    """Five meshed buses with a transformer among the lines, and a sixth on a spur."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    hours = pd.date_range("2030-01-01", periods=3, freq="h")
    n.set_snapshots(pd.MultiIndex.from_product([periods, hours]) if periods else hours)
    if periods:
        n.investment_periods = list(periods)
        n.investment_period_weightings["objective"] = [1.0, 0.6]
    n.snapshot_weightings["objective"] = rng.integers(1, 4, len(n.snapshots)).astype(float)
    buses = [f"b{i}" for i in range(6)]
    n.add("Carrier", "AC")
    n.add("Bus", buses, v_nom=220, x=rng.uniform(5, 9, 6), y=rng.uniform(48, 52, 6))
    ends = np.array(buses)[np.array([*RING, (4, 5)])]
    n.add(
        "Line",
        [*(name for _, name in MESHED[:-1]), "spur"],
        bus0=ends[:, 0],
        bus1=ends[:, 1],
        x=rng.uniform(10, 30, 9),
        r=rng.uniform(1, 3, 9),
        s_nom=rng.uniform(50, 80, 9),
    )
    n.add("Transformer", "t", bus0="b2", bus1="b4", x=0.04, r=0.002, s_nom=70)
    n.add("Generator", "cheap", bus="b0", p_nom=400, marginal_cost=10)
    n.add("Generator", buses, " gas", bus=buses, p_nom=120, marginal_cost=rng.uniform(30, 90, 6))
    load = pd.DataFrame(rng.uniform(20, 70, (len(n.snapshots), 6)), n.snapshots, buses)
    n.add("Load", buses, bus=buses, p_set=load)
    return n


def extendable(n, lines=("l0", "l4", "l5")):
    lines = list(lines)
    n.lines.loc[lines, "s_nom_min"] = n.lines.s_nom[lines]
    n.lines.loc[lines, ["s_nom_extendable", "capital_cost", "s_nom_max"]] = True, 60.0, 300.0
    return n


def after_outage(n, lost, left=0.0):
    """Branch by branch: flows after the outage from flows before. `left` of the branch stays."""
    n.calculate_dependent_values()
    branches = n.passive_branches()
    incidence = (branches.bus0.to_numpy()[:, None] == n.buses.index.to_numpy()).astype(float)
    incidence -= branches.bus1.to_numpy()[:, None] == n.buses.index.to_numpy()
    share = np.where(branches.index == lost, left, 1.0)
    weighted = (share / branches.x_pu_eff.to_numpy())[:, None] * incidence
    return weighted @ np.linalg.pinv(incidence.T @ weighted) @ incidence.T, share


def loadings(n, emergency=1.0, one_circuit=False):
    """Outage by branch by snapshot, where the first outage is none."""
    branches = n.passive_branches()
    flow = np.vstack([n.c[kind].dynamic.p0[name] for kind, name in branches.index])
    capacity = branches.s_nom_opt.to_numpy()[:, None]
    found = [np.abs(flow) / capacity / branches.s_max_pu.to_numpy()[:, None]]
    for lost in outages(n, one_circuit):
        factors, share = after_outage(n, lost, _left(n, lost, one_circuit))
        found.append(np.abs(factors @ flow) / (emergency * capacity * share.clip(1e-3)[:, None]))
    return np.array(found)


def outages(n, one_circuit):
    spur = one_circuit and n.lines.num_parallel["spur"] > 1
    return MESHED + [("Line", "spur")] * int(spur)


def _left(n, lost, one_circuit):
    return max(1 - 1 / n.c[lost[0]].static.num_parallel[lost[1]], 0) if one_circuit else 0.0


def dense_optimum(n, emergency=1.0, penalty=None, one_circuit=False):
    """The optimum with every row, each over the flows of all branches. Capacities are fixed."""
    import xarray as xr
    from linopy import merge

    model, branches = n.optimize.create_model(**BUILD), n.passive_branches()
    flow = merge([1 * model["Line-s"], 1 * model["Transformer-s"]], dim="name")
    names = branches.index.get_level_values(1).rename("name")
    lost = outages(n, one_circuit)
    factors, share = zip(*(after_outage(n, k, _left(n, k, one_circuit)) for k in lost), strict=True)
    coords = {"lost": range(len(lost)), "branch": range(len(names))}
    share = xr.DataArray(np.array(share), coords)
    after = (flow * xr.DataArray(np.array(factors), coords | {"name": names})).sum("name")
    limit = share * xr.DataArray(
        emergency * branches.s_nom.to_numpy(), {"branch": coords["branch"]}
    )
    over = model.add_variables(0, np.inf if penalty else 0, [share.indexes["branch"], n.snapshots])
    for sign in (1, -1):
        model.add_constraints(sign * after - share * over <= limit)
    weight = xr.DataArray(n.snapshot_weightings.objective)
    model.objective = model.objective.expression + ((penalty or 0) * weight * over).sum()
    assert model.solve("highs", io_api="direct", **QUIET) == ("ok", "optimal")
    return model.objective.value

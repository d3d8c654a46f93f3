"""A case's branches, interfaces and DC lines, under MATPOWER's DC model."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from linscuc._errors import InputError
from linscuc._io.losses import put_losses
from linscuc._io.matpower.casefile import Case
from linscuc._io.matpower.columns import LAYOUTS

_ISOLATED = 4
_STATUS = {"gen": "GEN_STATUS", "branch": "BR_STATUS", "dcline": "BR_STATUS"}
# Lower would move flows by more than a millionth, and higher would cost the factors their digits.
_COUPLER_STIFFNESS = 1e6
_ENDS = {"gen": ["GEN_BUS"], "branch": ["F_BUS", "T_BUS"], "dcline": ["F_BUS", "T_BUS"]}


def labels(prefix: str, numbers: Iterable[float]) -> np.ndarray:
    return np.array([f"{prefix}{number:.15g}" for number in numbers], dtype=object)


def connected_buses(case: Case) -> pd.DataFrame:
    return case["bus"][case["bus"]["BUS_TYPE"] != _ISOLATED]


def check_data(case: Case) -> None:
    """Refuse faults in the cells that are used. A row that is switched off may hold anything."""
    used = {name: case[name] for name in ("bus", "if.map", "if.lims")}
    used |= {name: case[name][~(case[name][status] <= 0)] for name, status in _STATUS.items()}
    faults = case.assembly.faults
    faults += [
        f"mpc.{name}, row {row}, {column}: NaN is not a number"
        for name, rows in used.items()
        for column in rows.columns.intersection(LAYOUTS[name].used)
        for row in rows.index[rows[column].isna()]
    ]
    numbers = case["bus"]["BUS_I"]
    faults += [
        f"mpc.bus, row {row}, BUS_I: {number:.15g} is a duplicate"
        for row, number in numbers[numbers.duplicated()].items()
    ]
    faults += [
        f"mpc.{name}, row {row}, {end}: {number:.15g} is no bus in mpc.bus"
        for name, ends in _ENDS.items()
        for end in ends
        for row, number in used[name][end][~used[name][end].isin(numbers)].dropna().items()
    ]
    case.assembly.raise_faults()


def in_service(case: Case, name: str) -> pd.DataFrame:
    """The rows that MATPOWER would use: switched on, and at no isolated bus."""
    rows = case[name]
    connected = rows[_ENDS[name]].isin(connected_buses(case)["BUS_I"].to_numpy()).all(axis=1)
    return rows[connected & (rows[_STATUS[name]] > 0)]


def read_branches(case: Case, losses: bool) -> None:
    branch = in_service(case, "branch")
    susceptance = case.base_mva / _with_couplers(branch["BR_X"] * branch["TAP"].replace(0, 1))
    shift = np.radians(branch["SHIFT"])
    rating = branch[["RATE_A", "RATE_B", "RATE_C"]].replace(0, np.nan)
    normal = rating["RATE_A"].fillna(np.inf)
    low, high = _angle_limits(branch, susceptance, shift)
    # An angle limit that is the same both ways is a lower rating; any other is an interface.
    even = low == -high
    uneven = ~even & ((low > -normal) | (high < normal))
    lines = case.assembly.add(
        labels("l", branch.index),
        line_from=labels("b", branch["F_BUS"]),
        line_to=labels("b", branch["T_BUS"]),
        susceptance=susceptance,
        normal_limit=np.minimum(normal, high.where(even, np.inf)),
        emergency_limit=rating.ffill(axis=1)["RATE_C"].fillna(np.inf),
    )
    lines.subset((shift != 0).to_numpy()).put(phase_shift=shift[shift != 0])
    if losses:
        put_losses(lines, np.nan, branch["BR_R"] / case.base_mva)
    angled = labels("l", branch.index[uneven])
    case.assembly.add(
        [f"angle {line}" for line in angled],
        interface_weight=[{line: 1.0} for line in angled],
        interface_min=low[uneven],
        interface_max=high[uneven],
    )
    if len(branch):
        _read_interfaces(case)


def _with_couplers(reactance: pd.Series) -> pd.Series:
    """A branch with no reactance gets a negligible one, and so keeps its rating and its outage."""
    others = reactance[reactance != 0].abs()
    if others.empty:
        return reactance + 1 / _COUPLER_STIFFNESS
    return reactance.replace(0, min(others.median() / _COUPLER_STIFFNESS, others.min() / 100))


def _angle_limits(
    branch: pd.DataFrame, susceptance: pd.Series, shift: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """ANGMIN and ANGMAX as limits on flow. They are off if both are 0, or from 360 degrees."""
    angle = branch.reindex(columns=["ANGMIN", "ANGMAX"], fill_value=0.0)
    used = (angle != 0).any(axis=1)
    least = angle["ANGMIN"].where(used & (angle["ANGMIN"] > -360), -np.inf)
    most = angle["ANGMAX"].where(used & (angle["ANGMAX"] < 360), np.inf)
    first, second = (susceptance * (np.radians(limit) - shift) for limit in (least, most))
    return np.minimum(first, second), np.maximum(first, second)


def _read_interfaces(case: Case) -> None:
    members = case["if.map"]
    if len(bad := members.index[~members["BRANCHIDX"].abs().isin(case["branch"].index)]):
        raise InputError(f"mpc.if.map, row {row}, BRANCHIDX: no such branch" for row in bad)
    limits = case["if.lims"][["IFNUM", "LOWER", "UPPER"]].drop_duplicates()
    numbers = limits["IFNUM"]
    if len(bad := numbers.index[numbers.duplicated() | ~numbers.isin(members["IFNUM"])]):
        expected = "expected each interface of mpc.if.map at most once"
        raise InputError(
            f"mpc.if.lims, row {row}, IFNUM: {numbers[row]:g}; {expected}" for row in bad
        )
    for number, low, high in limits.to_numpy():
        signed = members["BRANCHIDX"][members["IFNUM"] == number]
        weight = np.sign(signed).groupby(labels("l", signed.abs())).sum().to_dict()
        case.assembly.add(
            labels("if", [number]), interface_weight=[weight], interface_min=low, interface_max=high
        )


def read_dc_lines(case: Case, most: float) -> None:
    """`most` stands for an infinite limit."""
    dc = in_service(case, "dcline")
    case.assembly.add(
        labels("dc", dc.index),
        link_from=labels("b", dc["F_BUS"]),
        link_to=labels("b", dc["T_BUS"]),
        link_min=dc["PMIN"].replace(-np.inf, -most),
        link_max=dc["PMAX"].replace(np.inf, most),
        link_efficiency=1 - dc["LOSS1"],
        link_cost=_dc_costs(case, dc.index),
    )


def _dc_costs(case: Case, rows: pd.Index) -> np.ndarray:
    costs = case["dclinecost"]
    if costs.empty or rows.empty:
        return np.zeros(len(rows))
    if len(costs) != len(case["dcline"]):
        raise InputError(f"mpc.dclinecost has {len(costs)} rows; expected one for each DC line")
    slopes = []
    for row in rows:
        model, _, _, count, *terms = costs.loc[row]
        rising = np.r_[terms[: int(np.clip(count, 0, len(terms)))][::-1], 0.0, 0.0]
        if model != 2 or count > len(terms) or np.delete(rising, 1).any():
            raise InputError(
                f"mpc.dclinecost, row {row}: only a cost in proportion to flow is modelled"
            )
        slopes.append(rising[1])
    return np.array(slopes)


def zones(case: Case) -> dict[str, np.ndarray]:
    """The areas, or if there is only one, the loss zones."""
    for column in ("BUS_AREA", "ZONE"):
        numbers = connected_buses(case).reindex(columns=[column])[column]
        if numbers.nunique() > 1:
            return {"zone": np.where(numbers.isna(), "", labels("", numbers))}
    return {}


def constant_load(case: Case) -> pd.Series:
    """By bus number, what no profile scales: shunt conductance and the DC lines' fixed losses."""
    shunts = connected_buses(case).set_index("BUS_I")["GS"]
    losses = in_service(case, "dcline").groupby("T_BUS")["LOSS0"].sum()
    return shunts + losses.reindex(shunts.index, fill_value=0.0)

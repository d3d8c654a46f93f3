"""Rules that relate variables to each other."""

from __future__ import annotations

import numpy as np

from linscuc._instance.draft import Draft, Place
from linscuc._instance.labels import listed, locate, show
from linscuc._instance.schema import BUDGET_AMOUNTS
from linscuc._instance.tolerance import tolerance_mw

# Real files round their costs, so a slope may lie this far below an earlier one ($/MWh).
SLOPE_TOLERANCE = 1e-5

_IDLE = 10  # tolerances: what a unit that is off may be said to produce
_ROUNDING_MW = 1e-9
_ROUNDING_SLOPE = 1e-7  # as a share of it
_FLOAT32_EPS = float(np.finfo(np.float32).eps)
_MIN_MAX = (
    ("p_min", "p_max"),
    ("interface_min", "interface_max"),
    ("link_min", "link_max"),
    ("phase_shift_min", "phase_shift_max"),
    ("level_min", "level_max"),
    ("end_level_min", "end_level_max"),
    ("budget_min", "budget_max"),
    ("charge_min", "charge_max"),
    ("discharge_min", "discharge_max"),
)


def apply_rules(draft: Draft) -> None:
    _planned_outages(draft)
    for low, high in _MIN_MAX:
        _min_below_max(draft, low, high)
    _commitment(draft)
    _initial_state(draft)
    if not draft.faulty & {"curve_mw", "curve_cost"}:
        _cost_curves(draft)
    if not draft.faulty & {"start_cost", "start_delay"}:
        _start_categories(draft)
    _reserve_tree(draft)
    _ports(draft)
    _budgets(draft)
    _line_ends(draft)
    _storage_levels(draft)
    _units_that_never_start(draft)
    _outages_that_lose_nothing(draft)


def _tolerance(draft: Draft) -> float:
    return tolerance_mw(draft["load"], draft["p_max"])


def _min_below_max(draft: Draft, low: str, high: str) -> None:
    above = draft[low] > draft[high]
    if above.any():
        rounding = np.isclose(draft[low], draft[high], rtol=_FLOAT32_EPS, atol=_ROUNDING_MW)
        draft.report(low, above & ~rounding, lambda at: f"at most {draft.quote(high, at)}")
        draft[low] = np.where(above, draft[high], draft[low])


def _planned_outages(draft: Draft) -> None:
    out = (draft["p_max"] == 0) & (draft["p_min"] > _ROUNDING_MW)
    if out.any():
        draft["available"] = draft["available"] & ~out
        draft["p_min"] = np.where(out, 0.0, draft["p_min"])
    if not draft.faulty:
        _forced_outages(draft)
    if "available" not in draft.faulty:
        draft.report(
            "fixed_commitment",
            (draft["fixed_commitment"] == 1) & ~draft["available"],
            f"0 or NaN, since the unit is not {draft.word('available')} then",
        )


def _forced_outages(draft: Draft) -> None:
    """A unit that can fail is held on only where it can be on: not in an outage, nor in the
    minimum down time after one. This lifts only rules that no schedule could keep."""
    fails = (draft["mean_time_to_failure"] < np.inf) & (draft["mean_time_to_repair"] > 0)
    held = fails[:, None] & (draft["must_run"] | (draft["fixed_commitment"] == 1))
    if not held.any():
        return
    shape = draft.shape("available")
    up, hours = (np.broadcast_to(draft[n], draft.shape(n)) for n in ("available", "duration"))
    status, clock = np.broadcast_to(draft["initial_status"], shape[0]), hours.cumsum() - hours
    was_on = np.column_stack([status > 0, (held & up)[:, :-1]])
    stopped = np.where(was_on & ~up, clock, -np.inf)
    stopped[:, 0] = np.where(status < 0, status, stopped[:, 0])
    off_for = clock - np.maximum.accumulate(stopped, axis=1)
    waits = draft["committable"][:, None] & (off_for + 1e-9 < draft["min_down"][:, None])
    if (lifted := held & (waits | ~up)).any():
        fixed = draft["fixed_commitment"]
        draft["must_run"] = draft["must_run"] & ~lifted
        draft["fixed_commitment"] = np.where(lifted & (fixed == 1), np.nan, fixed)


def _commitment(draft: Draft) -> None:
    committable = draft["committable"][:, np.newaxis]
    if not draft.faulty & {"p_min", "committable"}:
        expected = "0 or more if committable; a consumer has an output_factor of -1"
        draft.report("p_min", committable & (draft["p_min"] < 0), expected)
    # An outage overrides must-run, so a schedule may be fixed as it is.
    off = (draft["fixed_commitment"] == 0) & draft["available"]
    must_run = f"the unit not to be fixed off while {draft.word('must_run')} is set"
    draft.report("fixed_commitment", off & draft["must_run"], must_run)
    if "committable" not in draft.faulty:
        draft.report("fixed_commitment", off & ~committable, "1 or NaN if not committable")


def _initial_state(draft: Draft) -> None:
    off = draft["initial_status"] < 0
    power = draft["initial_power"]
    if "initial_status" not in draft.faulty:
        draft.report(
            "initial_power",
            off & (np.abs(power) > _IDLE * _tolerance(draft)),
            lambda at: f"0, since {draft.quote('initial_status', at)} says that the unit is off",
        )
    draft["initial_power"] = np.where(off, 0.0, power)


def _cost_curves(draft: Draft) -> None:
    mw, cost = _along_padding(draft, "curve_mw", "curve_cost")
    absent = np.isnan(mw)
    draft.report("curve_mw", absent & ~np.isnan(cost), f"one for each {draft.word('curve_cost')}")
    draft.report("curve_cost", ~absent & np.isnan(cost), f"one for each {draft.word('curve_mw')}")
    draft.report("curve_mw", _gaps(absent & np.isnan(cost)), "NaN only after the last point")

    width, rise = _steps(mw), _steps(cost)
    draft.report("curve_mw", width < 0, lambda at: f"at least {_before(draft, 'curve_mw', at)}")
    draft.report(
        "curve_cost",
        (width == 0) & (np.abs(rise) > SLOPE_TOLERANCE),
        lambda at: f"{_before(draft, 'curve_cost', at)}, which has the same output",
    )

    width[~(width > 0) | (width < 0).any(axis=1, keepdims=True)] = np.nan
    with np.errstate(over="ignore", invalid="ignore"):
        slope = rise / width
        doubt = _resolution(mw, cost) * (np.abs(cost) + np.abs(slope * mw)) / width
        steepest = np.fmax.accumulate(slope - doubt, axis=1)
        # In a very large or small unit of money, the tolerance is a share of the slope.
        size = np.abs(steepest)
        falls = slope + doubt < steepest - np.clip(
            SLOPE_TOLERANCE, 1e-9 * size, 1e-2 * size + 1e-12
        )

    def convex(at: Place) -> str:
        before = np.nanmax(slope[at[0], : at[1], at[2]])
        return f"a convex curve, but the slope falls from {before:.8g} to {slope[at]:.8g} $/MWh"

    draft.report("curve_cost", falls, convex)


def _resolution(*curves: np.ndarray) -> float:
    """Relative rounding of the data: a straight line kept as float32 is no longer straight."""
    single = any(np.array_equal(c, c.astype(np.float32), equal_nan=True) for c in curves)
    return _FLOAT32_EPS if single else 0.0


def _start_categories(draft: Draft) -> None:
    cost, delay = _along_padding(draft, "start_cost", "start_delay")
    absent = np.isnan(cost)
    missing = _gaps(absent)
    missing[:, 0] = absent[:, 0]
    draft.report("start_cost", missing, "a number; NaN only pads the end")
    each = f"one for each {draft.word('start_cost')}"
    draft.report("start_delay", np.isnan(delay) & ~absent, each)
    draft["start_delay"] = np.where(absent, np.nan, delay)
    draft.report(
        "start_delay",
        _steps(draft["start_delay"]) <= 0,
        lambda at: f"more than {_before(draft, 'start_delay', at)}",
    )
    last = ~absent & np.pad(absent[:, 1:], ((0, 0), (0, 1)), constant_values=True)
    dearest = np.fmax.accumulate(cost, axis=1)
    draft.report(
        "start_cost",
        last & (cost < dearest),
        lambda at: f"the last category to be the dearest, but another costs {show(dearest[at])}",
    )


def _along_padding(draft: Draft, *names: str) -> list[np.ndarray]:
    """The variables in one shape, with their padded second axis at its full length."""
    shape = np.broadcast_shapes(*(draft[name].shape for name in names))
    shape = (shape[0], draft.shape(names[0])[1], *shape[2:])
    return [np.broadcast_to(draft[name], shape) for name in names]


def _steps(values: np.ndarray) -> np.ndarray:
    """Each entry of the padded axis less the one before it; NaN for the first."""
    return np.diff(values, axis=1, prepend=np.nan)


def _gaps(absent: np.ndarray) -> np.ndarray:
    """Absent entries of the padded axis that a present one follows."""
    return absent & np.logical_or.accumulate(~absent[:, ::-1], axis=1)[:, ::-1]


def _before(draft: Draft, name: str, at: Place) -> str:
    return f"the one before ({show(draft.value(name, (at[0], at[1] - 1, *at[2:])))})"


def _reserve_tree(draft: Draft) -> None:
    products = draft.labels["product"]
    if products.empty:
        return
    parent = locate(np.broadcast_to(draft["reserve_parent"], len(products)), products)
    flexiramp = np.broadcast_to(draft["reserve_kind"] == "flexiramp", len(products))
    nested = (parent >= 0) & (flexiramp | flexiramp[parent])
    draft.report("reserve_parent", nested, "no parent: flexiramp cannot be nested")
    down = np.broadcast_to(draft["reserve_kind"] == "down", len(products))
    opposed = (parent >= 0) & ~nested & (down != down[parent])
    draft.report("reserve_parent", opposed, "a product in the same direction, up or down")
    if "output_factor" not in draft.faulty:
        barred = draft["reserve_eligible"] & ~draft.injects_output
        draft.report("reserve_eligible", barred, "false unless the unit's output_factor is 1")
    # After more steps than there are products, only a walk that circles is still under way.
    ancestor = parent
    for _ in range(len(products).bit_length()):
        ancestor = np.where(ancestor >= 0, ancestor[ancestor], ancestor)
    draft.report("reserve_parent", ancestor >= 0, "a chain of parents that ends, not a cycle")


def _ports(draft: Draft) -> None:
    if draft.faulty & {"port_bus", "port_factor", "output_factor"}:
        return
    used, factor = (draft["port_bus"] != "")[..., np.newaxis], draft["port_factor"]
    each = f"a number for each {draft.word('port_bus')}"
    draft.report("port_factor", used & np.isnan(factor), each)
    none = f"NaN or 0 where there is no {draft.word('port_bus')}"
    draft.report("port_factor", ~used & (np.nan_to_num(factor) != 0), none)
    units = draft.labels["generator"]
    if not draft.is_plant.all():
        others = units[~np.broadcast_to(draft.is_plant, len(units))]
        draft.report(
            "outage_generator",
            locate(draft["outage_generator"], others) >= 0,
            "a unit with an output_factor of 1, and with no port at a bus that has lines",
        )


def _budgets(draft: Draft) -> None:
    if draft.labels["budget"].empty or "budget_weight" in draft.faulty:
        return
    on_levels = draft["budget_level_weight"].any(axis=1)
    expected = "0 for a budget with a budget_level_weight; a store pays through its discharge_cost"
    draft.report("budget_cost", np.asarray(on_levels & (draft["budget_cost"] != 0)), expected)
    weighted = draft["budget_weight"].any(axis=(1, 2)) | on_levels
    weighted |= draft["budget_on_weight"].any(axis=1) | draft["budget_start_weight"].any(axis=1)
    for name, along in BUDGET_AMOUNTS.items():
        if not draft.faulty & {name, along}:
            _budget_amounts(draft, name, along)
        # Only a budget that is better off with less fills segments in order, and matches truly.
        given = draft[name].any(axis=(1, 2))
        expected = f"for a budget with a {name}"
        draft.report("budget_min", given & (draft["budget_min"] > -np.inf), f"none {expected}")
        draft.report("budget_cost", given & (draft["budget_cost"] < 0), f"0 or more {expected}")
        weighted = weighted | given
    if budgets := _names(draft, "budget", np.asarray(~weighted)):
        draft.warnings.append(f"{budgets}: nothing counts, as every weight is 0")


def _budget_amounts(draft: Draft, name: str, along: str) -> None:
    """A unit has an amount at each of its points or categories, or none. NaN becomes 0."""
    filled = np.nan_to_num(draft[name])
    if filled.any():
        # By budget, unit, point or category, and period.
        at = np.atleast_3d(_along_padding(draft, along)[0])
        amount = np.broadcast_to(draft[name], draft.shape(name))[..., None]
        exists, given = ~np.isnan(at), amount > 0
        lacking = np.isnan(amount) & exists & given.any(axis=2, keepdims=True)
        width, rise = _steps(at), np.diff(np.where(exists, amount, np.nan), axis=2, prepend=np.nan)
        faults = {
            f"0 or NaN where there is no {draft.word(along)}": given & ~exists,
            f"one for each {draft.word(along)}": lacking,
            "at least the one before": rise < 0,
        }
        if name == "budget_curve":
            slope = rise / np.where(width > 0, width, np.nan)
            falls = slope < np.fmax.accumulate(slope, axis=2) * (1 - _ROUNDING_SLOPE)
            faults["a convex curve"] = falls | ((width == 0) & (rise > 0))
        for expected, bad in faults.items():
            draft.report(name, bad.any(axis=3), expected)
    draft[name] = filled


def _line_ends(draft: Draft) -> None:
    loop = (draft["line_from"] == draft["line_to"]) & (draft["line_to"] != "")
    draft.report("line_to", loop, f"a bus other than {draft.word('line_from')}")


def _storage_levels(draft: Draft) -> None:
    if 0 in draft.shape("level_max"):
        return
    draft.report(
        "end_level_min",
        draft["end_level_min"] > draft["level_max"][:, -1] + _tolerance(draft),
        lambda at: f"at most the last {draft.quote('level_max', (*at, -1))}",
    )
    draft.report(
        "end_level_max",
        draft["end_level_max"] < draft["level_min"][:, -1] - _tolerance(draft),
        lambda at: f"at least the last {draft.quote('level_min', (*at, -1))}",
    )
    overfull = draft["initial_level"] > draft["level_max"].max(axis=1) + _tolerance(draft)
    if stores := _names(draft, "storage", overfull & ~draft["cyclic"]):
        draft.warnings.append(
            f"{stores}: {draft.word('initial_level')} is above {draft.word('level_max')}"
        )


def _units_that_never_start(draft: Draft) -> None:
    stuck = draft["start_limit"] < draft["p_min"].min(axis=1) - _tolerance(draft)
    if units := _names(draft, "generator", stuck & draft["committable"]):
        draft.warnings.append(
            f"{units} can never start: {draft.word('start_limit')} is below {draft.word('p_min')}"
        )


def _outages_that_lose_nothing(draft: Draft) -> None:
    lines, units = ((draft[name] != "").any(axis=1) for name in ("outage_line", "outage_generator"))
    if outages := _names(draft, "contingency", ~lines & ~units):
        draft.warnings.append(
            f"{outages}: nothing is lost, as {draft.word('outage_line')} and "
            f"{draft.word('outage_generator')} name nothing"
        )


def _names(draft: Draft, dim: str, chosen: np.ndarray) -> str:
    labels = draft.labels[dim]
    names = labels[np.broadcast_to(chosen, len(labels))]
    return f"{dim} {listed(names)}" if len(names) else ""

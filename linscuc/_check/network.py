"""The rules and penalties of the network: balance, lines and interfaces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from linscuc._check.audit import Audit, outside
from linscuc._check.contingency import BASE_CASE, Loadings, analyse
from linscuc._check.grid import Stretch, stretches, sum_by
from linscuc._check.outages import Outages
from linscuc._check.schedule import Schedule
from linscuc._instance.labels import positions
from linscuc._instance.shifters import shift_range
from linscuc._instance.tolerance import limit_tolerance
from linscuc._instance.units import terminals

# Supply may miss an island's losses by this share of them.
_LOSS_SHARE, _LOSS_PASSES = 1e-3, 200


@dataclass(frozen=True)
class Flows:
    """What a schedule does to the network."""

    base: np.ndarray
    loss: np.ndarray
    worst: Loadings
    interface: np.ndarray
    interface_overflow: np.ndarray
    studied: np.ndarray
    imbalance: np.ndarray
    # On `overflow`.
    tolerance: np.ndarray

    @property
    def overflow(self) -> np.ndarray:
        """Lines, then interfaces, by period."""
        return np.vstack([self.worst.overflow, self.interface_overflow])


def check_network(audit: Audit, schedule: Schedule, threads: int) -> Flows:
    ds, injection = audit.ds, _injection(audit, schedule)
    amiss = outside(schedule.shifter_angle, *shift_range(ds)) * audit["line_active"]
    words, size = "its phase shift is {} rad outside its limits", np.abs(audit["susceptance"])
    audit.forbid("phase_shift", ("line", "time"), amiss, words, audit.tolerance / size[:, None])
    ds = ds.assign(phase_shift=(("line", "time"), schedule.shifter_angle))
    loss, lost = np.zeros(audit["line_active"].shape), np.zeros(injection.shape)
    places = [positions(ds, name) for name in ("outage_line", "outage_generator", "generator_bus")]
    base, excess = np.zeros(audit["line_active"].shape), np.zeros(injection.shape)
    worst = Loadings.none(base.shape, audit.tolerance / 100)
    studied = np.ones(ds.sizes["contingency"], bool)
    for stretch in stretches(ds):
        grid, periods = stretch.grid, stretch.periods
        sent, loss[stretch.cells] = _less_losses(stretch, injection[:, periods], audit.tolerance)
        lost[:, periods] = sum_by(
            grid.reference[grid.island[grid.tail]], loss[stretch.cells], grid.buses
        )
        excess[:, periods] = sum_by(grid.reference[grid.island], sent, grid.buses)
        base[stretch.cells] = flow = grid.flows(sent, stretch.cut("phase_shift"))
        outages, part = Outages(stretch, *places), worst.part(stretch)
        part.include(flow, stretch.cut("normal_limit"), BASE_CASE)
        analyse(part, outages, sent, schedule.production[:, periods], flow, threads)
        worst.replace(stretch, part)
        studied &= outages.studied

    # An island is named by its first bus.
    dims, allowed = ("bus", "time"), audit.tolerance + _LOSS_SHARE * lost
    audit.forbid("balance", dims, excess, "its island has {} MW more supply than demand", allowed)
    audit.forbid("balance", dims, -excess, "its island has {} MW less supply than demand", allowed)
    imbalance = np.abs(excess).max(axis=0)

    words = "is overloaded by {} MW at worst"
    on_lines = limit_tolerance(audit.tolerance, audit["normal_limit"], audit["emergency_limit"])
    audit.penalise("line_limit", "line", worst.overflow, audit["overflow_penalty"], words, on_lines)

    interface = audit["interface_weight"] @ base
    beyond = np.maximum(outside(interface, audit["interface_min"], audit["interface_max"]), 0)
    words = "flow is {} MW outside its limits"
    on_sums = limit_tolerance(audit.tolerance, audit["interface_min"], audit["interface_max"])
    audit.penalise(
        "interface_limit", "interface", beyond, audit["interface_penalty"], words, on_sums
    )
    tolerance = np.vstack([on_lines, on_sums])
    return Flows(base, loss, worst, interface, beyond, studied, imbalance, tolerance)


def _less_losses(
    stretch: Stretch, injection: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The injections less half of each loss at each end, and the losses, by fixed-point steps.

    Where there is none, the last losses stand, and the balance shows it.
    """
    grid, coefficient = stretch.grid, stretch.ds["loss_coefficient"].values[stretch.lines, None]
    sent, loss = injection, np.zeros((len(coefficient), injection.shape[1]))
    for _ in range(_LOSS_PASSES * bool(coefficient.any())):
        before, loss = loss, coefficient * grid.flows(sent, stretch.cut("phase_shift")) ** 2
        loss = np.minimum(loss, 10 * np.abs(injection).sum(axis=0) + 1e9 * tolerance)
        sent = injection - sum(sum_by(end, loss / 2, grid.buses) for end in (grid.tail, grid.head))
        if np.abs(loss - before).sum(axis=0).max() < tolerance / 1000:
            break
    return sent, loss


def _injection(audit: Audit, schedule: Schedule) -> np.ndarray:
    injection = schedule.shed - schedule.surplus + schedule.extension_injection - audit["load"]
    for units, buses, factor in terminals(audit.ds):
        injection += sum_by(buses, factor * schedule.production[units], len(injection))
    for place, power in [
        ("storage_bus", schedule.discharge - schedule.charge),
        ("bid_bus", -schedule.bid_served),
        ("link_from", -schedule.link_flow),
        ("link_to", audit["link_efficiency"] * schedule.link_flow),
    ]:
        if power.size:
            injection += sum_by(positions(audit.ds, place), power, len(injection))
    return injection

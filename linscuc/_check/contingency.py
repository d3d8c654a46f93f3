"""The worst flow on each line over all outages, exact and without a matrix of outage factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from linscuc._check import kernels
from linscuc._check.factors import Factors
from linscuc._check.grid import Stretch, sum_by
from linscuc._check.outages import Outages
from linscuc._check.transfers import Restatement

BASE_CASE = -1
# Post-contingency flows, up to which the loops take less time to run than to load compiled.
_TINY_FLOWS = 10_000


@dataclass(frozen=True)
class Loadings:
    """The worst so far: `overflow` by line and time; `loading` and its `outage` by line."""

    overflow: np.ndarray
    loading: np.ndarray
    outage: np.ndarray
    # Stands in for a limit of zero.
    least_limit: float

    @classmethod
    def none(cls, shape: tuple[int, ...], least_limit: float) -> Loadings:
        outage = np.full(shape[0], BASE_CASE, np.int64)
        return cls(np.zeros(shape), np.zeros(shape[0]), outage, least_limit)

    def include(self, flow: np.ndarray, limit: np.ndarray, outage: int) -> None:
        size = np.abs(flow)
        np.maximum(self.overflow, size - limit, out=self.overflow)
        loading = (size / np.maximum(limit, self.least_limit)).max(axis=1)
        worse = loading > self.loading * (1 + 1e-9)
        self.loading[worse], self.outage[worse] = loading[worse], outage

    def part(self, stretch: Stretch) -> Loadings:
        """A copy of what concerns a stretch's lines and periods."""
        lines = stretch.lines
        return Loadings(
            self.overflow[stretch.cells], self.loading[lines], self.outage[lines], self.least_limit
        )

    def replace(self, stretch: Stretch, part: Loadings) -> None:
        self.overflow[stretch.cells] = part.overflow
        self.loading[stretch.lines], self.outage[stretch.lines] = part.loading, part.outage

    def outage_names(self, contingencies: pd.Index) -> np.ndarray:
        labels = contingencies.tolist()
        return np.array(["" if at == BASE_CASE else str(labels[at]) for at in self.outage], object)


def analyse(
    worst: Loadings,
    outages: Outages,
    injection: np.ndarray,
    production: np.ndarray,
    flow: np.ndarray,
    threads: int,
) -> None:
    """Raise `worst` by the flows after every studied outage."""
    grid, limit = outages.grid, outages.stretch.cut("emergency_limit")
    monitored = np.flatnonzero(np.isfinite(limit).any(axis=1))
    if not monitored.size or not outages.applies.any():
        return
    tiny = (
        outages.stretch.ds["line_active"].size * max(len(outages.applies), grid.buses)
        <= _TINY_FLOWS
    )
    factors = Factors(grid, threads, tiny)
    restated = Restatement(outages, factors, production, flow)
    nodes, pools = factors.ground + 1, restated.pools

    def screen(blocks: list[np.ndarray]) -> None:
        angle = np.empty((nodes if pools is None else nodes + grid.islands, len(blocks[0])))
        for block in blocks:
            factors.solve_angles(block, angle)
            if pools is not None:
                angle[nodes:] = pools @ angle[:nodes]
            kernels.screen.choose(tiny)(
                block,
                angle,
                grid.susceptance[block],
                *restated.transfers,
                flow,
                np.ascontiguousarray(limit[block]),
                worst.least_limit,
                worst.overflow,
                worst.loading,
                worst.outage,
                np.full(len(block), -1.0),
                np.empty(len(block)),
                np.empty(flow.shape[1]),
            )

    factors.each_block(monitored, screen)
    for outage in restated.fragile:
        worst.include(_rebuilt_flows(outages, outage, injection, production), limit, outage)


def _rebuilt_flows(
    outages: Outages, outage: int, injection: np.ndarray, production: np.ndarray
) -> np.ndarray:
    """The flows after an outage, from a network built without its lines; theirs are zero."""
    grid, lost, shift = outages.grid, outages.lines(outage), outages.stretch.cut("phase_shift")
    label = outages.stretch.ds.get_index("contingency").tolist()[outage]
    remaining = grid.without(lost, f"{grid.name} after contingency {label!r}")
    change = sum_by(outages.unit_bus, outages.redispatch(outage, production), grid.buses)
    kept = np.delete(np.arange(len(shift)), lost)
    flow = np.zeros(shift.shape)
    flow[kept] = remaining.flows(injection + change, shift[kept])
    return flow

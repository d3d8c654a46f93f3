"""Proof, without an LP, that a period's load can be served: a dispatch that does it.

The dispatch is sought for all periods at once, by the relaxation method of Agmon, Motzkin and
Schoenberg. It counts only once it meets every limit, so a failure to find it costs only time.
"""

from __future__ import annotations

import numpy as np

from linscuc._security.factors import ShiftFactors
from linscuc._studies.adequacy.system import Limits, Sample, System, summing

_ROUNDS = 20
# A step of 1 ends on the violated limits. A longer one reaches the interior.
_STEP = 1.9
_BLOCK_VALUES = 2**16


def unproven(system: System, sample: Sample, demand: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Flags by period: those `among` for which no dispatch is found that meets the demand."""
    left = among.copy()
    for island, factors, periods in system.networks:
        periods, size = periods[among[periods]], max(_BLOCK_VALUES // len(demand), 32)
        for first in range(0, len(periods), size):
            left[_served(system, sample, demand, island, factors, periods[first:][:size])] = False
    return left


def _served(
    system: System,
    sample: Sample,
    demand: np.ndarray,
    island: np.ndarray,
    factors: ShiftFactors,
    periods: np.ndarray,
) -> np.ndarray:
    by_island = summing(island, island.max() + 1)
    by_bus = summing(system.terminal_bus, len(island))
    by_converter = summing(system.terminal_of, len(sample.converters.upper))
    supply, converted = (np.zeros((len(limits.upper), len(periods))) for limits in sample)
    served = []
    for _ in range(_ROUNDS):
        own, converters = sample.supply.at(periods), sample.converters.at(periods)
        factor = system.factor[:, periods]
        supply, converted = supply.clip(*own), converted.clip(*converters)
        injection = supply + by_bus @ (factor * converted[system.terminal_of]) - demand[:, periods]

        # Each island's buses make up its lack, in proportion to their room.
        lack = -(by_island @ injection)
        room = np.where((lack > 0)[island], own.upper, own.lower) - supply
        room *= _ratio(lack, by_island @ room).clip(0, 1)[island]
        supply, lack = supply + room, lack - by_island @ room

        circulating = factors.shifter_flows(np.mean(system.shift.at(periods), axis=0))
        flows = system.monitored @ (factors.flows(injection + room) + circulating)
        excess = flows - flows.clip(*system.flow_limits(periods))
        violation = (lack**2).sum(axis=0) + (excess**2).sum(axis=0)
        left = ~(violation < (1e-3 * system.tolerance) ** 2)
        served.append(periods[~left])

        # The gradient of half the violation by injection, given that islands rebalance.
        own, converters = own.at(left), converters.at(left)
        supply, converted = supply[:, left], converted[:, left]
        weight = _ratio((own.upper - supply) * (supply - own.lower), own.upper - own.lower)
        price = factors.bus_weights(system.monitored.T @ excess[:, left])
        price -= (_ratio(by_island @ (weight * price), by_island @ weight) + lack[:, left])[island]
        gradient = by_converter @ (factor[:, left] * price[system.terminal_bus])
        mobility = _room(converters, converted, gradient)
        descent = (weight * price**2).sum(axis=0) + (mobility * gradient**2).sum(axis=0)
        step = _STEP * _ratio(violation[left], descent)
        supply = (supply - step * weight * price)[:, step > 0]
        converted = (converted - step * mobility * gradient)[:, step > 0]
        if not len(periods := periods[left][step > 0]):
            break
    return np.concatenate(served)


def _room(limits: Limits, values: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    return np.where(gradient < 0, limits.upper - values, values - limits.lower)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=abs(bottom) > 1e-30)

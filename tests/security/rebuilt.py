"""Dense power flows on networks that are rebuilt for each period and outage."""

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

import linscuc
from tests.tiny import tiny

GT, LT = ("generator", "time"), ("line", "time")
_FEATURES = [
    "pocket",
    "crowded_pocket",
    "islands",
    "time_varying",
    "overloads",
    "unlimited_lines",
    "shifters",
    "series_capacitor",
    "multi_outages",
    "generator_outages",
]


def small_network(seed):
    features = [name for i, name in enumerate(_FEATURES) if seed % 2 or (seed + i) % 3]
    return tiny(seed, features, buses=2 + seed % 7)


def with_outage_plan(ds, seed, share=0.25):
    """Lines drawn at random are out, so that some periods split and some repeat a topology."""
    ds, rng = linscuc.validate(ds), np.random.default_rng(seed)
    patterns = rng.random((ds.sizes["line"], 3)) > [0, share / 2, share]
    return ds.assign(line_active=(LT, patterns[:, rng.integers(3, size=ds.sizes["time"])]))


def at(ds, dim, labels):
    return ds.get_index(dim).get_indexer([label for label in labels if label != ""])


class Rebuilt:
    """A random schedule of a complete instance, and its flows.

    Shed load balances each island, and need not be within its limits. `after` is by contingency,
    line and period: NaN where the outage cannot be studied. It `happens` if it loses something.
    """

    def __init__(self, ds, seed=0):
        self._ds, self._home = ds, at(ds, "bus", ds.generator_bus.values)
        bus = np.eye(ds.sizes["bus"])
        ends = [bus[at(ds, "bus", ds[end].values)] for end in ("line_from", "line_to")]
        self._incidence, self._weight = ends[0] - ends[1], ds.participation.values
        self._susceptance, self._shift = ds.susceptance.values, ds.phase_shift.values
        self.production = np.random.default_rng(seed).uniform(0, ds.p_max.values)
        self.injection = bus[self._home].T @ self.production - ds["load"].values
        self.shed, active = np.zeros(self.injection.shape), ds.line_active.values
        lost = [
            (at(ds, "line", lines), at(ds, "generator", units))
            for lines, units in zip(ds.outage_line.values, ds.outage_generator.values, strict=True)
        ]
        self.base, self.after = np.zeros(active.shape), np.zeros((len(lost), *active.shape))
        self.happens = np.zeros((len(lost), active.shape[1]), bool)
        for t, in_service in enumerate(active.T):
            island = self.islands(in_service)
            first = np.unique(island, return_index=True)[1]
            self.shed[first, t] = -np.bincount(island, self.injection[:, t])
            self.injection[:, t] += self.shed[:, t]
            self.base[:, t] = self._flows(t, in_service, self.injection[:, t], island)
            for c, (lines, units) in enumerate(lost):
                self.happens[c, t] = in_service[lines].any() or len(units)
                self.after[c, :, t] = self._after(t, in_service, island, lines, units)

    def schedule(self):
        variables = {
            "commitment": (GT, 1 + 0 * self.production),
            "production": (GT, self.production),
        }
        labels = {dim: self._ds[dim] for dim in ("bus", "generator", "line", "time")}
        return xr.Dataset(variables | {"shed": (("bus", "time"), self.shed)}, labels)

    def judged(self):
        """`after`, but 0 wherever no emergency limit holds."""
        return np.nan_to_num(self.after) * self.happens[:, None]

    def overflow(self):
        after = abs(self.judged()).max(axis=0, initial=0) - self._ds.emergency_limit.values
        return np.maximum(abs(self.base) - self._ds.normal_limit.values, after).clip(0)

    def islands(self, in_service):
        joined = abs(self._incidence[in_service])
        return connected_components(joined.T @ joined)[1]

    def _after(self, t, in_service, island, lines, units):
        left, injection = in_service.copy(), self.injection[:, t].copy()
        left[lines] = False
        if self.islands(left).max() > island.max():
            return np.nan
        for unit in units:
            weight = self._weight * (island[self._home] == island[self._home[unit]])
            weight[units] = 0
            if not weight.any():
                return np.nan
            np.add.at(injection, self._home, weight / weight.sum() * self.production[unit, t])
            injection[self._home[unit]] -= self.production[unit, t]
        return self._flows(t, left, injection, island)

    def _flows(self, t, in_service, injection, island):
        # Each island's last bus is the reference here; the check takes the first.
        free = np.array([name in island[bus + 1 :] for bus, name in enumerate(island)])
        a, b, shift = self._incidence[:, free], self._susceptance * in_service, self._shift[:, t]
        angle = np.linalg.solve(a.T @ (b[:, None] * a), injection[free] + a.T @ (b * shift))
        return b * (a @ angle - shift)

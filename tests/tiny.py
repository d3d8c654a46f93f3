"""Seeded random instances, small enough to solve exactly and tight enough that their rules bind.

`tiny(seed)` draws its own mix of features; `tiny(seed, ["ramps", "storage"])` has just those.
Some instances are infeasible, on purpose.
"""

from math import inf, nan

import numpy as np
import xarray as xr

FEATURES = {}


def tiny(seed, features=None, *, buses=4, units=4, periods=5):
    features = features_of(seed) if features is None else features
    assert set(features) <= set(FEATURES), features
    draft = Draft(np.random.default_rng(seed), buses, units, periods)
    for name, add in FEATURES.items():
        if name in features:
            add(draft)
    return draft.dataset()


def features_of(seed):
    rng = np.random.default_rng([seed, 1])
    chance = rng.choice([0.15, 0.3, 0.55])
    return [name for name in FEATURES if rng.random() < chance]


def feature(add):
    """Features are added in the order of this file: later ones see the items of earlier ones."""
    FEATURES[add.__name__] = add
    return add


class Draft:
    """A congested ring with a chord. Items are dicts; a value that varies in time is an array."""

    def __init__(self, rng, buses, units, periods):
        self.rng, self.periods = rng, periods
        self.items = {dim: {} for dim in ("bus", "generator", "line", "contingency")}
        self.whole = {}
        self.ring = [f"b{i}" for i in range(buses)]
        self.shape = rng.uniform(0.3, 1.0, periods)
        for bus in self.ring:
            self.add_bus(bus, self.number(25, 75) * units / buses)
        for _ in range(units):
            self.add_unit(self.pick(self.ring))
        for i in range(buses if buses > 1 else 0):
            self.add_line(self.ring[i - 1], self.ring[i])
        if buses > 3:
            self.add_line(self.ring[0], self.ring[2])
        for line in self.items["line"]:
            self.add("contingency", outage_line=[line])

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def series(self, low, high):
        return self.rng.uniform(low, high, self.periods).round(2)

    def pick(self, choices):
        return list(choices)[self.rng.integers(len(choices))]

    def several(self, choices, count):
        return [list(choices)[i] for i in self.rng.permutation(len(choices))[:count]]

    def some(self, dim, chance=0.6):
        return [item for item in self.items[dim].values() if self.rng.random() < chance]

    def add(self, dim, **fields):
        group = self.items.setdefault(dim, {})
        name = f"{dim[:2]}{len(group)}"
        group[name] = fields
        return name

    def add_bus(self, name, peak):
        self.items["bus"][name] = {"load": (peak * self.shape * self.series(0.9, 1.1)).round(2)}

    def add_unit(self, bus, cost=(10, 50)):
        p_max = self.number(60, 130)
        p_min, on = round(p_max * self.number(0.1, 0.45), 2), self.rng.random() < 0.5
        return self.add(
            "generator",
            generator_bus=bus,
            p_max=p_max,
            p_min=p_min,
            marginal_cost=self.number(*cost),
            no_load_cost=self.number(0, 400),
            start_cost=[self.number(0, 600)],
            min_up=self.pick([0, 1, 2, 2.5, 3]),
            min_down=self.pick([0, 1, 2, 3]),
            initial_status=self.pick([1, 2, 4, 9]) * (1 if on else -1),
            initial_power=self.number(p_min, 1.5 * p_min) if on else 0,
        )

    def add_line(self, a, b, limit=(35, 100)):
        (a, b), normal = self.several([a, b], 2), self.number(*limit)
        return self.add(
            "line",
            line_from=a,
            line_to=b,
            susceptance=self.number(200, 1500),
            normal_limit=normal,
            emergency_limit=normal * self.pick([1, 1.1, 1.3]),
        )

    def add_product(self, kind, **fields):
        penalty = self.pick([inf, 30, 300, 300])
        requirement = self.series(0, 30)
        eligible = {g for g in self.items["generator"] if self.rng.random() < 0.8}
        eligible -= {g for g, unit in self.items["generator"].items() if "output_factor" in unit}
        return self.add(
            "product",
            reserve_kind=kind,
            reserve_requirement=requirement,
            reserve_penalty=penalty,
            reserve_eligible=[g in eligible for g in self.items["generator"]],
            **fields,
        )

    def dataset(self):
        ds = xr.Dataset(self.whole, {"time": range(self.periods)})
        for dim, group in self.items.items():
            if group:
                ds.coords[dim] = list(group)
            for name in dict.fromkeys(name for item in group.values() for name in item):
                ds[name] = stack(dim, name, list(group.values()), len(self.items["generator"]))
        return ds


# The second dimension of a list, and what pads it.
LISTS = {
    "start_cost": ("start_category", nan),
    "start_delay": ("start_category", nan),
    "curve_mw": ("point", nan),
    "curve_cost": ("point", nan),
    "outage_line": ("lost_line", ""),
    "outage_generator": ("lost_generator", ""),
    "reserve_eligible": ("generator", False),
    "interface_weight": ("line", 0),
    "port_bus": ("port", ""),
    "port_factor": ("port", nan),
    "budget_weight": ("generator", 0),
    "budget_on_weight": ("generator", 0),
    "budget_start_weight": ("generator", 0),
    "budget_level_weight": ("storage", 0),
    "storage_reserve_eligible": ("storage", False),
}
DEFAULTS = {
    **dict.fromkeys(["ramp_up", "ramp_down", "start_limit", "stop_limit", "interface_max"], inf),
    **dict.fromkeys(["must_run", "stop_limits_reserve", "cyclic", "one_way"], False),
    **dict.fromkeys(["fixed_commitment", "initial_power", "participation"], nan),
    **dict.fromkeys(["end_level_min", "interface_min"], -inf),
    **{"committable": True, "reserve_parent": "", "end_level_max": inf, "initial_status": inf},
    **{"shed_penalty": 1000, "overflow_penalty": 5000, "start_cost": [0], "start_delay": [0]},
    **{"max_daily_starts": inf},
    **{"available": True, "line_active": True, "output_factor": 1, "surplus_penalty": inf},
}


def stack(dim, name, items, units):
    values = [item.get(name, DEFAULTS.get(name, [] if name in LISTS else 0)) for item in items]
    if name in LISTS:
        (second, padding), width = LISTS[name], max(map(len, values))
        if second == "generator":
            width = units
        return (dim, second), np.array([v + [padding] * (width - len(v)) for v in values])
    values = np.array(np.broadcast_arrays(*values))
    return (dim, "time")[: values.ndim], values


@feature
def pocket(draft):
    """A cheap plant behind one line that cannot carry all that it makes."""
    draft.add_bus("pocket", 0)
    draft.add_unit("pocket", cost=(2, 10))
    line = draft.add_line("pocket", draft.pick(draft.ring), limit=(20, 70))
    draft.items["line"][line]["overflow_penalty"] = draft.pick([15, 5000, inf])
    draft.add("contingency", outage_line=[line])


@feature
def crowded_pocket(draft):
    """Several cheap units, and perhaps some load, behind one line or two."""
    draft.add_bus("crowd", draft.pick([0, 0, 15, -10]))
    for _ in range(2):
        draft.add_unit("crowd", cost=(2, 15))
    gate = draft.pick(draft.ring)
    for _ in range(draft.pick([1, 2])):
        draft.add("contingency", outage_line=[draft.add_line("crowd", gate, limit=(40, 120))])


@feature
def islands(draft):
    for bus in ("isle0", "isle1"):
        draft.add_bus(bus, draft.number(15, 50))
        unit = draft.add_unit(bus)
        draft.items["generator"][unit] |= {"min_up": 0, "p_min": 5}
    for _ in range(2):
        draft.add("contingency", outage_line=[draft.add_line("isle0", "isle1", limit=(10, 40))])
    if draft.rng.random() < 0.5:
        draft.add_bus("rock", draft.pick([0, 3]))


@feature
def curves(draft):
    for unit in draft.some("generator", 0.8):
        # The ends need not be the unit's limits, and one breakpoint may come twice.
        first, last = (
            unit["p_min"] * draft.pick([0, 1, 1, 1.3]),
            unit["p_max"] * draft.pick([0.8, 1, 1.2]),
        )
        mw = np.linspace(first, last, draft.pick([1, 2, 3, 4]))
        if draft.rng.random() < 0.2:
            mw = np.sort([*mw, draft.pick(mw)])
        slopes = np.sort(draft.rng.uniform(0, 30, len(mw) - 1))
        unit["curve_mw"] = list(mw)
        unit["curve_cost"] = list(draft.number(0, 200) + np.cumsum([0, *slopes * np.diff(mw)]))


@feature
def ramps(draft):
    for unit in draft.some("generator", 0.8):
        unit["ramp_up"], unit["ramp_down"] = draft.number(8, 45), draft.number(15, 60)


@feature
def start_limits(draft):
    for unit in draft.some("generator", 0.8):
        unit["start_limit"] = unit["p_min"] + draft.pick([0, 5, 30, 200])
        unit["stop_limit"] = unit["p_min"] + draft.pick([0, 5, 30, 200])
        unit["stop_limits_reserve"] = draft.rng.random() < 0.5
        unit["initial_reserve"] = draft.pick([0, 8]) * (unit["initial_status"] > 0)


@feature
def never_stop(draft):
    """One unit that can never stop, and perhaps one that can never start."""
    first, second = draft.several(draft.items["generator"].values(), 2)
    first["stop_limit"] = first["p_min"] * 0.5
    if draft.rng.random() < 0.5:
        second["start_limit"] = second["p_min"] * 0.5


@feature
def start_categories(draft):
    for unit in draft.some("generator", 0.8):
        hot, warm, cold = sorted(draft.number(0, 900) for _ in range(3))
        unit["start_cost"] = draft.pick([[hot, cold], [hot, warm, cold], [warm, hot, cold]])
        delays = sorted(draft.several([0.5, 1, 2, 3, 4, 6], len(unit["start_cost"])))
        unit |= {"start_delay": delays, "min_down": draft.pick([0, 1, 1, 2]), "min_up": 1}
        unit["no_load_cost"] *= 3


@feature
def stop_costs(draft):
    for unit in draft.some("generator"):
        unit["stop_cost"] = draft.number(0, 400)


@feature
def unknown_history(draft):
    for unit in draft.some("generator"):
        unit["initial_status"] *= inf
        unit["initial_power"] = nan


@feature
def time_varying(draft):
    for unit in draft.some("generator"):
        for name in ("p_max", "p_min", "marginal_cost", "no_load_cost", "ramp_up", "ramp_down"):
            if name in unit and draft.rng.random() < 0.7:
                unit[name] = unit[name] * draft.series(0.7, 1.3)
    for line in draft.some("line"):
        factor = draft.series(0.7, 1.2)
        line["normal_limit"] = line["normal_limit"] * factor
        line["emergency_limit"] = line["emergency_limit"] * factor


@feature
def must_run(draft):
    unit = draft.pick(draft.items["generator"].values())
    unit["must_run"] = draft.series(0, 1) < draft.pick([0.4, 2])
    unit["min_down"] = min(unit["min_down"], 1)


@feature
def fixed_commitment(draft):
    unit = draft.pick([u for u in draft.items["generator"].values() if "must_run" not in u])
    unit["fixed_commitment"] = draft.rng.choice([nan, nan, 0, 1], draft.periods)
    unit["min_up"], unit["min_down"] = min(unit["min_up"], 1), min(unit["min_down"], 1)


@feature
def not_committable(draft):
    """Wind, and a unit that can also absorb power."""
    draft.add(
        "generator",
        generator_bus=draft.pick(draft.ring),
        committable=False,
        p_max=draft.series(0, 50),
        marginal_cost=draft.pick([0, -5]),
    )
    draft.add(
        "generator",
        generator_bus=draft.pick(draft.ring),
        committable=False,
        p_min=-20,
        p_max=20,
        marginal_cost=draft.number(15, 45),
        no_load_cost=draft.pick([0, 10]),
        ramp_up=draft.pick([inf, 10]),
        ramp_down=draft.pick([inf, 10]),
        initial_power=draft.pick([nan, -15]),
    )


@feature
def spinning(draft):
    for _ in range(draft.pick([1, 1, 2])):
        draft.add_product("spinning")


@feature
def non_spinning(draft):
    draft.add_product("non-spinning")
    for unit in draft.some("generator", 0.8):
        unit["non_spinning_capacity"] = draft.number(10, 40)


@feature
def nested_reserve(draft):
    total = draft.add_product("non-spinning")
    draft.items["product"][total]["reserve_requirement"] += 20
    middle = draft.add_product("spinning", reserve_parent=total)
    draft.add_product("spinning", reserve_parent=middle)
    for unit in draft.some("generator", 0.5):
        unit["non_spinning_capacity"] = draft.number(5, 30)


@feature
def flexiramp(draft):
    for _ in range(draft.pick([1, 1, 2])):
        draft.add_product("flexiramp")


@feature
def storage(draft):
    for _ in range(draft.pick([1, 2])):
        size = draft.number(20, 80)
        store = {
            "storage_bus": draft.pick(draft.items["bus"]),
            "level_max": size,
            "initial_level": round(size * draft.number(0.2, 0.8), 2),
            "charge_max": draft.number(10, 30),
            "discharge_max": draft.number(10, 30),
            "charge_efficiency": draft.pick([1, 0.9]),
            "discharge_efficiency": draft.pick([1, 0.8]),
        }
        extras = {
            "level_min": round(size * 0.1, 2),
            "end_level_min": round(size * 0.4, 2),
            "end_level_max": round(size * 0.7, 2),
            "cyclic": True,
            "one_way": True,
            "charge_min": 6,
            "discharge_min": 8,
            "standing_loss": 0.03,
            "inflow": draft.series(0, 25),
            "charge_cost": draft.number(0, 4),
            "discharge_cost": draft.number(0, 4),
        }
        draft.add("storage", **store, **{k: extras[k] for k in draft.several(extras, 4)})


@feature
def links(draft):
    for _ in range(2 * (len(draft.items["bus"]) > 1)):
        (a, b), two_way = draft.several(draft.items["bus"], 2), draft.rng.random() < 0.5
        draft.add(
            "link",
            link_from=a,
            link_to=b,
            link_max=draft.number(10, 40),
            link_min=-draft.number(10, 40) * two_way,
            link_efficiency=1 if two_way else draft.pick([1, 0.9]),
            link_cost=draft.pick([0, 2]),
        )


@feature
def bids(draft):
    for _ in range(2):
        bus = draft.pick(draft.items["bus"])
        draft.add("bid", bid_bus=bus, bid_max=draft.series(0, 30), bid_price=draft.series(5, 70))


@feature
def shed(draft):
    """More load than can be served, cheap shedding at some buses, and a negative load."""
    for bus in draft.items["bus"].values():
        bus["load"] = bus["load"] * 1.5
        bus["shed_penalty"] = draft.pick([35, 60, 200, 1000])
    draft.items["bus"][draft.pick(draft.ring)]["load"] *= draft.pick([1, -0.7])


@feature
def overloads(draft):
    for line in draft.some("line", 0.7):
        line["normal_limit"] = line["normal_limit"] * 0.5
        line["emergency_limit"] = line["emergency_limit"] * draft.pick([0.4, 0.5, 0.7])
        line["overflow_penalty"] = draft.pick([5, 20, 100])


@feature
def hard_limits(draft):
    for line in draft.some("line", 0.8):
        line["overflow_penalty"] = inf
    for bus in draft.some("bus", 0.5):
        bus["shed_penalty"] = inf


@feature
def unlimited_lines(draft):
    for line in draft.some("line", 0.5):
        for name in draft.several(["normal_limit", "emergency_limit"], draft.pick([1, 2])):
            line[name] = inf


@feature
def shifters(draft):
    for line in draft.some("line", 0.4):
        line["phase_shift"] = draft.pick([0.03, -0.05, draft.series(-0.06, 0.06)])


@feature
def series_capacitor(draft):
    """A new path of two lines, one of them with a negative susceptance."""
    if len(draft.ring) > 1:
        draft.add_bus("middle", 0)
        for bus, susceptance in zip(draft.several(draft.ring, 2), (300, -2000), strict=True):
            line = draft.add_line(bus, "middle")
            draft.items["line"][line]["susceptance"] = susceptance
            draft.add("contingency", outage_line=[line])


@feature
def interfaces(draft):
    for _ in range(2 * bool(draft.items["line"])):
        draft.add(
            "interface",
            interface_weight=[draft.pick([0, 0, 1, -1, 0.5]) for _ in draft.items["line"]],
            interface_min=draft.pick([-inf, -15, -30]),
            interface_max=draft.pick([inf, 15, draft.series(5, 40)]),
            interface_penalty=draft.pick([10, 5000, inf]),
        )


@feature
def multi_outages(draft):
    for _ in range(3 * bool(draft.items["line"])):
        draft.add("contingency", outage_line=draft.several(draft.items["line"], 2))


@feature
def generator_outages(draft):
    units, lines = draft.items["generator"], draft.items["line"]
    for lost_units, lost_lines in [(1, 0), (1, 0), (2, 0), (1, 1)]:
        draft.add(
            "contingency",
            outage_generator=draft.several(units, lost_units),
            outage_line=draft.several(lines, lost_lines),
        )
    for unit in draft.some("generator", 0.4):
        unit["participation"] = draft.pick([0, 20, 300])


@feature
def uneven_steps(draft):
    draft.whole["duration"] = ("time", draft.rng.choice([0.25, 0.5, 1, 2, 3], draft.periods))


@feature
def consumers(draft):
    """A pump that is paid to run, and a link that must be started."""
    pump, link = (draft.items["generator"][draft.add_unit(draft.pick(draft.ring))] for _ in "ab")
    pump |= {"output_factor": -1, "marginal_cost": -draft.number(20, 70), "ramp_up": 40}
    link |= {"output_factor": -1, "marginal_cost": 1, "no_load_cost": 20, "start_cost": [30]}
    link |= {"port_bus": [draft.pick(draft.items["bus"])], "port_factor": [0.95]}


@feature
def heat_and_power(draft):
    draft.add_bus("heat", draft.number(20, 60))
    draft.items["bus"]["heat"]["surplus_penalty"] = draft.pick([0, 5, inf])
    plant = draft.items["generator"][draft.add_unit(draft.pick(draft.ring))]
    plant |= {"port_bus": ["heat"], "port_factor": [draft.number(0.4, 1.2)]}
    draft.add(
        "generator",
        generator_bus=draft.pick(draft.ring),
        committable=False,
        p_max=30,
        output_factor=-draft.series(0.9, 1.1),
        port_bus=[draft.pick(draft.ring), "heat"],
        port_factor=[0.2, 1.5],
    )


@feature
def unit_maintenance(draft):
    for unit in draft.some("generator", 0.7):
        fixed_on = np.asarray(unit.get("fixed_commitment", 0)) == 1
        unit["available"] = (draft.series(0, 1) > 0.25) | fixed_on


@feature
def line_maintenance(draft):
    for line in draft.some("line", 0.6):
        line["line_active"] = draft.series(0, 1) > 0.3


@feature
def surplus(draft):
    for bus in draft.some("bus", 0.7):
        bus["surplus_penalty"] = draft.pick([2, 30, 200])
    for bus in draft.items["bus"].values():
        bus["load"] = bus["load"] * draft.series(0.1, 1)


@feature
def down_reserve(draft):
    total = draft.add_product("down")
    draft.items["product"][total]["reserve_requirement"] += 15
    if draft.rng.random() < 0.5:
        draft.add_product("down", reserve_parent=total)


@feature
def storage_reserve(draft):
    if "storage" not in draft.items:
        storage(draft)
    draft.add_product(draft.pick(["spinning", "down", "flexiramp"]))
    for product in draft.items["product"].values():
        product["storage_reserve_eligible"] = [
            draft.rng.random() < 0.8 for _ in draft.items["storage"]
        ]
        product["reserve_duration"] = draft.pick([0.25, 1, 3])


@feature
def end_values(draft):
    if "storage" not in draft.items:
        storage(draft)
    for store in draft.items["storage"].values():
        store["end_level_value"] = draft.number(-10, 60)


@feature
def budgets(draft):
    """A cap on the cheap units, and a share or a floor over some periods."""
    units, stores = draft.items["generator"].values(), draft.items.get("storage", {})
    energy = sum(bus["load"].sum() for bus in draft.items["bus"].values())
    cheap = [round(float(20 / (10 + abs(np.mean(u.get("marginal_cost", 0))))), 2) for u in units]
    share = [draft.pick([0.6, -0.4]) for _ in units]
    for weight, low, high, active in [
        (cheap, -inf, energy * draft.number(0.3, 0.6), True),
        (share, draft.pick([0, 20]), draft.pick([inf, 60]), draft.series(0, 1) > 0.3),
    ]:
        on_level = {"budget_level_weight": [draft.pick([0, 1]) for _ in stores]} if stores else {}
        draft.add(
            "budget",
            budget_weight=weight,
            budget_min=low,
            budget_max=high,
            budget_penalty=draft.pick([inf, inf, 15, 300]),
            budget_active=active,
            **on_level,
        )


@feature
def weighted_stores(draft):
    if "storage" not in draft.items:
        storage(draft)
    for store in draft.items["storage"].values():
        store["inflow"], store["storage_time_scale"] = draft.series(0, 60), draft.series(0.2, 1)
        store["spill_cost"], store["level_cost"] = draft.number(1, 9), draft.number(0, 2)


@feature
def daily_starts(draft):
    """A day ends within the horizon. A unit that may be forced on has no limit."""
    for unit in draft.some("generator", 0.8):
        if not unit.keys() & {"must_run", "fixed_commitment"}:
            unit |= {"max_daily_starts": 1, "initial_starts": draft.pick([0, 1, 1])}
            unit["initial_hour"] = draft.pick([0, 21.5])


@feature
def emissions(draft):
    """A priced cap on fuel for output, idling and starts, over some periods."""
    units = draft.items["generator"]
    energy = sum(bus["load"].sum() for bus in draft.items["bus"].values())
    draft.add(
        "budget",
        budget_weight=[draft.pick([0, 0.4, 1]) for _ in units],
        budget_on_weight=[draft.pick([0, 5, 12]) for _ in units],
        budget_start_weight=[draft.pick([0, 10, 40]) for _ in units],
        budget_min=-inf,
        budget_max=energy * draft.number(0.3, 0.6),
        budget_penalty=draft.pick([inf, 40, 300]),
        budget_cost=draft.pick([0, 8, 20]),
        budget_active=draft.series(0, 1) > 0.2,
    )

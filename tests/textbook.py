"""The whole problem as a textbook states it: loops, bus angles, and every outage written out.

It is the yardstick for the product, with which it shares only `validate`. Keep it plain.
"""

from collections import defaultdict
from itertools import pairwise
from math import inf, isfinite, isnan

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from linscuc import validate

EPS = 1e-9
DIMS = {
    "commitment": ("generator", "time"),
    "production": ("generator", "time"),
    "reserve": ("product", "generator", "time"),
    "reserve_down": ("product", "generator", "time"),
    "shed": ("bus", "time"),
    "surplus": ("bus", "time"),
    "storage_reserve": ("product", "storage", "time"),
    "storage_reserve_down": ("product", "storage", "time"),
    "charge": ("storage", "time"),
    "discharge": ("storage", "time"),
    "spill": ("storage", "time"),
    "level": ("storage", "time"),
    "bid_served": ("bid", "time"),
    "link_flow": ("link", "time"),
}


def solve(ds, extend=None):
    """The optimal schedule, with its cost as attribute `objective`; None if there is none.

    `extend(book)` may add to the model with `book.var` and `book.row`.
    """
    book = Textbook(validate(ds))
    if extend:
        extend(book)
    return book.solve()


class Textbook:
    """Variables are column numbers; a sum is a list of (coefficient, variable)."""

    def __init__(self, ds):
        self.ds = ds
        self.columns, self.rows, self.starts = [], [], []
        self.data = {name: ds[name].values for name in ds.data_vars}
        self.hours = self.data["duration"]
        self.periods = range(ds.sizes["time"])
        self.v = {
            name: np.zeros([ds.sizes[dim] for dim in dims], int) for name, dims in DIMS.items()
        }
        self.supply = defaultdict(list)

        for g in self.each("generator"):
            self.add_unit(g)
        for s in self.each("storage"):
            self.add_store(s)
        for t in self.periods:
            self.add_requirements(t)
            self.add_demand_and_links(t)
            self.add_network(t)
        for b in self.each("budget"):
            self.add_budget(b)

    def each(self, dim):
        return range(self.ds.sizes[dim])

    def at(self, dim, label):
        return self.ds.get_index(dim).get_loc(label)

    def var(self, low=0.0, high=inf, cost=0.0, integer=False):
        self.columns.append((low, high, cost, integer))
        return len(self.columns) - 1

    def binary(self, cost=0.0):
        return self.var(0, 1, cost, integer=True)

    def constant(self, value):
        return self.var(value, value)

    def slack(self, penalty, t, most=inf):
        return self.var(0, most, penalty * self.hours[t]) if isfinite(penalty) else self.var(0, 0)

    def row(self, terms, low=-inf, high=inf):
        if low > -inf or high < inf:
            self.rows.append((terms, low, high))

    # Units

    def add_unit(self, g):
        d, hours = self.data, self.hours
        x, p = self.v["commitment"][g], self.v["production"][g]
        starts, stops, committable = [], [], d["committable"][g]
        self.starts.append(starts)
        x_before = self.constant(float(d["initial_status"][g] > 0))
        p_before = None if isnan(d["initial_power"][g]) else self.constant(d["initial_power"][g])
        r_before = [(1, self.constant(d["initial_reserve"][g]))]
        powers = [*d["p_max"][g], *d["p_min"][g], d["initial_power"][g]]
        big = 2 * np.nanmax(np.abs(powers)) + d["initial_reserve"][g]

        for t in self.periods:
            x[t] = self.binary(d["no_load_cost"][g, t] * hours[t])
            p[t] = self.var(-inf, inf, d["marginal_cost"][g, t] * hours[t])
            z, w = self.binary(), self.binary(d["stop_cost"][g] if committable else 0)
            self.row([(1, x[t]), (-1, x_before), (-1, z), (1, w)], 0, 0)
            self.row([(1, z), (1, w)], high=1)
            if not d["available"][g, t]:
                self.row([(1, x[t])], 0, 0)
            elif d["must_run"][g, t] or not committable:
                self.row([(1, x[t])], 1, 1)
            if not isnan(fixed := d["fixed_commitment"][g, t]):
                self.row([(1, x[t])], fixed, fixed)

            r = self.add_output_and_reserve(g, t)
            if p_before is not None:
                up, down = (min(d[way][g, t] * hours[t], big) for way in ("ramp_up", "ramp_down"))
                start, stop = min(d["start_limit"][g], big), min(d["stop_limit"][g], big)
                start, stop = start if committable else big, stop if d["available"][g, t] else big
                rise = [(1, p[t]), *r, (-1, p_before), (-up, x_before), (-start, z)]
                fall = [(1, p_before), (-1, p[t]), (-down, x[t]), (-stop, w)]
                # The last terms are for a unit whose output is negative.
                self.row([*rise, (-big, w)], high=0)
                self.row([*fall, (-big, z)], high=0)
                if d["stop_limits_reserve"][g]:
                    self.row([(1, p_before), *r_before, (big - stop, w)], high=big)
            self.add_curve(g, t)
            if committable:
                self.add_start_cost(g, t, z)
            starts.append(z)
            stops.append(w)
            x_before, p_before, r_before = x[t], p[t], r
        if committable:
            self.add_minimum_times(g, starts, stops)
            self.add_daily_starts(g, starts)

    def add_daily_starts(self, g, starts):
        """For instances without dates."""
        d = self.data
        days = [(d["initial_hour"][g] + sum(self.hours[:t]) + EPS) // 24 for t in self.periods]
        for day in set(days):
            left = d["max_daily_starts"][g] - d["initial_starts"][g] * (day == days[0])
            self.row([(1, starts[t]) for t in self.periods if days[t] == day], high=max(left, 0))

    def add_output_and_reserve(self, g, t):
        d, x, p = self.data, self.v["commitment"][g, t], self.v["production"][g, t]
        spinning, up, down, lower = [], [], [], []
        for k in self.each("product"):
            kind, most = d["reserve_kind"][k], inf if d["reserve_eligible"][k, g] else 0
            most = most if d["available"][g, t] else 0
            r = self.v["reserve"][k, g, t] = self.var(0, most)
            r_down = self.v["reserve_down"][k, g, t] = self.var(
                0, most if kind == "flexiramp" else 0
            )
            if kind == "spinning":
                spinning.append((1, r))
            elif kind == "non-spinning":
                capacity = d["non_spinning_capacity"][g]
                self.row([(1, r), (capacity, x)], high=capacity)
            elif kind == "down":
                lower.append((1, r))
            else:
                up.append((1, r))
                down.append((1, r_down))
        self.row([(1, p), *spinning, *up, (-d["p_max"][g, t], x)], high=0)
        self.row([(-1, p), *down, *lower, (d["p_min"][g, t], x)], high=0)
        self.row(up, high=d["ramp_up"][g, t] * self.hours[t])
        self.row(down, high=d["ramp_down"][g, t] * self.hours[t])
        self.supply[self.bus_of(g), t].append((d["output_factor"][g, t], p))
        for bus, factor in zip(d["port_bus"][g], d["port_factor"][g, :, t], strict=True):
            if bus != "":
                self.supply[self.at("bus", bus), t].append((factor, p))
        return spinning

    def add_curve(self, g, t):
        x, p = self.v["commitment"][g, t], self.v["production"][g, t]
        points = zip(self.data["curve_mw"][g, :, t], self.data["curve_cost"][g, :, t], strict=True)
        points = [point for point in points if not isnan(point[0])]
        if not points:
            return
        lines = [
            (mw, cost, (next_cost - cost) / (next_mw - mw))
            for (mw, cost), (next_mw, next_cost) in pairwise(points)
            if next_mw > mw
        ]
        rate = self.var(-inf, inf, self.hours[t])
        for mw, cost, slope in lines or [(*points[0], 0)]:
            self.row([(1, rate), (-slope, p), (slope * mw - cost, x)], low=0)

    def add_start_cost(self, g, t, start):
        """One variable for each period from which the unit may have been off."""
        x, status = self.v["commitment"][g], self.data["initial_status"][g]
        choices = []
        for since in range(t + 1):
            off = sum(self.hours[since:t]) + (-status if since == 0 and status < 0 else 0)
            choice = self.var(cost=self.start_price(g, off))
            if since > 0:
                self.row([(1, choice), (-1, x[since - 1])], high=0)
            for between in range(since, t):
                self.row([(1, choice), (1, x[between])], high=1)
            choices.append((1, choice))
        self.row([*choices, (-1, start)], 0, 0)

    def start_price(self, g, hours_off):
        prices, delays = self.data["start_cost"][g], self.data["start_delay"][g]
        price = prices[0]
        for cost, delay in zip(prices, delays, strict=True):
            if not isnan(cost) and delay <= hours_off + EPS:
                price = cost
        return 0 if isnan(price) else price

    def add_minimum_times(self, g, starts, stops):
        x, status = self.v["commitment"][g], self.data["initial_status"][g]
        min_up, min_down = self.data["min_up"][g], self.data["min_down"][g]
        available = self.data["available"][g]
        for end in self.periods:
            held = abs(status) + sum(self.hours[:end]) < (min_up if status > 0 else min_down) - EPS
            if held and (status < 0 or all(available[: end + 1])):
                self.row([(1, x[end])], float(status > 0), float(status > 0))
            for begin in range(end):
                if sum(self.hours[begin:end]) < min_up - EPS and all(available[begin : end + 1]):
                    self.row([(1, starts[begin]), (-1, x[end])], high=0)
                if sum(self.hours[begin:end]) < min_down - EPS:
                    self.row([(1, stops[begin]), (1, x[end])], high=1)

    # Reserve requirements

    def add_requirements(self, t):
        d = self.data
        for k in self.each("product"):
            for name in ["reserve"] + ["reserve_down"] * (d["reserve_kind"][k] == "flexiramp"):
                provided = [
                    (1, column)
                    for other in self.each("product")
                    if self.counts_towards(other, k)
                    for provider in (name, f"storage_{name}")
                    for column in self.v[provider][other, :, t]
                ]
                shortfall = self.slack(d["reserve_penalty"][k, t], t)
                self.row([*provided, (1, shortfall)], low=d["reserve_requirement"][k, t])

    def counts_towards(self, product, goal):
        parent = self.data["reserve_parent"][product]
        return product == goal or (
            parent != "" and self.counts_towards(self.at("product", parent), goal)
        )

    def add_budget(self, b):
        d, used = self.data, []
        for t in self.periods:
            if d["budget_active"][b, t]:
                for g in self.each("generator"):
                    weight = d["budget_weight"][b, g, t] * self.hours[t]
                    used.append((weight, self.v["production"][g, t]))
                    on, start = d["budget_on_weight"][b, g], d["budget_start_weight"][b, g]
                    used.append((on * self.hours[t], self.v["commitment"][g, t]))
                    used.append((start * d["committable"][g], self.starts[g][t]))
                for s in self.each("storage"):
                    weight = d["budget_level_weight"][b, s]
                    used += [(weight, self.level_before(s, t)), (-weight, self.v["level"][s, t])]
        self.row([*used, (-1, self.var(-inf, cost=d["budget_cost"][b]))], 0, 0)
        penalty = d["budget_penalty"][b]
        beyond = self.var(cost=penalty) if isfinite(penalty) else self.constant(0)
        self.row([*used, (-1, beyond)], high=d["budget_max"][b])
        self.row([*used, (1, beyond)], low=d["budget_min"][b])

    # Storage, demand and links

    def add_store(self, s):
        d, level = self.data, self.v["level"][s]
        for t in self.periods:
            worth = d["end_level_value"][s] if t == self.periods[-1] else 0
            cost = d["level_cost"][s, t] * self.hours[t] - worth
            level[t] = self.var(d["level_min"][s, t], d["level_max"][s, t], cost)
        self.row([(1, level[-1])], d["end_level_min"][s], d["end_level_max"][s])
        for t, hours in enumerate(self.hours):
            active = []
            for way in ("charge", "discharge"):
                power = self.v[way][s, t] = self.var(cost=d[f"{way}_cost"][s, t] * hours)
                on = self.binary()
                self.row([(1, power), (-d[f"{way}_max"][s, t], on)], high=0)
                self.row([(1, power), (-d[f"{way}_min"][s, t], on)], low=0)
                active.append((1, on))
            if d["one_way"][s, t]:
                self.row(active, high=1)
            charge, discharge = self.v["charge"][s, t], self.v["discharge"][s, t]
            spill = self.v["spill"][s, t] = self.var(
                0, d["inflow"][s, t], d["spill_cost"][s, t] * hours
            )
            hours = hours * d["storage_time_scale"][s, t]
            change = [
                (1, level[t]),
                (-((1 - d["standing_loss"][s, t]) ** hours), self.level_before(s, t)),
                (-hours * d["charge_efficiency"][s, t], charge),
                (hours / d["discharge_efficiency"][s, t], discharge),
                (hours, spill),
            ]
            self.row(change, hours * d["inflow"][s, t], hours * d["inflow"][s, t])
            self.supply[self.at("bus", d["storage_bus"][s]), t] += [(1, discharge), (-1, charge)]
            self.add_store_reserve(s, t)

    def level_before(self, s, t):
        if t > 0 or self.data["cyclic"][s]:
            return self.v["level"][s, t - 1]
        return self.constant(self.data["initial_level"][s])

    def add_store_reserve(self, s, t):
        d, up, down = self.data, [], []
        for k in self.each("product"):
            kind, most = d["reserve_kind"][k], inf if d["storage_reserve_eligible"][k, s] else 0
            r = self.v["storage_reserve"][k, s, t] = self.var(0, most)
            r_down = self.var(0, most if kind == "flexiramp" else 0)
            self.v["storage_reserve_down"][k, s, t] = r_down
            (down if kind == "down" else up).append((d["reserve_duration"][k], r))
            down.append((d["reserve_duration"][k], r_down))
        charge, discharge, level = (self.v[name][s, t] for name in ("charge", "discharge", "level"))
        rise = [(1, discharge), (-1, charge), *((1, r) for _, r in up)]
        fall = [(-1, discharge), (1, charge), *((1, r) for _, r in down)]
        self.row(rise, high=d["discharge_max"][s, t])
        self.row(fall, high=d["charge_max"][s, t])
        drawn = [(-hours / d["discharge_efficiency"][s, t], r) for hours, r in up]
        stored = [(hours * d["charge_efficiency"][s, t], r) for hours, r in down]
        self.row([(1, level), *drawn], low=d["level_min"][s, t])
        self.row([(1, level), *stored], high=d["level_max"][s, t])

    def add_demand_and_links(self, t):
        d, hours = self.data, self.hours[t]
        for b in self.each("bus"):
            load = d["load"][b, t]
            size = self.slack(d["shed_penalty"][b, t], t, abs(load))
            shed = self.v["shed"][b, t] = self.var(-inf, inf)
            self.row([(1, shed), (-np.sign(load), size)], 0, 0)
            surplus = self.v["surplus"][b, t] = self.slack(d["surplus_penalty"][b, t], t)
            self.supply[b, t] += [(1, shed), (-1, surplus)]
        for k in self.each("bid"):
            served = self.var(0, d["bid_max"][k, t], -d["bid_price"][k, t] * hours)
            self.v["bid_served"][k, t] = served
            self.supply[self.at("bus", d["bid_bus"][k]), t].append((-1, served))
        for k in self.each("link"):
            flow = self.var(d["link_min"][k, t], d["link_max"][k, t], d["link_cost"][k, t] * hours)
            self.v["link_flow"][k, t] = flow
            self.supply[self.at("bus", d["link_from"][k]), t].append((-1, flow))
            self.supply[self.at("bus", d["link_to"][k]), t].append(
                (d["link_efficiency"][k, t], flow)
            )

    # Network

    def add_network(self, t):
        d = self.data
        overflow = [self.slack(d["overflow_penalty"][line, t], t) for line in self.each("line")]

        def hold(flows, limit):
            for line, flow in flows.items():
                self.row([(1, flow), (-1, overflow[line])], high=limit[line, t])
                self.row([(-1, flow), (-1, overflow[line])], high=limit[line, t])

        out = [line for line in self.each("line") if not d["line_active"][line, t]]
        base = self.add_power_flow(t, out, [])
        hold(base, d["normal_limit"])
        for lines, units in self.studied_outages(out):
            hold(self.add_power_flow(t, out + lines, units), d["emergency_limit"])
        for i in self.each("interface"):
            flow = [(d["interface_weight"][i, line], base[line]) for line in base]
            beyond = self.slack(d["interface_penalty"][i, t], t)
            self.row([*flow, (-1, beyond)], high=d["interface_max"][i, t])
            self.row([*flow, (1, beyond)], low=d["interface_min"][i, t])

    def add_power_flow(self, t, lost_lines, lost_units):
        d, island, flows = self.data, self.islands(lost_lines), {}
        angle = [self.var(0, 0) if island[b] == b else self.var(-inf) for b in self.each("bus")]
        net = [list(self.supply[b, t]) for b in self.each("bus")]
        for g in lost_units:
            lost, helpers = self.v["production"][g, t], self.helpers(g, lost_units, island)
            net[self.bus_of(g)].append((-1, lost))
            for helper in helpers:
                share = d["participation"][helper] / sum(d["participation"][helpers])
                net[self.bus_of(helper)].append((share, lost))
        for line in self.each("line"):
            if line not in lost_lines:
                (a, b), susceptance = self.ends(line), d["susceptance"][line]
                flow = flows[line] = self.var(-inf)
                offset = -susceptance * d["phase_shift"][line, t]
                terms = [(1, flow), (-susceptance, angle[a]), (susceptance, angle[b])]
                self.row(terms, offset, offset)
                net[a].append((-1, flow))
                net[b].append((1, flow))
        for b in self.each("bus"):
            self.row(net[b], d["load"][b, t], d["load"][b, t])
        return flows

    def studied_outages(self, out):
        island = self.islands(out)
        for c in self.each("contingency"):
            lines = [self.at("line", name) for name in self.data["outage_line"][c] if name != ""]
            units = [self.at("generator", g) for g in self.data["outage_generator"][c] if g != ""]
            lines = [line for line in lines if line not in out]
            whole = self.islands(out + lines) == island
            if (lines or units) and whole and all(self.helpers(g, units, island) for g in units):
                yield lines, units

    def helpers(self, unit, lost_units, island):
        return [
            g
            for g in self.each("generator")
            if g not in lost_units
            and self.data["participation"][g] > 0
            and island[self.bus_of(g)] == island[self.bus_of(unit)]
        ]

    def islands(self, lost_lines):
        """For each bus, the first bus of its island."""
        island = list(self.each("bus"))
        for line in self.each("line"):
            if line not in lost_lines:
                first, other = sorted(island[end] for end in self.ends(line))
                island = [first if name == other else name for name in island]
        return island

    def ends(self, line):
        return [self.at("bus", self.data[end][line]) for end in ("line_from", "line_to")]

    def bus_of(self, unit):
        return self.at("bus", self.data["generator_bus"][unit])

    # Solving

    def solve(self):
        low, high, cost, integer = np.array(self.columns, float).T
        entries = [(i, j, a) for i, (terms, _, _) in enumerate(self.rows) for a, j in terms]
        i, j, a = zip(*entries, strict=True)
        matrix = sparse.csr_array((a, (i, j)), (len(self.rows), len(cost)), dtype=float)
        rows = LinearConstraint(matrix, [r[1] for r in self.rows], [r[2] for r in self.rows])
        options = {"mip_rel_gap": 0, "presolve": False}
        result = milp(
            cost, integrality=integer, bounds=Bounds(low, high), constraints=rows, options=options
        )
        if result.status == 2:
            return None
        assert result.status == 0, result.message

        # Again with the integers rounded, so that their tolerance buys nothing.
        low, high = (np.where(integer, result.x.round(), bound) for bound in (low, high))
        result = milp(cost, bounds=Bounds(low, high), constraints=rows)
        assert result.status == 0, result.message
        schedule = {
            name: xr.DataArray(
                result.x[self.v[name]], [self.ds.get_index(dim) for dim in dims], dims
            )
            for name, dims in DIMS.items()
            if self.v[name].size
        }
        return xr.Dataset(schedule, attrs={"objective": result.fun})

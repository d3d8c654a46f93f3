"""Every constant that the search is tuned by, with its unit and its reason.

None of them can make a result wrong: they decide how soon a schedule and a bound are found. Powers
and costs are the scaled ones. A cell is one unit in one period. Effort is counted, never timed, so
that a search can be repeated exactly: one unit of work is about a second of the simplex method.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Cells in a dask task of subproblems: enough to repay the task's own cost.
    chunk_cells: int = 40_000
    # Periods. Counts of cells and total work are for such a horizon, and grow with a longer one.
    usual_periods: int = 36

    # Steps of the subgradient method; how many of the last are averaged; the first and last as
    # shares of the price. Fewer steps save little, and give the dive a poorer start.
    steps: int = 72
    averaged_steps: int = 18
    step_sizes: tuple[float, float] = (0.1, 0.002)
    # Steps from one screening to the next, which costs as much as several steps.
    screen_every: int = 8
    # Steps for which a commitment that has changed counts as being at the margin.
    recent_steps: int = 6
    # Share of the averaged steps. A commitment that was otherwise more often is unfixed.
    dissent: float = 0.12

    # Share of its price. A segment is unfixed if such a change would move it: in the first LP, in
    # a dispatch, and where commitments change, which moves prices most.
    first_margin: float = 0.02
    dispatch_margin: float = 0.03
    margin: float = 0.3
    # Segments a period, whatever the margin: few need many rounds, and many slow each iteration.
    segments: tuple[int, int] = (20, 100)
    # Units, and segments a period, priced in per round. Early prices would bring far too many.
    units_per_round: int = 40
    segments_per_round: int = 20
    # Share of its limit. A dispatch starts with the flow rows that are this near to binding.
    flow_margin: float = 0.1
    # The first LPs lack some relief, and would price the lack at the penalty. For up to so many
    # rounds a multiplier stays below a multiple of its last value plus a share of the top price.
    # The second count is for several scenarios, where some lack is found late.
    capped_rounds: tuple[int, int] = (3, 8)
    dual_cap: tuple[float, float] = (1.3, 0.3)
    # The first LP's tolerance grows with the scenarios, up to this many: its last rounds cost
    # far more than they prove.
    coarse_scenarios: int = 10
    # Times that slack which is still in use is made 100 times dearer, before the LP is given up.
    slack_raises: int = 3

    # Divisors tried for a rounding cut, and its least violation in units of the divisor.
    divisors: int = 4
    least_violation: float = 0.02
    # Rounds of rounding cuts, and the iterations a scenario after which none pays.
    cut_rounds: int = 5
    cut_effort: int = 22_000
    # Lift-and-project cuts a period, and the share of the gap that a day of such cuts must promise.
    # They are dense, and each slows the LP.
    cuts_per_period: int = 8
    least_cut: float = 0.01
    # Multiples of the mean price, and of a cut's natural multiplier: the most that a period's
    # duals and the cut's may be. Extreme ones give weak cuts and wild prices.
    period_cap: float = 20.0
    cut_cap: float = 1.5
    # Units that may switch, and other columns, in one period's LP: the cheapest stand for all.
    period_units: int = 60
    period_columns: int = 400
    # Share of its range that storage may move in one period's LP, which cannot see its level.
    storage_share: float = 0.3
    # Passes of a descent over all units. Later ones seldom change any.
    sweeps: int = 3

    # A dive wishes a commitment on above each of these in turn: the nearest, up, and down.
    thresholds: tuple[float, ...] = (0.5, 1e-3, 1 - 1e-3)
    # Shares of the cost: a rise in a dive too small to try another rounding for, and one that
    # calls for pricing.
    harmless_rise: float = 1e-5
    notable_rise: float = 2e-3
    # Dead ends that a dive or a descent backs out of.
    repairs: int = 12
    # Cells unfixed beyond the LP's own, as stand-ins for those: in a dive, and in local search.
    dive_cells: int = 200
    local_cells: int = 500
    # The size of one small tree: its nodes, its units and cells, or its periods. Many small trees
    # find more than one large.
    local_nodes: int = 40
    group_units: int = 8
    group_cells: int = 90
    window_widths: tuple[int, int] = (5, 11)
    # Work for one round of local search or of branching.
    round_work: float = 0.7

    # Free cells. The solver's own search settles a tiny problem at once, and may close a small one.
    tiny: int = 150
    small: int = 1500
    # Its nodes, times the gap asked for and the square of the free cells; and the most of them.
    proof_effort: float = 5e4
    most_nodes: int = 20_000
    # PTDFs above 1% between the guess's flow rows and the units, for each cell. With more, an LP
    # solve takes about a second, and a dive would need a hundred.
    congested: float = 2.0
    # Cells that the guess leaves unfixed. With more, too, a schedule should not wait for the LP.
    many_cells: int = 900
    # Share of the cost. A gap that is still this wide shows that the LP is a poor guide.
    poor_gap: float = 0.003
    # Share of the gap asked for. A schedule this near the bound does not wait for the other core.
    close_enough: float = 0.8
    # Share of the proven gap that a phase must close to have paid, and the times that it may fail;
    # twice as many on a small problem, where a try is cheap.
    least_progress: float = 0.03
    patience: int = 3
    # Work with no time limit: it grows with the square of the proven gap over the one asked for,
    # within these bounds, as a nearly closed gap is not worth a long wait.
    # A small problem gets half of the most.
    work_at_gap: float = 3.0
    total_work: tuple[float, float] = (6.0, 28.0)
    # Share of the time left for the last window. The rest is for mending it, if it is cut short.
    last_window_share: float = 0.5
    # Seconds for the MILP that names a conflict between integers, which proves nothing.
    conflict_seconds: float = 60.0


SETTINGS = Settings()

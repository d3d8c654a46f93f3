"""Every constant that the search is tuned by, with its unit and its reason.

None of them can make a result wrong: they decide how soon a schedule and a bound are found.
Powers and costs are the scaled ones. A cell is one unit in one period. Effort is counted in simplex
iterations, never in seconds, so that a search can be repeated exactly.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Share of a cost. Costs this close are the same cost.
    rounding: float = 1e-9
    # MW. A row is violated beyond this, ten times the solvers' tolerance.
    violation: float = 1e-6
    # A commitment this near to 0 or 1 is integral.
    integrality: float = 1e-6
    # $/MW. A solver's duals leave reduced costs this far on the wrong side of zero.
    dual_tolerance: float = 1e-6
    # Cells in a dask task of subproblems: enough to repay the task's own cost.
    chunk_cells: int = 40_000

    # Steps of the subgradient method, and how many of the last are averaged.
    steps: int = 72
    averaged_steps: int = 18
    # Shares of the price: the first and the last step.
    step_sizes: tuple[float, float] = (0.1, 0.002)
    # Steps from one screening to the next, which costs as much as several steps.
    screen_every: int = 8
    # Share of the averaged steps. A commitment that was otherwise more often is unfixed.
    dissent: float = 0.12

    # Share of its price. An output is unfixed if such a change would move it: in the first LP,
    # in a dispatch, and in a dive, which moves prices most.
    first_margin: float = 0.02
    dispatch_margin: float = 0.03
    dive_margin: float = 0.1
    # Flow rows a period that one screening adds. The worst few relieve most of the others.
    rows_per_period: int = 30
    # Units, cells and slack columns priced in per round. Early prices would bring far too many.
    units_per_round: int = 40
    outputs_per_round: int = 400
    slack_per_round: int = 2000
    # Rounds of cuts, and the root's iterations after which a round no longer pays.
    cut_rounds: int = 5
    cut_effort: int = 22_000

    # Shares of the cost: a rise in a dive too small to try another rounding for, and one that
    # calls for pricing, which is done at most so often.
    harmless_rise: float = 1e-5
    notable_rise: float = 2e-4
    dive_pricings: int = 6
    # Cells that local search unfixes beyond the LP's: for our trees, and for the solver's.
    tree_cells: int = 300
    solver_cells: int = 300
    # Nodes of one such tree: more seldom finds more.
    local_nodes: int = 40
    # Iterations times rows, for one round of local search.
    round_work: float = 4e7
    # Iterations for one round of branching, and what a node costs before its first.
    tree_effort: int = 15_000
    node_effort: int = 500
    # Iterations times entries. After a dearer dive, no leaf is dived from.
    dive_work: float = 2e9
    # Share of the gap asked for. A schedule this near the bound is not worth improving.
    close_enough: float = 0.25

    # Free cells. The solver's own search settles a tiny problem at once, and a small one goes on
    # to the gap without being given time.
    tiny: int = 150
    small: int = 1500
    # Share of the cost. A gap that is still this wide shows that the LP is a poor guide.
    poor_gap: float = 0.005
    # Flow rows. With so many an LP solve takes seconds, and a dive would need hundreds of them.
    congested: int = 1000
    # Seconds for the dispatch of a schedule in hand, after the search was stopped.
    grace_seconds: float = 2.0


SETTINGS = Settings()

"""Small systems whose solutions have something to show."""

import numpy as np
import xarray as xr

import linscuc

# Markup to HTML, to rich, to matplotlib and to a terminal.
ODD_UNIT = r"_$\oops{$ [/bold]"
ODD_LINE = "<img src=x onerror=\"document.title='run'\">"
ODD_BUS = "süd\x1b[2J\nline"


def strained(**changes):
    """Period 1 overloads both lines by 20 MW; period 2 also sheds 30 MW. Bus c hangs by a spur."""
    variables = {
        "generator": ["coal", ODD_UNIT],
        "bus": ["a", ODD_BUS, "c"],
        "line": ["east", ODD_LINE, "spur"],
        "contingency": ["east out", "west out", "spur out"],
        "load": [[0, 0, 0], [90, 150, 180], [0, 0, 0]],
        "generator_bus": ["a", ODD_BUS],
        "p_max": [100, 50],
        "marginal_cost": [10, 50],
        "line_from": ["a", "a", "a"],
        "line_to": [ODD_BUS, ODD_BUS, "c"],
        "susceptance": [10, 10, 10],
        "normal_limit": [60, 60, 60],
        "emergency_limit": [80, 80, 80],
        "overflow_penalty": 100,
        "outage_line": ["east", ODD_LINE, "spur"],
    }
    return linscuc.make_instance(**variables | changes)


def solved(ds, **options):
    return linscuc.solve(ds, method="full", gap=0, **options)


def infeasible():
    return linscuc.make_instance(
        generator=["stubborn"], p_min=[60], p_max=[100], must_run=[True], load=[80, 50]
    )


def enlarged(solution, **sizes):
    """A solution with its items repeated, to try the display of sizes too slow to solve here."""
    for dim, size in sizes.items():
        repeats = np.arange(size) % solution.sizes[dim]
        solution = solution.isel({dim: repeats})
        solution[dim] = xr.DataArray([f"{dim}-{i}" for i in range(size)], dims=dim)
    return solution

"""From a matrix and its security to a point, a bound and duals.

These names are all that the rest of linscuc may use. A solve is

    to_solution(search(Problem(context, ds)))

A study may step in between: `Incumbent.offer` tests its own point, and `dispatch` prices it.
"""

from linscuc._search.master.dispatch import dispatch
from linscuc._search.postsolve.duals import row_duals
from linscuc._search.postsolve.solution import no_solution, proven, to_solution
from linscuc._search.postsolve.ties import closest, moved_to, tied
from linscuc._search.problem.canonical import from_decisions
from linscuc._search.problem.context import Clock, Context, OutOfTime, serial_blas
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds, Duals, Problem
from linscuc._search.strategies.methods import corrected, search
from linscuc._search.tolerances import VIOLATION

__all__ = [
    "VIOLATION",
    "Bounds",
    "Clock",
    "Context",
    "Duals",
    "Incumbent",
    "OutOfTime",
    "Problem",
    "closest",
    "corrected",
    "dispatch",
    "from_decisions",
    "moved_to",
    "no_solution",
    "proven",
    "row_duals",
    "search",
    "serial_blas",
    "tied",
    "to_solution",
]

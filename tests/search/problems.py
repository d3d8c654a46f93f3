import linscuc
from linscuc._options import Options
from linscuc._results.trace import Trace
from linscuc._search.context import Clock, Context
from linscuc._search.memory import NetworkMemory
from linscuc._search.problem import Problem
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Settings


def problem_of(ds):
    ds = linscuc.validate(ds)
    solver, pool = open_solver("highs", Settings()), NetworkMemory().pool(ds)
    return Problem(Context(Options(threads=1), solver, Clock(None), Trace(), pool, None), ds)

import linscuc
from linscuc._options import Options
from linscuc._results.trace import Trace
from linscuc._search.context import Clock, Context
from linscuc._search.memory import NetworkMemory
from linscuc._search.problem import Problem
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Settings


def problem_of(ds, **options):
    ds = linscuc.validate(ds)
    solver, pool = open_solver("highs", Settings()), NetworkMemory().pool(ds)
    options = Options(threads=1, **options)
    return Problem(Context(options, solver, Clock(options.time_limit), Trace(), pool, None), ds)

import linscuc
from linscuc._options import Options
from linscuc._results.trace import Trace
from linscuc._search.problem.context import Clock, Context
from linscuc._search.problem.problem import Problem
from linscuc._security.memory import NetworkMemory
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Settings


def problem_of(ds, **options):
    ds = linscuc.validate(ds)
    solver, pairs = open_solver("highs", Settings()), NetworkMemory().move_to(ds)
    options = Options(threads=1, **options)
    return Problem(Context(options, solver, Clock(options.time_limit), Trace(), pairs, None), ds)

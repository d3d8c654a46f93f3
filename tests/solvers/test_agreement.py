"""Whole instances on every solver, against the optimum of the textbook model."""

from functools import cache

import pytest

import linscuc
from linscuc._solvers.interface import Status
from tests import textbook
from tests.tiny import tiny

FEATURES = {2: ["pocket", "ramps"], 4: ["pocket", "spinning"], 6: ["overloads", "curves"]}


@cache
def problem(seed):
    ds = tiny(seed, FEATURES[seed], buses=6, units=5, periods=4)
    return ds, textbook.solve(ds).attrs["objective"]


@pytest.fixture
def trees(solver, monkeypatch):
    """For each run of branch and cut: whether it met new flow rows, and how it ended."""
    runs, branch = [], type(solver)._branch

    def watched(self, program, limits, separation):
        before = len(separation.found)
        outcome = branch(self, program, limits, separation)
        secure = outcome.values is not None and separation.violated(outcome.values) is None
        runs.append((len(separation.found) > before, outcome.status is Status.OPTIMAL and secure))
        return outcome

    monkeypatch.setattr(type(solver), "_branch", watched)
    return runs


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
@pytest.mark.parametrize("security", ["cut", "filter"])
@pytest.mark.parametrize("seed", FEATURES)
def test_every_solver_reaches_the_optimum(name, solver, trees, seed, security):
    ds, optimum = problem(seed)
    solution = linscuc.solve(ds, method="full", gap=0, solver=name, security=security, threads=1)
    assert solution.attrs["status"] == "optimal"
    assert [solution.attrs["objective"], solution.attrs["bound"]] == pytest.approx([optimum] * 2)
    assert linscuc.check(ds, solution).ok
    assert solution.trace_rows.sum() > 0

    met_rows = [finished for met, finished in trees if met]
    if security == "filter":
        assert not met_rows and len(trees) > 1
    elif solver.cuts_in_tree:
        # The tree that met the rows went on to an optimum which obeys them.
        assert met_rows and all(met_rows)

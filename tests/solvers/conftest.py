import pytest

from linscuc._solvers import open_solver
from linscuc._solvers.interface import Settings

MODULES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}


@pytest.fixture(params=MODULES)
def name(request):
    pytest.importorskip(MODULES[request.param])
    return request.param


@pytest.fixture
def solver(name, capfd):
    yield open_solver(name, Settings())
    assert capfd.readouterr() == ("", "")

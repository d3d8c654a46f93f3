import pytest
from click.testing import CliRunner

import linscuc
from linscuc._cli.main import cli
from tests.results.systems import infeasible, strained


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, which holds `case.nc` and `infeasible.nc`."""
    monkeypatch.chdir(tmp_path)
    linscuc.write(strained(), "case.nc")
    linscuc.write(infeasible(), "infeasible.nc")
    return tmp_path


@pytest.fixture
def run():
    """Run a command line in this process. What would be a traceback fails the test."""
    return lambda line: CliRunner().invoke(cli, line, catch_exceptions=False)

"""Compiled loops and numba's cache, also where that cannot be used."""

import runpy
import subprocess
import sys

import numba
import numpy as np
import pytest

SOURCE = """
from linscuc._compiled import kernel

@kernel()
def double(x):
    x[0] *= 2
"""


@pytest.fixture
def doubled(tmp_path, monkeypatch):
    (tmp_path / "loop.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def call():
        runpy.run_path(str(tmp_path / "loop.py"))["double"].compiled(x := np.ones(1))
        return x[0]

    return call


def test_with_no_folder_to_cache_in(doubled, tmp_path, monkeypatch):
    # A file in its place also stops a user who may write anywhere.
    (blocked := tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    assert doubled() == 2


def test_a_cached_loop_loads_without_the_compiler(tmp_path):
    call = "import numpy, sys\ndouble.compiled(x := numpy.ones(1))\n"
    report = "print(x[0], 'numba.np.linalg' in sys.modules)"
    (script := tmp_path / "loop.py").write_text(SOURCE + call + report)
    runs = [subprocess.check_output([sys.executable, script], text=True) for _ in range(2)]
    assert [run.split() for run in runs] == [["2.0", "True"], ["2.0", "False"]]


def test_with_a_cache_that_was_cut_short(doubled, tmp_path):
    assert doubled() == 2
    [index] = tmp_path.glob("__pycache__/*.nbi")
    index.write_bytes(index.read_bytes()[:30])
    assert doubled() == 2

"""Compiled loops where numba's cache cannot be used."""

import runpy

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


def test_with_a_cache_that_was_cut_short(doubled, tmp_path):
    assert doubled() == 2
    [index] = tmp_path.glob("__pycache__/*.nbi")
    index.write_bytes(index.read_bytes()[:30])
    assert doubled() == 2

import pytest

import linscuc


@pytest.fixture(scope="session")
def insecure():
    """A network after a plain optimisation. Copy it before any change."""
    from tests.foreign.networks import BUILD, QUIET, meshed

    n = meshed()
    n.lines.loc[["l0", "l5", "spur"], "num_parallel"] = 2, 1.5, 3
    n.optimize(**BUILD, **QUIET)
    del n.model
    return n


@pytest.fixture(scope="session")
def verdict(insecure):
    return linscuc.screen(insecure)

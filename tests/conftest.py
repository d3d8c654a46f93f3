from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of public benchmark data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the benchmark data in ../shared is absent")
    return folder

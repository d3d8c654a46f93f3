import runpy
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "examples"
SHORT = [path.name for path in sorted(FOLDER.glob("*.py"))]
EXPECTED = {
    "from_arrays.py": ["optimal: 8,300 $", "Check passed"],
    "emission_cap.py": ["no cap: ", "cap of 400 t: ", " $, 400 t"],
    "prices.py": ["congestion_price", "shadow_price", "make_whole"],
}


@pytest.mark.parametrize("name", SHORT)
def test_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(FOLDER / name), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.strip()
    assert "Empty DataFrame" not in printed
    for text in EXPECTED.get(name, []):
        assert text in printed

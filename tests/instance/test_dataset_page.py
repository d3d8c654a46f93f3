import re
import runpy
from pathlib import Path

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "dataset_page.py"))


def test_the_page_is_current():
    written = SCRIPT["PAGE"].read_text(encoding="utf-8")
    assert written == SCRIPT["page"](), "run python scripts/dataset_page.py"


def test_its_example_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", SCRIPT["page"](), re.DOTALL)[1], names)
    assert names["linscuc"].validate(names["without_gas"]).sizes["generator"] == 1

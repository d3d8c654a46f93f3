"""One run, and the folder in which each is saved as it ends."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from linscuc._errors import InputError
from linscuc._io.files import atomic_path, ensure_writable, read_text


def _measure(absent: Any, unit: str, meaning: str) -> Any:
    """A figure that is a variable of the results. `absent` is its value where there is no run."""
    return field(default=absent, metadata={"units": unit, "long_name": meaning})


@dataclass
class Run:
    """What was asked, and then what came of it."""

    path: str
    digest: str
    method: str
    options: dict[str, Any]
    solver: str
    threads: int
    time_cap: float = _measure(math.nan, "s", "Time that the solve was given")
    memory_cap: float = math.nan

    status: str = _measure("", "", "How the run ended; '' if there is none")
    message: str = _measure("", "", "Why it failed")
    capped: bool = _measure(False, "", "The time cap ended it")
    wall_seconds: float = _measure(math.nan, "s", "Whole process")
    solve_seconds: float = _measure(math.nan, "s", "Solve alone")
    build_seconds: float = _measure(math.nan, "s", "Building models")
    solver_seconds: float = _measure(math.nan, "s", "Solver and single-unit subproblems")
    screen_seconds: float = _measure(math.nan, "s", "Factors and screening")
    rows_added: float = _measure(math.nan, "", "Flow rows added")
    peak_mb: float = _measure(math.nan, "MB", "Peak resident memory")
    objective: float = _measure(math.nan, "$", "Cost of the schedule, by the check")
    bound: float = _measure(math.nan, "$", "Proven lower bound")
    gap: float = _measure(math.nan, "", "Proven gap")
    secure: bool = _measure(False, "", "The schedule overloads no line")
    began: float = math.nan
    setting: dict[str, str] = field(default_factory=dict)

    @property
    def key(self) -> str:
        identity = json.dumps([self.digest, self.method, self.solver, self.threads])
        return hashlib.sha256(identity.encode()).hexdigest()[:16]

    @property
    def is_auto(self) -> bool:
        return self.options["method"] == "auto"

    def settles(self, wanted: Run) -> bool:
        """False if a cap ended this run, and the wanted run has a higher one."""
        if self.status == "out_of_memory":
            return wanted.memory_cap <= self.memory_cap
        return not self.capped or wanted.time_cap <= self.time_cap


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._runs = path / "runs"

    def create(self) -> None:
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot be used as a folder: {error.strerror}", str(self.path)
            ) from error
        ensure_writable(self._runs / "run.json")

    def load(self) -> dict[str, Run]:
        """The saved runs by key, oldest first."""
        runs = [_read(path) for path in self._runs.glob("[!.]*.json")]
        return {run.key: run for run in sorted(runs, key=lambda run: run.began)}

    def save(self, run: Run) -> None:
        known = {
            name: value
            for name, value in asdict(run).items()
            if not isinstance(value, float) or math.isfinite(value)
        }
        with atomic_path(self._runs / f"{run.key}.json") as temporary:
            temporary.write_text(json.dumps(known, indent=1) + "\n")


def _read(path: Path) -> Run:
    try:
        return Run(**json.loads(read_text(path)))
    except (ValueError, TypeError) as error:
        raise InputError("not a saved run; delete it to run it again", str(path)) from error

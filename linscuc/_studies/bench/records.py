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


@dataclass
class Run:
    """What was asked, and then what came of it. `dataset.MEASURES` describes the figures."""

    path: str
    digest: str
    method: str
    options: dict[str, Any]
    solver: str
    threads: int
    time_cap: float
    memory_cap: float

    status: str = ""
    message: str = ""
    capped: bool = False
    secure: bool = False
    wall_seconds: float = math.nan
    solve_seconds: float = math.nan
    build_seconds: float = math.nan
    solver_seconds: float = math.nan
    screen_seconds: float = math.nan
    rows_added: float = math.nan
    peak_mb: float = math.nan
    objective: float = math.nan
    bound: float = math.nan
    gap: float = math.nan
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

"""What linscuc raises and warns about."""

from __future__ import annotations

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from types import FrameType, ModuleType

_SCREENFUL = 20
_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Bad input or usage. `faults` holds one sentence for each fault found."""

    def __init__(self, faults: str | Iterable[str], source: str | None = None) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.faults) == 1:
            return prefix + self.faults[0]
        lines = [f"{prefix}{len(self.faults)} faults", *self.faults[:_SCREENFUL]]
        if len(self.faults) > _SCREENFUL:
            lines.append(f"... and {len(self.faults) - _SCREENFUL} more")
        return "\n  ".join(lines)


class InputWarning(UserWarning):
    """Input that was accepted, but repaired or unlikely to be meant."""


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that the check rejects."""


def warn(message: str) -> None:
    """Issue an `InputWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """A hint to append to a message, or nothing if no choice is close."""
    spellings = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), spellings, n=1, cutoff=0.75)
    return f"; did you mean {str(spellings[close[0]])!r}?" if close else ""


def require_counts(of: str = "of", /, **counts: tuple[object, int]) -> None:
    """Each keyword is an argument's value, and the least whole number that it may be."""
    if faults := [
        f"{name} is {value!r}; expected a whole number {of} at least {least}"
        for name, (value, least) in counts.items()
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least
    ]:
        raise InputError(faults)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{module} is not installed: install linscuc with its '{extra}' extra "
            f"(in a checkout, pip install '.[{extra}]')"
        ) from error

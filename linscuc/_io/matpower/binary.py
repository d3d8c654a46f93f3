"""The fields of a `.mat` case file, as MATLAB, Octave, pandapower and PYPOWER save it."""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from linscuc._errors import InputError
from linscuc._instance.limits import MAX_FILE_BYTES
from linscuc._io.matpower.casefile import Fields

_HEADER_BYTES = 128
_COMPRESSED = 15


def is_binary(start: bytes) -> bool:
    return start.startswith(b"MATLAB ") and start[126:_HEADER_BYTES] in (b"IM", b"MI")


def load_fields(data: bytes) -> Fields:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("a .mat file of version 7.3; save it again with the option '-v7'")
    try:
        _limit_unpacked_size(data)
        variables = loadmat(io.BytesIO(data), struct_as_record=False)
    except InputError:
        raise
    except Exception as error:  # scipy raises whatever the damage leads to
        raise InputError(f"the .mat file is damaged or cut short ({error})") from None
    fields = dict(_flattened(variables, ""))
    cases = [name.removesuffix("baseMVA") for name in fields if name.endswith("baseMVA")]
    cases = [case for case in cases if case.count(".") <= 1 and f"{case}bus" in fields]
    if "mpc." not in cases and len(cases) != 1:
        held = ", ".join(name for name in variables if not name.startswith("__")) or "nothing"
        raise InputError(f"expected one case, a struct with baseMVA and bus; the file holds {held}")
    case = "mpc." if "mpc." in cases else cases[0]
    return {name.removeprefix(case): v for name, v in fields.items() if name.startswith(case)}


def _limit_unpacked_size(data: bytes) -> None:
    tag = struct.Struct("<II" if data[126:_HEADER_BYTES] == b"IM" else ">II")
    at, total = _HEADER_BYTES, 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        at += tag.size
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            for start in range(at, min(at + size, len(data)), 2**14):
                total += len(stream.decompress(data[start : min(start + 2**14, at + size)]))
                if total > MAX_FILE_BYTES:
                    raise InputError(f"unpacks to more than the limit of {MAX_FILE_BYTES:,} bytes")
        at += size


def _flattened(
    variables: dict[str, Any], prefix: str
) -> Iterator[tuple[str, np.ndarray | list[str] | None]]:
    for name, value in variables.items():
        if name.startswith("_"):
            continue
        if not isinstance(value, np.ndarray):
            yield prefix + name, None
        elif value.size == 1 and hasattr(value.flat[0], "_fieldnames"):
            yield from _flattened(vars(value.flat[0]), f"{prefix}{name}.")
        elif value.dtype.kind in "biufc" and value.ndim == 2:
            yield prefix + name, value.real.astype(float)  # pandapower's branches may be complex
        else:
            yield prefix + name, _texts(value)


def _texts(value: np.ndarray) -> list[str] | None:
    """The rows of a character array, or the entries of a cell array of text."""
    entries = [np.asarray(entry) for entry in value.flat]
    if all(entry.dtype.kind == "U" for entry in entries):
        return ["".join(entry.ravel()).strip() for entry in entries]
    return None

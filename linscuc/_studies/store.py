"""The folder in which results are saved one by one, and from which they are read on demand."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import dask.array
import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from linscuc._errors import InputError
from linscuc._io.files import as_path, ensure_writable
from linscuc._io.netcdf import LIBRARY_LOCK, read_netcdf, write_netcdf

_RESULT = re.compile(r"(?P<stem>\w+-[0-9a-f]{8})\.[0-9a-f]{16}\.nc")


class Store:
    """One netCDF file for each name, with the fingerprint of its input in the file's name.

    A file is thus never rewritten with another result under a Dataset that still reads from it.
    With no directory, the folder is temporary, and lasts as long as any array that reads from it.
    """

    def __init__(self, directory: str | os.PathLike[str] | None) -> None:
        if directory is None:
            self.folder = Path(tempfile.mkdtemp(prefix="linscuc-"))
            weakref.finalize(self, _remove, self.folder, os.getpid())
        else:
            self.folder = _prepare(as_path(directory).absolute())
        self._earlier: dict[str, list[Path]] = {}
        for path in self.folder.iterdir():
            if match := _RESULT.fullmatch(path.name):
                self._earlier.setdefault(match["stem"], []).append(path)

    def path(self, name: object, fingerprints: Sequence[str]) -> Path:
        """The file for the first fingerprint. A result saved under another one is moved there.

        Any name is safe: it gives only letters and digits, and a digest to tell it apart.
        """
        letters = re.sub(r"[^A-Za-z0-9]+", "_", str(name))[:48] or "_"
        digest = hashlib.sha256(ascii(str(name)).encode()).hexdigest()[:8]
        path, *older = (self.folder / f"{letters}-{digest}.{mark}.nc" for mark in fingerprints)
        for saved in filter(Path.is_file, older):
            saved.replace(path)
        return path

    def load(self, path: Path) -> xr.Dataset | None:
        """The saved result; None if there is none, or if it is damaged."""
        if not path.is_file():
            return None
        try:
            result = read_netcdf(path)
        except (InputError, OSError):
            return None
        return result if "status" in result.attrs else None

    def save(self, path: Path, result: xr.Dataset) -> None:
        """Write atomically, then delete what the same name gave for other input."""
        write_netcdf(result, path)
        for stale in self._earlier.pop(path.name.partition(".")[0], []):
            if stale != path:
                stale.unlink(missing_ok=True)

    def array(
        self,
        name: str,
        like: xr.Variable,
        parts: Sequence[tuple[Path | None, int]],
        dim: str,
        fill: float = np.nan,
    ) -> xr.Variable:
        """A variable of several files end to end along `dim`, none of it read yet.

        Each part is a file and its length along `dim`. A part with no file holds `fill`.
        """
        axis = like.get_axis_num(dim)
        before, after = like.shape[:axis], like.shape[axis + 1 :]
        key = f"read-{name}-{uuid.uuid4().hex}"
        graph = {
            (key, *[0] * len(before), number, *[0] * len(after)): (
                partial(self._read, path, name, like.dtype)
                if path
                else partial(np.full, (*before, length, *after), fill, like.dtype),
            )
            for number, (path, length) in enumerate(parts)
        }
        chunks = (*before, tuple(length for _, length in parts), *after)
        shape = (*before, sum(length for _, length in parts), *after)
        data = dask.array.Array(graph, key, chunks, dtype=like.dtype, shape=shape)
        return xr.Variable(like.dims, data, like.attrs)

    def _read(self, path: Path, name: str, dtype: np.dtype) -> np.ndarray:
        if not path.exists():
            raise InputError("this result is gone; a later run may have replaced it", str(path))
        # Opening through xarray would decode every variable of the file to give this one.
        # Its lock is needed too: the user may be writing these arrays with `to_netcdf`.
        with LIBRARY_LOCK, NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as file:
            variable = file[name]
            variable.set_auto_mask(False)
            return np.asarray(variable[...], dtype)


def _prepare(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        fault = f"cannot be used as the directory for results: {error.strerror}"
        raise InputError(fault, str(folder)) from error
    ensure_writable(folder / "result.nc")
    return folder


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child that ends
        shutil.rmtree(folder, ignore_errors=True)

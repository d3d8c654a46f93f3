"""netCDF, the format that holds instances, solutions and studies whole."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.construct import annotate
from linscuc._instance.limits import MAX_DATASET_BYTES, size_faults
from linscuc._instance.schema import NEWEST_FORMAT, SCHEMA
from linscuc._instance.structure import kind_of, require_known_format
from linscuc._instance.validate import validate_compact, validate_frame
from linscuc._instance.versions import format_needed, mark_own
from linscuc._io.files import PathLike, as_path, atomic_path, reading
from linscuc._io.losses import require_losses
from linscuc._io.netcdf_coding import decode, encode

# The netCDF and HDF5 libraries are not safe from two threads, even on different files.
LIBRARY_LOCK = threading.RLock()

_COMPRESS_FROM_BYTES = 2**14
_CHUNK_VALUES = 2**19
_COPIED_BYTES = 2**26
# What the libraries raise for a file that they cannot make sense of.
_DAMAGE = (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError, OverflowError)


def read_netcdf(path: PathLike, lazy: bool = False, losses: bool = False) -> xr.Dataset:
    """Read an instance, which is validated, or a solution, a study or a benchmark.

    With `lazy`, numbers that vary by scenario or in time stay on disk as dask arrays, and the
    values of an instance are left for whoever loads them to validate. With `losses`, an instance
    must have some.
    """
    path = as_path(path)
    source = str(path)
    with opened(path, lazy) as stored:
        require_known_format(stored, source)
        ds = decode(
            _deferred(stored, path) if lazy and _engine(path) == "netcdf4" else stored.load()
        )
    ds = mark_own(ds, kind_of(ds))
    if kind_of(ds) != "instance":
        return ds
    if not SCHEMA.keys() & ds.variables.keys():
        raise InputError("this netCDF file has no variable of an instance or a solution", source)
    if lazy:
        return require_losses(validate_frame(ds, source=source), losses, source)
    return require_losses(annotate(validate_compact(ds, source=source)), losses, source)


@contextlib.contextmanager
def opened(path: Path, lazy: bool = False) -> Iterator[xr.Dataset]:
    """A file that is whole and not too large. What goes wrong in reading it is an `InputError`."""
    engine = _engine(path)
    with LIBRARY_LOCK, _undamaged(path):
        with netCDF4.Dataset(path.resolve()) as file:
            _require_modest_size(file, path, lazy and engine == "netcdf4")
            is_version_5 = file.data_model == "NETCDF3_64BIT_DATA"
        if is_version_5:
            _require_whole(path)
        with xr.open_dataset(path.resolve(), engine=engine, cache=False) as stored:
            yield stored


def _engine(path: Path) -> str:
    """The netCDF library reads zeros where a classic file has been cut short; scipy notices."""
    with reading(path), path.open("rb") as file:
        return "scipy" if file.read(4) in (b"CDF\x01", b"CDF\x02") else "netcdf4"


def write_netcdf(ds: xr.Dataset, path: PathLike) -> None:
    """Write atomically. Lazy data is written chunk by chunk."""
    stamp: dict[str, Any] = {"linscuc_kind": kind_of(ds)}
    if ds.attrs.get("linscuc_format", 1) in range(1, NEWEST_FORMAT + 1):
        stamp["linscuc_format"] = format_needed(ds, kind_of(ds))
    with atomic_path(path) as temporary:
        try:
            _store(encode(ds.assign_attrs(stamp)), temporary)
        except InputError:
            raise
        except RuntimeError as error:
            raise OSError(f"{error}; is the disk full?") from error
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"cannot be written as netCDF: {error}", str(path)) from error


def is_pypsa(path: Path) -> bool:
    with LIBRARY_LOCK, _undamaged(path), netCDF4.Dataset(path.resolve()) as file:
        marks = {*file.ncattrs(), *file.dimensions}
    pypsa_marks = {"network_pypsa_version", "buses_i"}
    return "linscuc_format" not in marks and bool(marks & pypsa_marks)


@contextlib.contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        detail = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        message = f"not a readable netCDF file; it may be truncated or damaged ({detail})"
        raise InputError(message, str(path)) from error


def _require_modest_size(file: netCDF4.Dataset, path: Path, lazy: bool) -> None:
    """Judge from the header alone: a small compressed file can declare enormous arrays."""
    faults = size_faults({name: len(dim) for name, dim in file.dimensions.items()})
    size = _bytes_of(v for v in file.variables.values() if not (lazy and _may_wait(v.dimensions)))
    if size > MAX_DATASET_BYTES:
        faults.append(f"the arrays take {size:,} bytes; the limit is {MAX_DATASET_BYTES:,}")
    if faults:
        raise InputError(faults, str(path))


def _require_whole(path: Path) -> None:
    """In a file that has been cut short, the last values depend on what follows its end."""

    def last_values(**source: Any) -> list[bytes]:
        with netCDF4.Dataset(path.resolve(), **source) as file:
            file.set_auto_maskandscale(False)
            return [v[(-1,) * v.ndim].tobytes() for v in file.variables.values() if v.size]

    size = path.stat().st_size
    if size <= _COPIED_BYTES:
        whole = last_values() == last_values(memory=path.read_bytes() + b"\xff" * 2**16)
    else:  # Too large to copy, so a cut that is shorter than the header goes unseen.
        with netCDF4.Dataset(path.resolve()) as file:
            whole = size > _bytes_of(file.variables.values())
    if not whole:
        raise ValueError("it ends before its data does")


def _bytes_of(variables: Iterable[Any]) -> int:
    return sum(math.prod(v.shape) * getattr(v.dtype, "itemsize", 8) for v in variables)


def _store(ds: xr.Dataset, path: Path) -> None:
    encoding = {name: _compression(variable) for name, variable in ds.data_vars.variables.items()}
    with LIBRARY_LOCK:
        # HDF5 would keep up to 64 MB of every variable in memory until the file is closed.
        cache = netCDF4.get_chunk_cache()
        netCDF4.set_chunk_cache(size=2**16)
        try:
            if any(variable.chunks for variable in ds.variables.values()):
                rest = ds.to_netcdf(path, engine="netcdf4", encoding=encoding, compute=False)
                rest.compute(scheduler="synchronous")  # other threads would wait for the lock
            else:
                ds.to_netcdf(path, engine="netcdf4", encoding=encoding)
        finally:
            netCDF4.set_chunk_cache(*cache)


def _compression(variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind not in "biuf" or variable.nbytes < _COMPRESS_FROM_BYTES:
        return {}
    return {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": _chunks(variable)}


def _chunks(variable: xr.Variable) -> tuple[int, ...]:
    """One scenario a chunk, and a long horizon in pieces, since that is how they are read."""
    sizes = {dim: 1 if dim == "scenario" else size for dim, size in variable.sizes.items()}
    if "time" in sizes:
        per_period = math.prod(sizes.values()) // sizes["time"]
        sizes["time"] = min(sizes["time"], max(_CHUNK_VALUES // per_period, 1))
        if variable.chunks:  # so that each block of lazy data fills whole chunks
            sizes["time"] = min(sizes["time"], max(variable.chunksizes["time"]))
    return tuple(sizes.values())


def _may_wait(dims: tuple[Hashable, ...]) -> bool:
    return len(dims) > 1 and ("scenario" in dims or "time" in dims)


def _deferred(stored: xr.Dataset, path: Path) -> xr.Dataset:
    import dask.array

    lazy = {}
    for name, variable in stored.data_vars.variables.items():
        if _may_wait(variable.dims) and variable.dtype.kind in "biuf" and variable.size:
            data = dask.array.from_array(
                _StoredArray(stored, name, path),
                chunks=_chunks(variable),
                name=False,
                meta=np.empty((0,) * variable.ndim, variable.dtype),
            )
            lazy[name] = xr.Variable(variable.dims, data, variable.attrs)
    return stored.drop_vars(list(lazy)).compute().assign(lazy)


class _StoredArray:
    """A variable on disk, read under the lock. The file is open only while a chunk is read."""

    def __init__(self, stored: xr.Dataset, name: Hashable, path: Path) -> None:
        self._variable, self._close = stored.variables[name], stored._close
        self._path = path.resolve()
        self._version = self._file_version()
        self.shape, self.dtype = self._variable.shape, self._variable.dtype
        self.ndim = len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        with reading(self._path):
            if self._file_version() != self._version:
                raise InputError("the file has changed since it was read lazily", str(self._path))
        with LIBRARY_LOCK, _undamaged(self._path):
            try:
                return self._variable[key].values
            finally:
                if self._close:
                    self._close()

    def _file_version(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns

"""UnitCommitment.jl's published benchmark instances, by name."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import xarray as xr

from linscuc._errors import InputError, require
from linscuc._io.files import atomic_path
from linscuc._io.formats import read

_SITE = "https://axavier.org/UnitCommitment.jl/0.3/instances"
_CREDIT = (
    "Benchmark instance {name} of UnitCommitment.jl, by A. S. Xavier, F. Qiu and others, "
    "Argonne National Laboratory. The file's SOURCE key names the authors of its data."
)
# The name becomes a path in the cache, so no part of it may start with a dot.
_NAME = re.compile(r"\w[\w.+-]*(/\w[\w.+-]*)*", re.ASCII)
_EXAMPLE = "matpower/case1354pegase/2017-02-01"
_TIMEOUT_SECONDS = 30


def load(
    name: str, *, cache: str | os.PathLike[str] | None = None, site: str = _SITE
) -> xr.Dataset:
    """A public benchmark instance, downloaded on first use. Needs the `data` extra.

    The attributes `credit` and `url` say where it comes from.

    Args:
        name: As UnitCommitment.jl names it, such as "matpower/case1354pegase/2017-02-01".
        cache: The folder that keeps downloads; by default the user's cache folder.
        site: The address under which `<name>.json.gz` is served, for a mirror.

    Raises:
        InputError: If the name is unknown, or the site cannot be reached and there is no copy.
    """
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"benchmark name is {name!r}; expected one like {_EXAMPLE!r}")
    name = name.removesuffix(".json.gz")
    pooch = require("pooch", "data")
    folder = Path(pooch.os_cache("linscuc") if cache is None else cache).expanduser()
    path, url = folder / f"{name}.json.gz", f"{site.rstrip('/')}/{name}.json.gz"
    ds = read(path) if path.exists() else _download(pooch, url, path)
    return ds.assign_attrs(credit=_CREDIT.format(name=name), url=url)


def _download(pooch: Any, url: str, path: Path) -> xr.Dataset:
    """Keep a file only once it reads: a proxy's login page must not take the instance's place."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot hold the cache: {error.strerror}", str(path.parent)) from error
    with atomic_path(path) as temporary:
        _fetch(pooch, url, temporary, kept_as=path)
        try:
            return read(temporary)
        except InputError as error:
            raise InputError(error.faults, url) from error


def _fetch(pooch: Any, url: str, target: Path, kept_as: Path) -> None:
    import requests

    try:
        # The downloader alone, since `pooch.retrieve` prints.
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, str(target), None)
    except requests.HTTPError as error:
        code = getattr(error.response, "status_code", None)
        if code == 404:
            raise InputError(f"no such benchmark; names look like {_EXAMPLE!r}", url) from error
        raise InputError(f"the site answered with error {code}", url) from error
    except requests.RequestException as error:
        raise InputError(
            f"could not be downloaded ({type(error).__name__}); are you offline? "
            f"A copy saved as {kept_as} would be used",
            url,
        ) from error

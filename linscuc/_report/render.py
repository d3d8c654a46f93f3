"""A page as HTML, with its style, its scripts and plotly.js inside."""

from __future__ import annotations

import base64
import hashlib
from importlib import resources

import xarray as xr

from linscuc._instance.scope import count
from linscuc._report.blocks import Chart, Map, Page, Table

_SCRIPTS = ("view.js", "ask.js", "map.js", "page.js")
_NOUNS = {
    "scenario": "scenario",
    "generator": "unit",
    "bus": "bus",
    "line": "line",
    "time": "period",
}


def render(page: Page, result: xr.Dataset) -> str:
    import jinja2
    from plotly.offline import get_plotlyjs

    maps, charts, tables = (
        [block for block in page.blocks if isinstance(block, kind)] for kind in (Map, Chart, Table)
    )
    scripts = [get_plotlyjs()] * bool(charts) + list(map(_asset, _SCRIPTS))
    return jinja2.Template(_asset("page.html"), autoescape=True, trim_blocks=True).render(
        page=page,
        name=result.attrs.get("name"),
        subtitle=_subtitle(result),
        maps=maps,
        charts=charts,
        tables=tables,
        style=_asset("page.css"),
        scripts=scripts,
        # The page's policy lets no other script run, whatever a name holds.
        digests=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
    )


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _subtitle(result: xr.Dataset) -> list[str]:
    parts = [count(result.sizes[d], noun) for d, noun in _NOUNS.items() if result.sizes.get(d)]
    parts += [str(result.attrs[key]) for key in ("method", "solver") if result.attrs.get(key)]
    seconds = result.attrs.get("seconds", -1)
    return parts + [f"{seconds:,.1f} s"] * bool(seconds >= 0)

"""The page of a stochastic commitment: that of a study, with what is proven of the whole."""

from __future__ import annotations

import xarray as xr

from linscuc._instance.scope import count
from linscuc._report.blocks import Card, Page
from linscuc._report.schedule import convergence
from linscuc._report.solution import verdict_page
from linscuc._report.study import study_page
from linscuc._results.verdict import WORTH, currency, figure, has_schedule, verdict, worth

_TITLE = "Stochastic commitment"


def stochastic_page(result: xr.Dataset) -> Page:
    if not has_schedule(result):
        return verdict_page(_TITLE, result, [])
    page, outcome, money = study_page(result), verdict(result), currency(result)
    bound = f"{outcome.status}; bound {figure(outcome.bound, ',.0f', money)}"
    gap = Card("Proven gap", figure(outcome.gap, ".3%"), bound)
    cards = [gap if card.title == "Worst gap" else card for card in page.cards]
    cards += [Card(WORTH[name], text) for name, text in worth(result, ",.0f").items()]
    shared = count(int(result["shared_commitment"].sum()), "unit")
    remarks = [f"All scenarios share the commitment of {shared}.", *page.remarks]
    blocks = [*page.blocks, convergence(result)]
    return page._replace(title=_TITLE, remarks=remarks, cards=cards, blocks=blocks)

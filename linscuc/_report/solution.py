"""The page of one solution, and the verdict with which other pages open too."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from linscuc._instance.scope import Scope
from linscuc._report.blocks import Block, Card, Page
from linscuc._report.network import network_map
from linscuc._report.schedule import convergence, schedule_charts
from linscuc._report.tables import conflict_table, schedule_tables
from linscuc._results.statement import examined, statement
from linscuc._results.verdict import (
    Verdict,
    currency,
    figure,
    has_schedule,
    megawatt_hours,
    verdict,
)


def solution_page(solution: xr.Dataset) -> Page:
    blocks = []
    if has_schedule(solution):
        blocks = [*schedule_blocks(solution), convergence(solution)]
    return verdict_page("Unit commitment", solution, blocks)


def schedule_blocks(solution: xr.Dataset) -> list[Block]:
    return [network_map(solution), *schedule_charts(solution), *schedule_tables(solution)]


def verdict_page(title: str, solution: xr.Dataset, blocks: Sequence[Block]) -> Page:
    """A page that opens with the verdict on one solution, or with why it has no schedule."""
    outcome, (headline, tone, remarks) = verdict(solution), statement(solution)
    cards = _cards(outcome, currency(solution)) if has_schedule(solution) else []
    remarks += scope_remarks(outcome.scope)
    return Page(title, headline, tone, remarks, cards, [conflict_table(solution), *blocks])


def scope_remarks(scope: Scope | None) -> list[str]:
    return [f"{title}: {words}." for title, words in examined(scope).items()]


def _cards(outcome: Verdict, money: str) -> list[Card]:
    security = Card("Flows", "Not judged")
    if outcome.caveat:
        state, _, why = outcome.caveat.partition(", ")
        security = Card("Flows", state.capitalize(), why, "doubt")
    elif outcome.secure:
        security = Card("Secure", "Yes", "no limit is exceeded after any outage studied", "good")
    elif outcome.secure is not None:
        over = megawatt_hours(outcome.overflow_mwh)
        security = Card("Secure", "No", f"{over} of overloads", "bad")
    bound = f"bound {outcome.bound:,.0f}" if outcome.gap >= 0 else ""
    status = f"{outcome.status}: {outcome.meaning}" if outcome.status else ""
    shed = megawatt_hours(outcome.shed_mwh)
    return [
        Card("Cost", figure(outcome.objective, ",.0f", money), bound),
        Card("Gap", figure(outcome.gap, ".3%"), status),
        security,
        Card("Load shed", shed, tone="bad" if outcome.shed_mw > 0 else ""),
        *[Card("Losses", megawatt_hours(outcome.loss_mwh), "in lines")] * (outcome.loss_mwh > 0),
    ]

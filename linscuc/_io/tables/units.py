"""The unit that a header states, and the factor that takes it to the schema's."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from fractions import Fraction

_UNIT = re.compile(r"(.*\S)\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]", re.DOTALL)
_MONEY = r"(?:us)?[$€£¥]|usd|eur|gbp|chf|aud|cad"
_SUFFIX = re.compile(
    rf"(.*?[^\W_])[\s_,]+(?:in[\s_])?((?:{_MONEY}|[kmg](?:wh?|va)|%|pct|percent|p\.?u\.?|h|hrs?|hours"
    r"|minutes|deg|ohms?|ka|amps|(?=per[\s_]))"
    r"(?:(?:[\s_]*/\s*|[\s_]*per[\s_]|_)(?:[kmg]wh?|h|hr|hour|min|minute|start))?)",
    re.IGNORECASE,
)
_SIZES: dict[str, tuple[str, Fraction]] = {
    word: (base, Fraction(str(size)))
    for base, size, words in [
        ("mw", 1, "mw mva mwe"),
        ("mw", "1/1000", "kw kva"),
        ("mw", 1000, "gw gva"),
        ("mwh", 1, "mwh"),
        ("mwh", "1/1000", "kwh"),
        ("mwh", 1000, "gwh"),
        ("h", 1, "h hr hrs hour hours"),
        ("h", "1/60", "min mins minute minutes"),
        ("h", 24, "d day days"),
        ("$", 1000, "k$"),
        ("rad", math.pi / 180, "deg degree degrees °"),
        ("", 1, "1 - pu p.u. p.u perunit start stop"),
        ("", "1/100", "% pct percent"),
    ]
    for word in words.split()
}
_CODES = {"€": "EUR", "£": "GBP", "¥": "¥", "us$": "USD"}
_PER_UNIT = ("pu", "p.u.", "p.u", "perunit")


def split_unit(header: str) -> tuple[str, str]:
    """A header such as `P max (MW)`, as its name and its unit."""
    match = _UNIT.fullmatch(header)
    return (match[1], match[2].strip()) if match else (header, "")


def stated_unit(header: str) -> tuple[str, str]:
    """A header such as `P max (MW)` or `cost_eur_per_mwh`, as its name and its unit."""
    name, unit = split_unit(header)
    suffix = None if unit else _SUFFIX.fullmatch(header)
    return (suffix[1], suffix[2]) if suffix else (name, unit)


def is_unit(word: str) -> bool:
    bases = {"", "$", *(base for base, _ in _SIZES.values())}
    return word != "1" and all(base in bases for base, _ in _parts(word))


def is_percent(unit: str) -> bool:
    return _parts(unit)[0] == ("", Fraction(1, 100))


def is_share(unit: str) -> bool:
    return is_percent(unit) or unit.casefold().replace(" ", "") in _PER_UNIT


def scale(unit: str, expected: str) -> Fraction | None:
    """None if the unit is of another kind. Any currency is the schema's `$`."""
    if unit in ("", "-"):
        return Fraction(1)
    if unit == expected or (expected == "MW/rad" and is_share(unit) and not is_percent(unit)):
        return Fraction(1)
    (above, over), (below, under) = _parts(unit)
    (wanted_above, _), (wanted_below, _) = _parts(expected)
    if expected == "1/MWh" or (wanted_above == "$" and not above and below and over == 1):
        above, over = wanted_above, Fraction(1)  # any amount a MWh, or `per MWh` of a cost
    return over / under if (above, below) == (wanted_above, wanted_below) else None


def _parts(unit: str) -> list[tuple[str, Fraction]]:
    """What is above and below the bar, each as a base unit and a size."""
    unit = re.sub(_MONEY, "$", unit.casefold())
    unit = re.sub(r"[\s_]*per[\s_](?!unit)|_", "/", unit).replace(" ", "")
    return [_SIZES.get(word, (word, Fraction(1))) for word in unit.partition("/")[::2]]


def currencies(headers: Iterable[str]) -> list[str]:
    """Those that the headers' units name, but for the schema's own `$`."""
    signs = (sign for h in headers for sign in re.findall(_MONEY, stated_unit(h)[1].casefold()))
    return list(dict.fromkeys(_CODES.get(sign, sign.upper()) for sign in signs if sign != "$"))

"""Random slips in a text file."""

import re

SLIPS = ["", "0", "-1", "2.5", "1e999", "-Inf", "NaN", "x", "time", "name", *"\n,;\"'%[]( "]


def damaged(text, rng):
    """The text with a word or a mark replaced, or cut off there."""
    tokens = re.findall(r"[\w.]+|[\s\S]", text)
    at = rng.integers(len(tokens))
    rest = tokens[at + 1 :] if rng.random() < 0.9 else []
    return "".join([*tokens[:at], rng.choice(SLIPS), *rest])

import html
import re

import pytest

import linscuc


@pytest.fixture
def words(tmp_path):
    """The text of a report, for what needs no browser."""

    def words(solution):
        linscuc.report(solution, tmp_path / "words.html")
        page = (tmp_path / "words.html").read_text(encoding="utf-8")
        body = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
        return html.unescape(" ".join(re.sub(r"<[^>]*>", " ", body).split()))

    return words

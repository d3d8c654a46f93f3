"""Text in the encodings that people save."""

from __future__ import annotations

import codecs
import unicodedata

from linscuc._errors import InputError, warn

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, wide encodings show in which of the first four bytes are zero.
_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def decode_text(data: bytes, source: str, encoding: str | None = None) -> str:
    """Decode as the first bytes say, else as the caller does; else as UTF-8 or Windows-1252."""
    encoding = _evident_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"not valid {encoding} text ({error})", source) from None
        text = _decode_windows(data, source)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}", source) from None
    if "\0" in text:
        raise InputError("not a text file: it holds zero bytes", source)
    text = text.lstrip("\ufeff")
    if not text or text.isspace():
        raise InputError("the file is empty", source)
    # Some systems save an accent as a character of its own, and the name would not match.
    text = text if text.isascii() else unicodedata.normalize("NFC", text)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _evident_encoding(data: bytes) -> str | None:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    return marked or _ZEROS.get(tuple(byte == 0 for byte in data[:4]))  # type: ignore[arg-type]


def _decode_windows(data: bytes, source: str) -> str:
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(
            "not text in UTF-8, UTF-16, UTF-32 or Windows-1252; save it as UTF-8", source
        ) from None
    if "\0" not in text:
        warn(f"{source}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8")
    return text

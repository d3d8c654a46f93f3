"""Files on disk: bounded reading, text in the encodings that people save, and atomic writing."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import os
import secrets
import shutil
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.limits import MAX_FILE_BYTES
from linscuc._io.json_text import parse_json

__all__ = ["atomic_path", "ensure_writable", "parse_json", "read_bytes", "read_text"]

PathLike = str | os.PathLike[str]

_GZIP = b"\x1f\x8b"
_USUAL_BYTES = 2**26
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


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    text = os.fspath(path)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not the path of a file")
    return Path(os.path.expanduser(text))  # noqa: PTH111  (Path's raises for an unknown user)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the failures of reading a file into an `InputError` that names it."""
    try:
        yield
    except FileNotFoundError:
        neighbours: list[str] = []
        with contextlib.suppress(OSError):
            neighbours = [entry.name for entry in path.parent.iterdir()]
        raise InputError(f"no such file{did_you_mean(path.name, neighbours)}", str(path)) from None
    except EOFError:
        raise InputError("the gzip data ends early; the file is truncated", str(path)) from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error})", str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", str(path)) from None


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, decompressed if it is gzipped."""
    path = as_path(path)
    too_large = InputError(f"larger than the limit of {MAX_FILE_BYTES:,} bytes", str(path))
    with reading(path), path.open("rb") as file:
        if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
            raise too_large
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
        data = stream.read(_USUAL_BYTES)
        if len(data) == _USUAL_BYTES:
            if stream is not file and file.seekable():
                # Count first and keep nothing, so that a bomb is refused in little memory.
                while stream.read(2**20):
                    if stream.tell() > MAX_FILE_BYTES:
                        raise too_large
                stream.seek(_USUAL_BYTES)
            data += stream.read(MAX_FILE_BYTES + 1 - _USUAL_BYTES)
    if len(data) > MAX_FILE_BYTES:
        raise too_large
    if not data:
        raise InputError("the file is empty", str(path))
    return data


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, with no byte-order mark and with every line end as a newline."""
    return decode_text(read_bytes(path), str(path), encoding)


def decode_text(data: bytes, source: str, encoding: str | None = None) -> str:
    """Decode as the caller or the first bytes say; else as UTF-8, else as Windows-1252."""
    encoding = encoding or _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}", source) from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"not valid {encoding} text ({error})", source) from None
        text = _decode_windows(data, source)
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


def ensure_writable(path: PathLike) -> None:
    """Refuse now a path that could not be written later."""
    with _writing(path):
        _new_neighbour(_target(path)).unlink()


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if, and only if, the block ends well."""
    with _writing(path):
        target = _target(path)
        temporary = _new_neighbour(target)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", str(path)) from error


def _target(path: PathLike) -> Path:
    """The file to replace. A symbolic link is followed, so that it stays a link."""
    target = Path(os.path.realpath(as_path(path)))
    if not target.parent.is_dir():
        raise OSError(f"there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise OSError("it is a folder" if target.is_dir() else "it is not a regular file")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError("it is read-only")
    return target


def _new_neighbour(target: Path) -> Path:
    """An empty hidden file in the same folder, since only a rename within a disk is atomic."""
    neighbour = target.with_name(f".linscuc-{secrets.token_hex(6)}.part{target.suffix[:10]}")
    neighbour.touch(exist_ok=False)
    return neighbour

"""Files on disk: bounded reading and atomic writing, with failures that name the file."""

from __future__ import annotations

import contextlib
import gzip
import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.limits import MAX_FILE_BYTES
from linscuc._io.encodings import decode_text

PathLike = str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".tsv", ".csv.gz")
_GZIP = b"\x1f\x8b"
_USUAL_BYTES = 2**26
_UNFINISHED = ".linscuc-unfinished"
_MOST_INTERRUPTS = 10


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


@contextlib.contextmanager
def blamed_on(source: str | None) -> Iterator[None]:
    """Name the source in an `InputError` that names none."""
    try:
        yield
    except InputError as error:
        raise InputError(error.faults, error.source or source) from None


@contextlib.contextmanager
def collecting(faults: list[str]) -> Iterator[None]:
    """Add the faults of one file to those of others, so that all are reported at once."""
    try:
        yield
    except InputError as error:
        prefix = f"{Path(error.source).name}: " if error.source else ""
        faults += [prefix + fault for fault in error.faults]


def folder_entries(folder: Path) -> list[Path]:
    with reading(folder):
        entries = sorted(folder.iterdir())
    if folder / _UNFINISHED in entries:
        raise InputError("a write to this folder was cut off; write it again", str(folder))
    return entries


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
            _flush(temporary)
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def ensure_writable_folder(path: PathLike) -> None:
    with _writing(path):
        _new_folder(Path(os.path.realpath(as_path(path)))).rmdir()


@contextlib.contextmanager
def atomic_folder(path: PathLike, stale: Callable[[], Iterable[str]]) -> Iterator[Path]:
    """Yield a temporary folder whose files go to `path` if all ends well.

    `stale` lists the files to remove. It is called under the lock, when no other write can add any.
    """
    with _writing(path):
        target = Path(os.path.realpath(as_path(path)))
        temporary = _new_folder(target)
        try:
            yield temporary
            for file in temporary.iterdir():
                _flush(file)
            if not target.exists():
                temporary.rename(target)
                return
            with locked(target, exclusive=True):
                places = {file: _target(target / file.name) for file in temporary.iterdir()}
                _swap(target, set(stale()) - {file.name for file in places}, places)
        finally:
            shutil.rmtree(temporary, ignore_errors=True)


@contextlib.contextmanager
def locked(path: Path, exclusive: bool = False) -> Iterator[None]:
    """Readers share a folder, and a writer has it alone, where the system has such locks."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            if sys.platform != "win32" and path.is_dir():
                import fcntl

                stack.callback(os.close, handle := os.open(path, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
                stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # a forked child would keep it
        yield


def _swap(folder: Path, stale: set[str], places: dict[Path, Path]) -> None:
    """A folder cannot be replaced in one step, so Ctrl-C waits until the last file is moved.

    Meanwhile the folder is marked, so that the mix which a crash leaves is never read.
    """
    interrupt: BaseException | None = None
    for _ in range(_MOST_INTERRUPTS):
        try:
            (folder / _UNFINISHED).touch()
            for name in stale:
                (folder / name).unlink(missing_ok=True)
            for file in filter(Path.exists, places):
                file.replace(places[file])
            (folder / _UNFINISHED).unlink()
            break
        except (KeyboardInterrupt, SystemExit) as error:
            interrupt = error
    if interrupt:
        raise interrupt


def _new_folder(target: Path) -> Path:
    """An empty hidden folder, within the target if that exists and else beside it."""
    if not target.parent.is_dir():
        raise OSError(f"there is no folder {target.parent}")
    if target.exists() and not target.is_dir():
        raise OSError("it is a file, not a folder")
    folder = (
        target if target.exists() else target.parent
    ) / f".linscuc-{secrets.token_hex(6)}.part"
    folder.mkdir()
    return folder


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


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

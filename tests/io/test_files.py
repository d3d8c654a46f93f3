import codecs
import gzip
import os
import subprocess
import sys
import tracemalloc

import pytest

import linscuc
from linscuc import InputError, InputWarning
from linscuc._instance.limits import MAX_FILE_BYTES
from linscuc._io.files import atomic_path, ensure_writable, read_bytes, read_text
from linscuc._io.json_text import parse_json

TEXT = '{"Zürich": 1,\n"€": 2}\n'


@pytest.fixture
def file(tmp_path):
    return tmp_path / "case.json"


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(TEXT.encode(f"utf-{bits}-{end}") for bits in (16, 32) for end in ("le", "be")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("ü", "u\u0308").encode(),
    ],
)
def test_text_as_people_save_it(file, data, packed):
    file.write_bytes(packed(data))
    assert read_text(file) == TEXT


def test_a_code_page_is_guessed_aloud_or_given(file):
    file.write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert read_text(file) == TEXT
    file.write_bytes("Łódź".encode("cp1250"))
    assert read_text(file, "cp1250") == "Łódź"
    with pytest.raises(InputError, match="unknown encoding 'klingon'"):
        read_text(file, "klingon")


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (gzip.compress(b"", mtime=0), "empty"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-10], "truncated"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-8] + bytes(8), "damaged"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
        (b"abc\x81\x8d", "save it as UTF-8"),
        (b"abcd\0\0", "not a text file"),
    ],
)
def test_unreadable_text(file, data, told):
    file.write_bytes(data)
    with pytest.raises(InputError, match=told) as caught:
        read_text(file)
    assert caught.value.source == str(file)


def test_a_missing_file_gets_a_hint(file):
    file.touch()
    with pytest.raises(InputError, match=r"no such file; did you mean 'case\.json'"):
        read_bytes(file.with_name("cases.json"))


def test_size_is_refused_in_little_memory(file):
    bomb = file.with_suffix(".gz")
    bomb.write_bytes(gzip.compress(bytes(2**24)) * (MAX_FILE_BYTES // 2**24 + 1))
    with file.open("wb") as sparse:
        sparse.truncate(MAX_FILE_BYTES + 1)
    tracemalloc.start()
    try:
        for path in (file, bomb):
            with pytest.raises(InputError, match="larger than the limit"):
                read_bytes(path)
        assert tracemalloc.get_traced_memory()[1] < MAX_FILE_BYTES / 3
    finally:
        tracemalloc.stop()


def test_a_large_file_within_the_limit_is_read_whole(file):
    file.write_bytes(gzip.compress(bytes(2**24)) * 4 + gzip.compress(b"end"))
    assert read_bytes(file)[2**26 - 1 :] == b"\0end"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('{"G": {"g1": {}, "g1": {}}}', "'G' > 'g1' is a duplicate key"),
        ('{"Load": [1, NaN]}', "'Load' > entry 2 is NaN"),
        ('{"a": [1, 2', "truncated"),
        ('{"a": "b', "truncated"),
        ('{"a": 1,\n "b": 1,5}', "line 2, column 9"),
        ('{"a": 1,\n}', "comma"),
        ('// made today\n{"a": 1}', "JSON has no comments"),
        ('{"a": 1} {"b": 2}', "more follows the end"),
        ("[" * 100_000, "nested deeper than the limit of 32"),
        ('["\\\\", "]]]", ' + "[" * 32, "nested deeper"),
        ("9" * 5000, "thousands of digits"),
        ('{"g\\ud800": 1}', "half of a character"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_json(text, told):
    with pytest.raises(InputError) as caught:
        parse_json(text, "case.json")
    assert str(caught.value).startswith("case.json: ")
    assert told in str(caught.value)


def test_tolerated_json():
    assert parse_json(' ["\\"' + "[" * 99 + '", -Infinity]') == ['"' + "[" * 99, -float("inf")]
    with pytest.warns(InputWarning, match="stray"):
        assert parse_json('{"a": 1}\n}\n') == {"a": 1}


def test_a_failed_write_leaves_the_earlier_file(file):
    file.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(file) as temporary:
        temporary.write_text("ne")
        raise KeyboardInterrupt
    assert [path.read_text() for path in file.parent.iterdir()] == ["old"]


def test_a_killed_writer_leaves_the_earlier_file(file):
    file.write_text("old")
    script = (
        "import os, sys\nfrom linscuc._io.files import atomic_path\n"
        "with atomic_path(sys.argv[1]) as path:\n    path.write_text('ne')\n    os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, file]).returncode == 9
    assert file.read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_write_keeps_the_link_and_the_mode(file):
    file.write_text("old")
    file.chmod(0o640)
    link = file.with_name("latest.json")
    link.symlink_to(file)
    with atomic_path(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o640)


def test_ensure_writable(tmp_path):
    ensure_writable(tmp_path / "out.nc")
    assert not list(tmp_path.iterdir())
    for path, told in [
        (tmp_path / "missing" / "out.nc", "there is no folder"),
        (tmp_path, "it is a folder"),
        (tmp_path / ("x" * 300), "cannot be written"),
        ("", "not the path of a file"),
    ]:
        with pytest.raises(InputError, match=told):
            ensure_writable(path)


def test_a_byte_order_mark_outranks_the_encoding_given(file):
    file.write_text(TEXT, "utf-8-sig")
    assert read_text(file, "cp1250") == TEXT


@pytest.mark.parametrize("encoding", [1252, "a\0b", "klingon"])
def test_what_is_no_encoding_is_refused(file, encoding):
    file.write_text(TEXT, "utf-8")
    with pytest.raises(InputError, match="unknown encoding"):
        read_text(file, encoding)


def test_a_workbook_that_does_not_fit_is_refused(tmp_path):
    resource = pytest.importorskip("resource")
    ds = linscuc.make_instance(p_max=[[100 + t / 7 for t in range(600)]], load=[50] * 600)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, usual[1]))  # Python ignores the signal
    try:
        with pytest.raises(InputError, match="cannot be written"):
            linscuc.write(ds, tmp_path / "out.xlsx")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not list(tmp_path.iterdir())

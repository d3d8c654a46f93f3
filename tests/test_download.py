import gzip
import json
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import linscuc
from linscuc.examples import load

NAME = "tiny/one-bus/2017-02-01"
INSTANCE = {
    "Parameters": {"Version": "0.3", "Time horizon (h)": 2},
    "Buses": {"b1": {"Load (MW)": [30, 50]}},
    "Generators": {
        "g1": {
            "Bus": "b1",
            "Production cost curve (MW)": [0, 100],
            "Production cost curve ($)": [0, 1000],
            "Initial status (h)": 5,
            "Initial power (MW)": 30,
        }
    },
}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def published(tmp_path):
    path = tmp_path / "site" / f"{NAME}.json.gz"
    path.parent.mkdir(parents=True)
    path.write_bytes(gzip.compress(json.dumps(INSTANCE).encode()))
    return path


@pytest.fixture
def site(tmp_path, published):
    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site"))
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


@pytest.fixture
def dead_site():
    """A port of our own on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{reserved.getsockname()[1]}"


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_a_download_is_read_and_credited_in_silence(site, cache, capfd):
    ds = load(NAME, cache=cache, site=site)
    assert ds["load"].values.ravel().tolist() == [30, 50]
    assert "UnitCommitment.jl" in ds.attrs["credit"]
    assert ds.attrs["url"] == f"{site}/{NAME}.json.gz"
    assert capfd.readouterr() == ("", "")


def test_the_cache_serves_when_the_site_is_gone(site, dead_site, cache):
    first = load(NAME, cache=cache, site=site)
    assert load(f"{NAME}.json.gz", cache=cache, site=dead_site).equals(first)


def test_being_offline_is_said_with_where_to_put_a_copy(dead_site, cache):
    with pytest.raises(linscuc.InputError, match="offline") as raised:
        load(NAME, cache=cache, site=dead_site)
    assert str(cache / f"{NAME}.json.gz") in str(raised.value)
    assert files_in(cache) == []


def test_an_unknown_name_is_not_taken_for_being_offline(site, cache):
    with pytest.raises(linscuc.InputError, match="no such benchmark"):
        load("tiny/no-bus", cache=cache, site=site)


@pytest.mark.parametrize("damage", [lambda _: b"<html>Log in</html>", lambda good: good[:40]])
def test_a_bad_download_is_not_kept(site, published, cache, damage):
    good = published.read_bytes()
    published.write_bytes(damage(good))
    with pytest.raises(linscuc.InputError, match=site):
        load(NAME, cache=cache, site=site)
    assert files_in(cache) == []
    published.write_bytes(good)
    assert load(NAME, cache=cache, site=site).sizes["time"] == 2


@pytest.mark.parametrize("name", ["../up", "a/../../up", "/root", "a\\b", "a?b", "", None])
def test_a_name_cannot_leave_the_cache(site, cache, name):
    with pytest.raises(linscuc.InputError, match="benchmark name"):
        load(name, cache=cache, site=site)
    assert not cache.exists()

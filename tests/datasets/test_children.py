"""Fetching recordings, from a server on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from helpers import real, refuses

import tidyemg as te
from tidyemg.datasets.recordings import fetched

FILES = {"A/Straight/a.c3d": b"first" * 1000, "B/Turn/b.c3d": b"second" * 1000}
HASHES = {name: hashlib.sha256(data).hexdigest() for name, data in FILES.items()}


@pytest.fixture
def server(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            data, fault = FILES[self.path[1:]], self.server.fault if "B/" in self.path else None
            self.send_response(404 if fault == "absent" else 200)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write({"cut": data[:100], "wrong": data.upper()}.get(fault, data))

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as own:
        own.asked, own.fault, own.address = [], None, f"http://127.0.0.1:{own.server_port}/"
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield own
        own.shutdown()


def stored(folder):
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_nothing_is_fetched_unasked_or_twice(server, tmp_path):
    with refuses("lacks 2 recordings.*download=True"):
        fetched(tmp_path, HASHES, server.address, False)
    assert not server.asked
    for download in (True, True, False):
        assert stored(fetched(tmp_path, HASHES, server.address, download)) == FILES
    assert len(server.asked) == 2


@pytest.mark.parametrize(("fault", "message"), [("cut", "Try again"), ("wrong", "wrong hash"), ("absent", "404")])
def test_a_bad_transfer_keeps_no_bad_file_and_resumes(server, tmp_path, fault, message):
    server.fault = fault
    with refuses(f"b.c3d.*{message}"):
        fetched(tmp_path, HASHES, server.address, True)
    assert list(stored(tmp_path)) == ["A/Straight/a.c3d"]
    server.fault = None
    assert stored(fetched(tmp_path, HASHES, server.address, True)) == FILES and len(server.asked) == 3


def test_a_damaged_cache_is_noticed_and_mended(server, tmp_path):
    fetched(tmp_path, HASHES, server.address, True)
    (tmp_path / "B/Turn/b.c3d").write_bytes(b"damaged")
    with refuses("lacks 1 recording"):
        fetched(tmp_path, HASHES, server.address, False)
    assert stored(fetched(tmp_path, HASHES, server.address, True)) == FILES


def test_an_empty_cache_is_an_error(monkeypatch, tmp_path):
    monkeypatch.setenv("TIDYEMG_REAL_DATA", "")
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / name)
    with refuses("lacks 24 recordings"):
        te.datasets.children()


def test_the_real_folder_has_the_pinned_files():
    pattern = real("children/{subject}/{task}/{trial}.c3d")
    assert te.datasets.children() == str(pattern)
    assert te.list_channels(te.datasets.children()).n_unique(["subject", "task"]) == 24

import csv
import hashlib
import os
import socket
import struct
import threading
import time
from contextlib import suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from click.testing import CliRunner

from support import InputError
from support.cli import popdyn
from support.data import (
    SOURCES,
    ChecksumError,
    DataUnavailableError,
    SimulatedDataWarning,
    Source,
    download,
    fetch,
)
from support.data.twins import real_files

CONTENT = b"year,count\n" + b"2000,1\n" * 1000
NAME = "toy.csv"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        # A mode is a word, a status, or a status and its Retry-After. Those in `first` come once.
        mode = self.server.first.pop(0) if self.server.first else self.server.mode
        if mode == "silent":
            self.server.finished.wait(10)
            return
        if mode == "reset":
            layout = "HH" if os.name == "nt" else "ii"
            self.connection.setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack(layout, 1, 0)
            )
            self.connection.close()
            return
        status, _, retry_after = mode.partition(" ")
        body = b"<html>Please log in</html>" if mode == "wrong" else CONTENT
        self.send_response(int(status) if status.isdecimal() else 200)
        self.send_header("Content-Length", str(len(body)))
        if retry_after:
            self.send_header("Retry-After", retry_after)
        self.end_headers()
        self.wfile.write(body[:100])
        if mode == "stall":
            self.server.finished.wait(10)
        if mode == "slow":
            self.server.finished.wait(0.5)
        if mode not in ("cut", "stall"):
            self.wfile.write(body[100:])

    def handle(self):
        with suppress(ConnectionError):  # A client may hang up once it has seen the status.
            super().handle()

    def log_message(self, *args):
        pass


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between attempts, which move the clock on and take no time."""
    taken = []
    monkeypatch.setattr(download, "sleep", taken.append)
    monkeypatch.setattr(download, "monotonic", lambda: time.monotonic() + sum(taken))
    monkeypatch.setattr(download, "_given_up", {})
    monkeypatch.delenv("POPDYN_PROGRESS", raising=False)
    return taken


@pytest.fixture
def server(monkeypatch, no_real_data, pauses):
    """A mirror on loopback, and a registry that holds only its one file."""
    for name in list(SOURCES):
        monkeypatch.delitem(SOURCES, name)
    source = Source(
        repository="owner/repo",
        commit="abc",
        path=f"data/{NAME}",
        sha256=hashlib.sha256(CONTENT).hexdigest(),
        credit="[red]the tests[/red]",
        licence="CC0",
    )
    monkeypatch.setitem(SOURCES, NAME, source)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.mode, httpd.requests, httpd.finished = "good", [], threading.Event()
        httpd.first = []
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("POPDYN_MIRROR", f"http://127.0.0.1:{httpd.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("POPDYN_OFFLINE")
        yield httpd
        httpd.finished.set()
        httpd.shutdown()


def cached_files():
    return [path for path in Path(os.environ["POPDYN_CACHE"]).rglob("*") if path.is_file()]


def own_copy(monkeypatch, tmp_path, content):
    monkeypatch.setenv("POPDYN_DATA", str(tmp_path))
    (tmp_path / NAME).write_bytes(content)
    return tmp_path / NAME


def test_downloads_from_the_pinned_commit_once(server):
    assert fetch(NAME).read_bytes() == CONTENT
    assert cached_files() == [fetch(NAME)]
    assert server.requests == ["/owner/repo/abc/data/toy.csv"]


def test_own_folder_comes_before_the_cache(server, monkeypatch, tmp_path):
    cached = fetch(NAME)
    own = own_copy(monkeypatch, tmp_path, CONTENT)
    assert fetch(NAME) == own
    own.unlink()
    assert fetch(NAME) == cached


@pytest.mark.parametrize("choice", ["real", "auto"])
def test_an_altered_own_copy_is_refused_and_kept(server, monkeypatch, tmp_path, choice):
    own = own_copy(monkeypatch, tmp_path, b"edited")
    with pytest.raises(ChecksumError, match=r"not the published file.*popdyn data --fetch"):
        real_files([NAME], choice)
    assert own.read_bytes() == b"edited"


@pytest.mark.parametrize(
    ("mode", "cause"),
    [
        ("wrong", "wrong checksum"),
        ("cut", "cut short"),
        ("404", "answered 404"),
        ("stall", "did not finish"),
    ],
)
def test_a_bad_download_says_what_to_do_and_leaves_nothing(server, mode, cause):
    server.mode = mode
    with pytest.raises(DataUnavailableError, match=f"{cause}.*set POPDYN_DATA"):
        fetch(NAME, timeout=0.3 if mode == "stall" else 30)
    assert cached_files() == []
    server.mode = "good"
    assert fetch(NAME).read_bytes() == CONTENT


@pytest.mark.parametrize("trouble", ["429", "403 5", "408", "500", "503", "reset", "cut"])
def test_passing_trouble_is_waited_out_in_plain_sight(server, pauses, capsys, trouble):
    server.first = [trouble] * 3
    (path,) = real_files([NAME], "auto")
    assert path.read_bytes() == CONTENT
    assert len(pauses) == 3
    assert pauses == sorted(pauses)
    printed = capsys.readouterr()
    assert printed.err.count("Waiting for toy.csv: the ") == 3
    assert printed.out == ""


@pytest.mark.parametrize("trouble", ["silent", "stall"])
def test_a_time_out_is_tried_again(server, monkeypatch, pauses, trouble):
    monkeypatch.setattr(download, "LONGEST_SILENCE", 0.7)
    server.first = [trouble]
    assert fetch(NAME).read_bytes() == CONTENT
    assert len(pauses) == 1


def test_a_slow_download_shows_that_it_is_going_on(server, monkeypatch, capsys):
    monkeypatch.setattr(download, "BETWEEN_NOTICES", 0.05)
    server.mode = "slow"
    assert fetch(NAME).read_bytes() == CONTENT
    assert len(server.requests) == 1
    assert "Still downloading toy.csv" in capsys.readouterr().err


def test_a_chapter_that_is_being_built_prints_no_notice(server, monkeypatch, capsys):
    monkeypatch.setenv("POPDYN_PROGRESS", "0")
    server.first = ["503"]
    assert fetch(NAME).read_bytes() == CONTENT
    assert capsys.readouterr() == ("", "")


def test_the_wait_that_the_server_asks_for_is_kept(server, pauses):
    date = formatdate(time.time() + 100, usegmt=True)
    server.first = ["429 60", f"503 {date}", "429 soon", "429 -5"]
    fetch(NAME)
    assert 61 <= pauses[0] <= 62
    assert 95 <= pauses[1] <= 104
    assert 4 <= pauses[2] <= 8 <= pauses[3] <= 16


def test_a_class_does_not_return_all_at_once(server, pauses):
    for _ in range(5):
        server.first = ["429 60"]
        fetch(NAME).unlink()
    assert len(set(pauses)) == 5


def test_a_wait_beyond_the_deadline_is_not_begun(server, pauses):
    server.mode = "429 3600"
    with pytest.warns(SimulatedDataWarning, match="too many requests.*3,600 s. Wait a while"):
        real_files([NAME], "auto")
    assert pauses == []


def test_a_server_that_stays_busy_is_waited_for_once(server, pauses):
    server.mode = "503"
    with pytest.warns(SimulatedDataWarning, match=r"503.*after \d+ attempts. Wait a while"):
        real_files([NAME], "auto")
    assert 230 < sum(pauses) < 300
    attempts = len(server.requests)
    with pytest.warns(SimulatedDataWarning, match="503"):
        real_files([NAME], "auto")
    assert len(server.requests) == attempts + 1

    pauses.append(download.REMEMBERED_FOR)
    server.mode, server.first = "good", ["503"]
    assert fetch(NAME).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("mode", "attempts", "cause"),
    [
        ("404", 1, "answered 404"),
        ("403", 1, "answered 403"),
        ("511", 1, "log in to the network"),
        ("wrong", 1, "wrong checksum"),
        ("silent", 2, "did not answer in time"),
        ("reset", 4, "connection was dropped"),
    ],
)
def test_what_waiting_will_not_mend_is_soon_given_up(server, monkeypatch, mode, attempts, cause):
    if mode == "silent":
        monkeypatch.setattr(download, "FIRST_PATIENCE", 0.4)
    server.mode = mode
    with pytest.raises(DataUnavailableError, match=cause):
        fetch(NAME)
    assert len(server.requests) == attempts


def test_a_mirror_that_is_no_address(server, monkeypatch):
    monkeypatch.setenv("POPDYN_MIRROR", "a folder")
    with pytest.raises(DataUnavailableError, match="Check POPDYN_MIRROR"):
        fetch(NAME)


def test_no_network(server, monkeypatch, pauses):
    with socket.socket() as deaf:  # Our own port, bound but not listening.
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("POPDYN_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(DataUnavailableError, match="Check your connection"):
            fetch(NAME)
    assert sum(pauses) <= 2
    assert cached_files() == []


def test_offline_makes_no_request(server, monkeypatch):
    monkeypatch.setenv("POPDYN_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match="POPDYN_OFFLINE forbids"):
        fetch(NAME)
    assert server.requests == []


def test_a_damaged_cache_is_replaced_or_emptied(server, monkeypatch):
    fetch(NAME).write_bytes(b"rot")
    assert fetch(NAME).read_bytes() == CONTENT
    fetch(NAME).write_bytes(b"rot")
    monkeypatch.setenv("POPDYN_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match="cached copy had the wrong checksum"):
        fetch(NAME)
    assert cached_files() == []


def test_a_cache_that_cannot_be_written(server, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("POPDYN_CACHE", str(tmp_path / "file"))
    with pytest.raises(DataUnavailableError, match="Set POPDYN_CACHE"):
        fetch(NAME)


def test_only_auto_falls_back_and_it_says_so(server):
    server.mode = "404"
    assert real_files([NAME], "simulated") is None
    assert server.requests == []
    with pytest.warns(SimulatedDataWarning, match="Using simulated data.*404"):
        assert real_files([NAME], "auto") is None
    with pytest.raises(DataUnavailableError):
        real_files([NAME], "real")


def test_unknown_names():
    with pytest.raises(InputError, match=r"no data file 'gnu\.csv'"):
        fetch("gnu.csv")
    with pytest.raises(InputError, match="not 'fake'"):
        real_files([], "fake")


def test_the_data_command_lists_then_fetches(server):
    listing = CliRunner().invoke(popdyn, ["data"]).output
    assert all(text in listing for text in ("not on this machine", "[red]the tests[/red]", "CC0"))
    assert server.requests == []
    assert str(fetch(NAME).parent) in CliRunner().invoke(popdyn, ["data", "--fetch"]).output


def test_every_real_file_matches_its_pin(need_real):
    paths = need_real()
    assert [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths] == [
        source.sha256 for source in SOURCES.values()
    ]
    if manifests := sorted(paths[0].parent.glob("*sources*.csv")):
        fields = ["repository", "commit", "path", "sha256", "licence"]
        rows = [row for m in manifests for row in csv.DictReader(m.read_text("utf-8").splitlines())]
        used = [row for row in rows if row["file"] in SOURCES]  # The folder may hold others too.
        assert {row["file"]: [row[field] for field in fields] for row in used} == {
            name: [getattr(source, field) for field in fields] for name, source in SOURCES.items()
        }

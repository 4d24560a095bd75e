"""Files are moved into a folder all together or not at all, whatever goes wrong and whenever."""

import errno
import itertools
import os
import signal
from pathlib import Path

import pytest

from support import PopdynError
from support.destinations import files_among, files_in, move_in, staging

OLD = {"a.csv": b"old a", "record": b"old", "stale.csv": b"stale", "mine.txt": b"mine"}
NEW = {"a.csv": b"new a", "b.csv": b"new b", "record": b"new"}
MOVES = 6  # Three old files out, and three new ones in.


@pytest.fixture
def folder(tmp_path):
    for name, content in OLD.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def renew(folder):
    with staging(folder) as new:
        for name, content in NEW.items():
            (new / name).write_bytes(content)
        move_in(new, folder, list(NEW), stale=["stale.csv"])


def at_move(monkeypatch, numbers, action, *, after=False):
    """Have `action` happen at these renames, counted from 0."""
    counter, replace = itertools.count(), os.replace

    def counted(source, target):
        now = next(counter) in numbers
        if now and not after:
            action()
        replace(source, target)
        if now and after:
            action()

    monkeypatch.setattr(os, "replace", counted)


def fail(error):
    def action():
        raise error

    return action


def test_the_new_files_arrive_the_stale_go_and_others_stay(folder, contents):
    renew(folder)
    assert contents(folder) == NEW | {"mine.txt": b"mine"}


@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "Full"), KeyboardInterrupt()], ids=repr)
@pytest.mark.parametrize("move", range(MOVES))
def test_a_failure_at_any_move_leaves_the_old_files(
    folder, contents, monkeypatch, move, error, after
):
    at_move(monkeypatch, [move], fail(error), after=after)
    with pytest.raises(type(error)):
        renew(folder)
    assert contents(folder) == OLD


@pytest.mark.parametrize("move", range(MOVES))
def test_a_real_ctrl_c_waits_until_the_new_files_are_in(folder, contents, monkeypatch, move):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    at_move(monkeypatch, range(move, MOVES), lambda: signal.raise_signal(signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            renew(folder)
    finally:
        assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert contents(folder) == NEW | {"mine.txt": b"mine"}


@pytest.mark.parametrize("move", range(1, MOVES))
def test_if_the_disk_goes_away_no_record_is_left_and_no_old_file_is_lost(folder, monkeypatch, move):
    at_move(monkeypatch, range(move, 99), fail(OSError(errno.EIO, "Gone")))
    with pytest.raises(PopdynError, match="safe in"):
        renew(folder)
    assert not (folder / "record").exists()
    kept = {(Path(name).name, (folder / name).read_bytes()) for name in files_in(folder)}
    assert set(OLD.items()) <= kept


def test_a_file_can_go_to_another_disk(folder, contents, monkeypatch):
    at_move(monkeypatch, range(99), fail(OSError(errno.EXDEV, "Another disk")))
    renew(folder)
    assert contents(folder) == NEW | {"mine.txt": b"mine"}


def test_a_record_cannot_name_a_file_outside_its_folder(folder):
    (inner := folder / "inner").mkdir()
    (inner / "own.csv").touch()
    names = ["own.csv", "../mine.txt", str(folder / "mine.txt"), "absent.csv", "."]
    assert files_among(inner, names) == ["own.csv"]

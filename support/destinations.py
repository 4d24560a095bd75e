"""Put a command's files into a user's folder, so that nothing there is lost.

A command first checks the paths that it will write, so that it fails before its slow work. It then
writes all its files into a hidden folder, and moves them in together.
"""

import errno
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from support.errors import InputError, PopdynError

__all__: list[str] = []


def check_folder(folder: Path) -> None:
    """Refuse a folder that can be neither made nor written to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, but the output needs a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write to {nearest}. Choose another folder.")


def existing(folder: Path, names: Iterable[str]) -> list[str]:
    """Those of the names that are already taken in the folder, even by a broken link."""
    return [name for name in names if os.path.lexists(folder / name)]


def is_one_of(path: Path, others: Iterable[Path]) -> bool:
    """Whether it is the same file as one of the others, by whatever name or link."""
    return path.exists() and any(path.samefile(other) for other in others if other.exists())


def check_replaceable(folder: Path, names: Iterable[str], inputs: Sequence[Path] = ()) -> None:
    """Refuse what even `--force` cannot replace: an input, a folder, or a file that is in use."""
    for name in names:
        path = folder / name
        if is_one_of(path, inputs):
            raise InputError(
                f"The results would overwrite {path}, which is one of your inputs. Rename it, or "
                "choose another --out."
            )
        if path.is_dir():
            raise InputError(f"{path} is a folder, but a file must be written there. Rename it.")
        if path.is_file():
            _check_not_in_use(path)
        else:
            check_folder(path.parent)


def _check_not_in_use(path: Path) -> None:
    """Try the two things that Windows forbids for an open file. Neither changes it."""
    try:
        path.open("r+b").close()
        path.rename(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be replaced ({error.strerror}). If it is open in a spreadsheet or "
            "another program, close it, and if it is read-only, allow writing."
        ) from None


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    shown = ", ".join(names[:8])
    return f"{shown} and {len(names) - 8} more" if len(names) > 8 else shown


def files_in(folder: Path) -> list[str]:
    """Every file at any depth, by its path within the folder."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def files_among(folder: Path, names: Iterable[str]) -> list[str]:
    """Those of the names in a record that are files in its folder.

    People pass folders around, so a name that leads out of the folder counts for nothing.
    """
    inside = folder.resolve()
    paths = {name: folder / name for name in map(str, names)}
    return [
        name
        for name, path in paths.items()
        if path.is_file() and path.resolve().is_relative_to(inside)
    ]


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder to write in, on the same disk as `folder`. It is removed afterwards."""
    new = _hidden_folder(folder, "new")
    try:
        yield new
    finally:
        shutil.rmtree(new, ignore_errors=True)


def _hidden_folder(parent: Path, purpose: str) -> Path:
    # On Windows, files made in one of tempfile's folders stay private when they are moved out.
    folder = parent / f".{purpose}-{uuid.uuid4().hex[:8]}"
    folder.mkdir(parents=True)
    return folder


def move_in(new: Path, folder: Path, names: Sequence[str], stale: Sequence[str] = ()) -> None:
    """Move the named files from `new` into `folder`, and remove the stale ones: all, or none.

    The files that are there already are first moved aside, and are put back if any step fails. The
    last of the `names` is the first to leave and the last to arrive. If that is the folder's
    record, then not even a power cut can leave a record beside files that it does not describe.
    """
    with _ctrl_c_waits():
        aside = _hidden_folder(folder, "previous")
        leaving = existing(folder, dict.fromkeys([*reversed(names), *stale]))
        moves = [(folder / name, aside / name) for name in leaving]
        moves += [(new / name, folder / name) for name in names]
        begun = []
        try:
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                begun.append((source, target))
                _move(source, target)
        except BaseException:
            _undo(begun, aside)
            shutil.rmtree(aside, ignore_errors=True)
            raise
        shutil.rmtree(aside, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)  # A subfolder is a link to another disk.


def _undo(moves: Sequence[tuple[Path, Path]], aside: Path) -> None:
    try:
        for source, target in reversed(moves):
            if not os.path.lexists(source):  # The last move may not have happened.
                _move(target, source)
    except OSError as error:
        raise PopdynError(
            f"The files could be neither replaced nor put back ({error}). The earlier ones are "
            f"safe in {aside}."
        ) from error


@contextmanager
def _ctrl_c_waits() -> Iterator[None]:
    """Hold a Ctrl-C back until the block has ended."""
    usual = signal.getsignal(signal.SIGINT)
    if usual is None or threading.current_thread() is not threading.main_thread():
        yield  # Python does not handle Ctrl-C here.
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed:
        signal.raise_signal(signal.SIGINT)

"""Find a pinned file: in `POPDYN_DATA`, then in the cache, then by download."""

import hashlib
import os
from pathlib import Path

from support.data.registry import SOURCES, Source
from support.errors import InputError, PopdynError
from support.storage import cache_folder

__all__ = ["ChecksumError", "DataUnavailableError", "fetch"]

GITHUB = "https://raw.githubusercontent.com"


class DataUnavailableError(PopdynError):
    """A real data file is not on this machine and could not be downloaded."""


class ChecksumError(InputError):
    """The user's own copy of a data file is not the published one."""


def fetch(name: str, *, timeout: float = 600) -> Path:
    """Return the path of a file in `SOURCES`, downloaded if need be, with its SHA-256 checked.

    A busy server or a broken download is tried again, for up to `timeout` seconds in all. A
    server that cannot be reached is given up much sooner.
    """
    if name not in SOURCES:
        raise InputError(f"There is no data file {name!r}. The book has {', '.join(SOURCES)}.")
    source = SOURCES[name]
    if path := locate(source):
        return path

    url = f"{os.environ.get('POPDYN_MIRROR') or GITHUB}".rstrip("/")
    url += f"/{source.repository}/{source.commit}/{source.path}"
    cached = cache_folder("data") / name
    damage = ""
    try:
        if cached.is_file():
            cached.unlink()
            damage = "The cached copy had the wrong checksum and was removed. "
        if os.environ.get("POPDYN_OFFLINE", "").lower() not in ("", "0", "false", "no"):
            reason = "POPDYN_OFFLINE forbids downloads"
            remedy = "Unset it"
        else:
            # Slow to import, and seldom needed.
            from support.data.download import DownloadError, download

            try:
                return download(url, source.sha256, cached, timeout)
            except DownloadError as error:
                reason = str(error)
                remedy = error.remedy
    except OSError as error:
        reason = f"the cache cannot be written ({error})"
        remedy = "Set POPDYN_CACHE"
    folder = os.environ.get("POPDYN_DATA")
    searched = f"POPDYN_DATA ({folder}) or the cache" if folder else "the cache"
    raise DataUnavailableError(
        f"{damage}{name} is not in {searched}, and {reason}. {remedy} and run "
        f"`popdyn data --fetch`, or save {url} in a folder and set POPDYN_DATA to that folder."
    )


def locate(source: Source) -> Path | None:
    """Return a verified copy on this machine, or None. Nothing is downloaded or changed."""
    folder = os.environ.get("POPDYN_DATA")
    if folder and (path := Path(folder).expanduser() / source.name).is_file():
        if (digest := _sha256(path)) != source.sha256:
            raise ChecksumError(
                f"{path} is not the published file: its SHA-256 starts {digest[:12]}, not "
                f"{source.sha256[:12]}. It may have been edited, saved again or cut short. Move "
                "it out of POPDYN_DATA and run `popdyn data --fetch`."
            )
        return path
    cached = cache_folder("data") / source.name
    return cached if cached.is_file() and _sha256(cached) == source.sha256 else None


def _sha256(path: Path) -> str:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error

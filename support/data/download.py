"""Download one file through pooch, trying again while that may help, within a deadline."""

import itertools
import math
import os
import random
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import monotonic, sleep
from urllib.parse import urlsplit

import pooch
import requests
import urllib3

__all__: list[str] = []

MAX_BYTES = 100_000_000

# All in seconds.
FIRST_PATIENCE = 5.0  # For the server to answer at all. Each further attempt adds as much again.
LONGEST_SILENCE = 30.0
FIRST_PAUSE = 1.0  # Between attempts. It doubles each time.
LONGEST_PAUSE = 30.0
BETWEEN_NOTICES = 10.0
REMEMBERED_FOR = 300.0

# How many attempts a failure deserves. Few are made of a server that has not answered, because
# that is also how a computer with no network looks.
ONE_ATTEMPT = 1
ATTEMPTS_IF_UNREACHABLE = 2
ATTEMPTS_IF_DROPPED = 4
UNTIL_THE_DEADLINE = math.inf

# When we last gave up on each server. A build wants many files, and should wait only once.
_given_up: dict[str, float] = {}


class DownloadError(ConnectionError):
    """A failed download. The message is its cause, and `remedy` is what the user can do first."""

    def __init__(
        self,
        cause: str,
        remedy: str = "Check your connection",
        attempts: float = ONE_ATTEMPT,
        retry_after: float = 0,
    ) -> None:
        super().__init__(cause)
        self.remedy = remedy
        self.attempts = attempts
        self.retry_after = retry_after


def download(url: str, sha256: str, path: Path, timeout: float) -> Path:
    """Put the file at `path`, or raise `DownloadError` and write nothing.

    `timeout` is the number of seconds for all the attempts and the pauses between them.
    """

    def downloader(url: str, output_file: str, _: object, check_only: bool | None = None) -> None:
        Path(output_file).write_bytes(_get_with_retries(url, path.name, timeout))

    # pooch downloads beside the target, and renames only once the checksum matches.
    store = pooch.Pooch(
        path.parent, "", registry={path.name: f"sha256:{sha256}"}, urls={path.name: url}
    )
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        return Path(store.fetch(path.name, downloader=downloader))
    except ValueError as error:
        raise DownloadError(
            "the download had the wrong checksum, so it was discarded (a proxy or a network's "
            "login page may have answered instead)"
        ) from error
    finally:
        logger.setLevel(level)


def _get_with_retries(url: str, name: str, timeout: float) -> bytes:
    server = _server(url)
    deadline = monotonic() + timeout
    failed_lately = monotonic() - _given_up.get(server, -math.inf) < REMEMBERED_FOR
    attempts_allowed: float = ONE_ATTEMPT
    backoff = FIRST_PAUSE
    for attempt in itertools.count(1):
        transfer = _Transfer(url, name, patience=min(FIRST_PATIENCE * attempt, LONGEST_SILENCE))
        try:
            content = transfer.finish(deadline, timeout)
        except DownloadError as error:
            if error.attempts == ONE_ATTEMPT:
                raise
            attempts_allowed = max(attempts_allowed, error.attempts)
            # The random part keeps a class that started together from returning together.
            pause = error.retry_after + backoff * random.uniform(1, 2)
            if failed_lately or attempt >= attempts_allowed or monotonic() + pause >= deadline:
                _given_up[server] = monotonic()
                tried = f", after {attempt} attempts" if attempt > 1 else ""
                raise DownloadError(f"{error}{tried}", error.remedy) from error
            _tell(f"Waiting for {name}: {error}. Trying again in {pause:.0f} s.")
            sleep(pause)
            backoff = min(2 * backoff, LONGEST_PAUSE)
        else:
            break
    _given_up.pop(server, None)
    return content


class _Transfer(threading.Thread):
    """One attempt, in a thread so that it can be abandoned.

    A socket's timeout covers neither a stalled name look-up nor a server that drips bytes.
    """

    def __init__(self, url: str, name: str, patience: float) -> None:
        super().__init__(name=name, daemon=True)
        self.url = url
        self.patience = patience
        self.content = bytearray()
        self.error: Exception | None = None
        self.has_news = threading.Event()  # The server has answered, or the attempt has failed.
        self.is_abandoned = False

    def finish(self, deadline: float, timeout: float) -> bytes:
        """Make the attempt and return the file, or raise `DownloadError`."""
        self.start()
        try:
            if not self.has_news.wait(min(self.patience, deadline - monotonic())):
                raise DownloadError(
                    "the server did not answer in time", attempts=ATTEMPTS_IF_UNREACHABLE
                )
            while True:
                self.join(min(BETWEEN_NOTICES, deadline - monotonic()))
                if not self.is_alive():
                    break
                if monotonic() >= deadline:
                    raise DownloadError(
                        f"the download did not finish in {timeout:g} seconds",
                        "Find a faster connection",
                        UNTIL_THE_DEADLINE,
                    )
                _tell(f"Still downloading {self.name}: {len(self.content) // 1000:,} kB so far.")
        finally:
            self.is_abandoned = True
        if self.error:
            raise self.error
        return bytes(self.content)

    def run(self) -> None:
        try:
            self._receive()
        except DownloadError as error:
            self.error = error
        except Exception as error:  # It is raised in the thread that is waiting.
            self.error = _explained(error, server_answered=self.has_news.is_set())
            self.error.__cause__ = error
        finally:
            self.has_news.set()

    def _receive(self) -> None:
        with requests.get(self.url, timeout=LONGEST_SILENCE, stream=True) as response:
            self.has_news.set()
            if not response.ok:
                raise _refusal(response)
            for chunk in response.iter_content(8192):
                if self.is_abandoned:
                    return
                self.content += chunk
                if len(self.content) > MAX_BYTES:
                    raise DownloadError("the server sent far more than the file holds")


def _refusal(response: requests.Response) -> DownloadError:
    status = response.status_code
    retry_after = _seconds_to_wait(response.headers.get("Retry-After", ""))
    cause = f"the server answered {status}"
    if status == 511:
        return DownloadError(f"{cause}, which asks you to log in to the network", "Log in")
    if status == 429 or (status == 403 and retry_after):  # GitHub's limits use either.
        cause += " (too many requests from this network)"
    elif status == 408 or status >= 500:
        cause += " (it is busy or out of order)"
    else:
        return DownloadError(cause, "Try another network or POPDYN_MIRROR")
    if retry_after:
        cause += f" and asked for a wait of {retry_after:,.0f} s"
    return DownloadError(cause, "Wait a while", UNTIL_THE_DEADLINE, retry_after)


def _seconds_to_wait(header: str) -> float:
    """Read a Retry-After header, which holds seconds or a date. Anything else counts as 0."""
    if header.strip().isdecimal():
        return float(header)
    with suppress(ValueError, TypeError, OverflowError):
        return max(0, (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds())
    return 0


def _explained(error: Exception, server_answered: bool) -> DownloadError:
    """Put an error of `requests` into plain words, with the attempts that it deserves."""
    kind = type(error).__name__
    if server_answered:
        return DownloadError("the download stalled or was cut short", attempts=UNTIL_THE_DEADLINE)
    if isinstance(error, requests.exceptions.SSLError) and "CERTIFICATE" in str(error):
        return DownloadError(
            "the server's certificate was not trusted (a proxy or a network's login page may "
            "have answered instead)"
        )
    if isinstance(error, requests.Timeout):
        return DownloadError("the server did not answer in time", attempts=ATTEMPTS_IF_UNREACHABLE)
    if not isinstance(error, requests.ConnectionError):
        return DownloadError(
            f"the request could not be made ({kind})", "Check POPDYN_MIRROR and your proxy settings"
        )
    if error.args and isinstance(error.args[0], urllib3.exceptions.ProtocolError):
        return DownloadError("the connection was dropped", attempts=ATTEMPTS_IF_DROPPED)
    return DownloadError(
        f"the server could not be reached ({kind})", attempts=ATTEMPTS_IF_UNREACHABLE
    )


def _server(url: str) -> str:
    try:
        return urlsplit(url).netloc
    except ValueError:  # The request will say what is wrong with it.
        return url


def _tell(notice: str) -> None:
    """A build runs its chapters with POPDYN_PROGRESS=0, so no notice reaches a page."""
    if os.environ.get("POPDYN_PROGRESS") != "0":
        print(notice, file=sys.stderr, flush=True)

"""Start the Chrome, Edge or Chromium that the user already has. We download none."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from playwright.sync_api import Browser, Error, sync_playwright

from support.errors import PopdynError

__all__: list[str] = []

_NAMES = "chromium", "chromium-browser", "google-chrome", "microsoft-edge"
_QUIET = "background-networking", "component-update", "sync", "quic"


class NoBrowserError(PopdynError):
    """None could be started."""


def usual_places(system: str) -> list[Path]:
    """Where Chromium's installers put it, off the PATH. `system` is a value of `sys.platform`.

    Playwright itself knows where Chrome and Edge are, unless a Mac's user has a private copy.
    """
    if system == "darwin":
        folders = Path("/Applications"), Path.home() / "Applications"
        names = "Chromium", "Google Chrome", "Microsoft Edge"
        return [
            folder / f"{name}.app" / "Contents" / "MacOS" / name
            for name in names
            for folder in folders
        ]
    if system == "win32":
        variables = "LOCALAPPDATA", "PROGRAMFILES", "PROGRAMFILES(X86)"
        return [
            Path(os.environ[variable], "Chromium", "Application", "chrome.exe")
            for variable in variables
            if os.environ.get(variable)
        ]
    return []


@contextmanager
def open_browser() -> Iterator[Browser]:
    """`POPDYN_BROWSER`, or else a browser on the PATH, or else one in its usual place."""
    choices = [{"executable_path": path} for path in map(shutil.which, _NAMES) if path]
    for place in usual_places(sys.platform):
        if place.is_file():
            choices.append({"executable_path": str(place)})
    choices += [{"channel": "chrome"}, {"channel": "msedge"}]
    if chosen := os.environ.get("POPDYN_BROWSER"):
        choices = [{"executable_path": chosen}]
    flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET)]
    with sync_playwright() as playwright:
        for choice in choices:
            with suppress(Error):
                browser = playwright.chromium.launch(args=flags, **choice)  # type: ignore[arg-type]
                break
        else:
            tried = f"POPDYN_BROWSER={chosen} did not start" if chosen else "none would start"
            raise NoBrowserError(
                f"Printing needs Chrome, Edge or Chromium, and {tried}. Install one, or set "
                "POPDYN_BROWSER to the path of its program."
            )
        try:
            yield browser
        finally:
            browser.close()

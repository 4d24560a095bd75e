"""The rendered book, opened from disk with no network."""

import pytest
from filelock import FileLock

from support.publishing.browser import NoBrowserError, open_browser
from support.publishing.chapters import NOTEBOOKS
from support.publishing.pages import committed_pages
from support.publishing.rendering import render


@pytest.fixture(scope="module")
def browser():
    try:
        with open_browser() as browser:
            yield browser
    except NoBrowserError:
        pytest.skip("needs Chrome, Edge or Chromium")


@pytest.fixture(scope="session")
def site(root, tmp_path_factory, worker_id):
    """The site's folder. It is rendered once, however many processes share the tests."""
    folder = tmp_path_factory.getbasetemp()
    if worker_id != "master":
        folder = folder.parent
    with FileLock(folder / "book.lock"):
        if not (folder / "book" / "html").is_dir():
            render(root, committed_pages(root), folder / "book")
    return folder / "book" / "html"


@pytest.fixture(scope="module")
def pages(browser, root, site):
    """Each page's file, keyed by its name."""
    return {name: site / NOTEBOOKS / f"{name}.html" for name in committed_pages(root)}

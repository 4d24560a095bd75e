"""A page's download is the student's notebook, and runs in a folder of its own."""

import base64
import re
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest

from support.publishing.chapters import Chapter
from support.publishing.companions import DOWNLOADS
from support.publishing.execution import Kernels, execute
from support.publishing.hosting import FOR_THE_BOOK_ONLY
from support.teaching import make_workspace

pytestmark = pytest.mark.slow


def test_each_download_is_what_init_writes_for_that_chapter(site, pages, tmp_path):
    names = sorted(set(pages) - FOR_THE_BOOK_ONLY)
    make_workspace(tmp_path, only=names)
    offered = sorted((site / "_sources").rglob("*.ipynb"))
    assert sorted(path.stem for path in offered) == names
    for path in offered:
        assert path.read_bytes() == (tmp_path / path.name).read_bytes()


def test_no_download_has_markup_a_solution_or_a_link_to_another_file(root, site):
    diagrams = {path.read_bytes() for path in (root / "book" / "figures").iterdir()}
    shown = set()
    for path in (site / DOWNLOADS).glob("*.ipynb"):
        cells = nbformat.read(path, 4).cells
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        assert not re.search(r"```\{|\{[\w:]+\}`|\*\*Solution\*\*|\]\((?!http)", prose), path
        assert not any(cell.get("outputs") for cell in cells)
        images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', prose)
        shown |= set(map(base64.b64decode, images))
    assert shown == diagrams


@pytest.mark.parametrize("button", ["link", "menu"])
def test_a_notebook_is_saved_and_runs_as_it_stands(site, pages, browser, tmp_path, button):
    tab = browser.new_page()
    tab.goto(pages["python"].as_uri())
    with tab.expect_download() as saving:
        if button == "link":
            tab.get_by_text("Download the notebook", exact=True).first.click()
        else:
            tab.get_by_label("Download this page").click()
            tab.locator("a.btn-download-source-button").click()
    path = tmp_path / saving.value.suggested_filename
    saving.value.save_as(path)
    assert path.read_bytes() == (site / DOWNLOADS / "python.ipynb").read_bytes()
    assert path.name == "python.ipynb"

    with ThreadPoolExecutor() as pool:  # The browser has this thread's event loop.
        running = pool.submit(execute, Chapter(path, ""), nbformat.read(path, 4), {}, Kernels())
    checks = [cell for cell in running.result().cells if "self_check(" in cell.source]
    assert checks
    assert all("three dots" in str(cell.outputs) for cell in checks)

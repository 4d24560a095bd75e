"""`popdyn start` on a small book, and the chapter that it runs in the real one."""

import pytest
from nbformat import v4, writes

from support.publishing import start
from support.publishing.chapters import CHAPTERS, NOTEBOOKS, Chapter
from support.publishing.execution import Kernels
from support.publishing.pages import Run, make_page


def test_one_chapter_is_run_and_the_rest_are_as_committed(
    book, no_real_data, command_line, monkeypatch, tmp_path
):
    monkeypatch.setattr(start, "CHAPTER", "one")
    monkeypatch.setenv("POPDYN_LAUNCHER", "py run.py")
    monkeypatch.chdir(book.root)
    book.write("one", code="print(6 * 7)", files=["wildebeest.RData"])
    book.out = tmp_path / "my site"
    for folder, words in (book.root / NOTEBOOKS, "Committed"), (book.out / "executed", "Last run"):
        folder.mkdir(parents=True)
        record = {"popdyn": {"source": Chapter.read(book.source("two")).digest}}
        page = v4.new_notebook(cells=[v4.new_markdown_cell(f"# Two\n\n{words}")], metadata=record)
        (folder / "two.ipynb").write_text(writes(page))

    status, printed, errors = command_line("start", "--out", book.out)
    assert status == 0, errors
    assert sorted(path.name for path in book.out.iterdir()) == ["executed", "html"]
    assert "42" in (book.out / "executed" / "one.ipynb").read_text()
    assert "This page was built from simulated data" in book.html("one")
    assert "Committed" in book.html("two")
    for words in '"one" was recomputed on SIMULATED data', "py run.py popdyn fit trend":
        assert words in printed
    assert str(book.out / "html" / "index.html") in printed

    # `read` has only the committed notebooks, and this book lacks one.
    status, _, errors = command_line("read", "--out", book.out)
    assert (status, "notebook for one is missing" in errors) == (1, True)


def test_the_real_chapter_reads_real_data_and_gates_a_fit(root):
    chapter = Chapter.read(root / CHAPTERS / f"{start.CHAPTER}.md")
    assert chapter.data_files
    assert "pm.sample(" in chapter.text
    assert "\ngate(" in chapter.text
    assert "must_converge=False" not in chapter.text


@pytest.mark.slow
def test_the_real_chapter_runs_on_its_twin_with_no_network(root, no_real_data):
    chapter = Chapter.read(root / CHAPTERS / f"{start.CHAPTER}.md")
    page = make_page(chapter, Run("full", "simulated", {}), Kernels())
    assert "built from simulated data" in page.cells[0].source
    assert page.metadata.popdyn.warnings == []

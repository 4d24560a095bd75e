import re

import nbformat
import pytest
from filelock import FileLock
from nbformat import v4

from support import InputError
from support.data import DataUnavailableError
from support.publishing.chapters import Chapter
from support.publishing.execution import ChapterError
from support.publishing.pages import read_page, reasons_unfit_to_commit
from support.publishing.rendering import RenderError


@pytest.mark.slow
def test_builds_offline_skips_what_is_unchanged_and_survives_failures(book, no_real_data):
    book.write("one", files=["wildebeest.RData"])
    text = '<script>alert("x")</script> *a* $b$ {doc}`two`'
    options = {"overrides": {"size": 21, "label": text}}
    assert book.build(**options).is_file()
    page = book.html("one")
    assert "Using simulated data" in book.log
    assert "This page was built from simulated data" in page
    assert "Twice the size is 42" in page
    assert "&lt;script&gt;alert(" in page
    assert "*a* $b$ {doc}`two`" in page
    assert not (book.root / "book" / "notebooks").exists()

    assert not re.search("colab.research|mybinder|codespaces|github.com", page)
    assert "mathjax/tex-chtml.js" in page
    for address in re.findall(
        r'<(?:script|link|img)\b[^>]*\b(?:src|href)="(?!data:)([^"?#]+)', page
    ):
        assert (book.out / "html/book/notebooks" / address).is_file(), address

    book.write("two", code="x = 1\n1 / 0")
    with pytest.raises(ChapterError, match=r"(?s)Chapter two, cell 3 \(line 16 .*ZeroDivision"):
        book.build(**options)
    assert "one: unchanged" in book.log
    assert book.html("one") == page

    book.source("two").write_text("# Two\n\nSee {doc}`nowhere`.\n")
    no_download = pytest.warns(UserWarning, match="two will have no notebook.*nowhere")
    with no_download, pytest.raises(RenderError, match=r"two\.ipynb.*nowhere"):
        book.build(overrides={"size": 3})
    assert "one: running" in book.log
    assert book.html("one") == page
    assert sorted(path.name for path in book.out.iterdir()) == ["executed", "html"]


@pytest.mark.slow
def test_a_site_is_rendered_again_only_if_it_or_its_sources_changed(book):
    index = book.build()
    made = index.stat().st_mtime_ns
    assert book.build().stat().st_mtime_ns == made

    (book.out / "html/book/notebooks/two.html").write_text("damaged")
    (book.out / "html" / "CNAME").write_text("mine")
    book.build()
    assert (book.out / "html" / "CNAME").read_text() == "mine"
    assert "Only prose" in book.html("two")

    (book.root / "book" / "static" / "new.css").write_text("p {}")
    book.build()
    assert (book.out / "html" / "_static" / "new.css").is_file()


@pytest.mark.slow
def test_freezing_commits_only_the_chosen_chapter(book):
    book.build(names=["one"], profile="full", freeze=True)
    (frozen,) = (book.root / "book" / "notebooks").iterdir()
    assert reasons_unfit_to_commit(Chapter.read(book.source("one")), read_page(frozen)) == []
    assert "simulated" not in book.html("one")
    assert "Only prose" in book.html("two")


@pytest.mark.slow
def test_new_words_are_frozen_without_a_run_but_new_code_is_run(book):
    def freeze(old, new):
        book.source("one").write_text(book.source("one").read_text().replace(old, new))
        book.build(names=["one"], profile="full", freeze=True)
        page = read_page(book.root / "book" / "notebooks" / "one.ipynb")
        assert reasons_unfit_to_commit(Chapter.read(book.source("one")), page) == []
        return "one: running" in book.log, page.cells[3].source

    assert freeze("2 * size", "3 * size")[0]
    ran, text = freeze("Twice", "Thrice")
    assert (ran, text[:20]) == (False, "Thrice the size is 6")
    ran, text = freeze("size = 2", "size = 3")
    assert (ran, text[:20]) == (True, "Thrice the size is 9")


def test_freezing_refuses_warnings(book):
    book.write("one", code="import warnings; warnings.warn('careful')")
    with pytest.raises(ChapterError, match="gave warnings"):
        book.build(profile="full", freeze=True)
    assert "careful" in book.log
    assert not (book.root / "book" / "notebooks").exists()


@pytest.mark.parametrize("options", [{"data": "real"}, {"profile": "full", "freeze": True}])
def test_real_and_freeze_never_fall_back(book, no_real_data, options):
    book.write("one", files=["wildebeest.RData"])
    with pytest.raises(DataUnavailableError):
        book.build(**options)


def test_chapters_run_at_the_same_time(book, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    meet = """\
import pathlib, time
pathlib.Path("{}").touch()
for _ in range(1200):
    if pathlib.Path("{}").exists():
        raise RuntimeError("m" + "et")
    time.sleep(0.1)"""
    book.write("one", code=meet.format("a", "b"))
    book.write("two", code=meet.format("b", "a"))
    with pytest.raises(ChapterError) as failure:
        book.build()
    assert str(failure.value).count("RuntimeError: met") == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["three"]}, "no chapter 'three'. The book has one, two"),
        ({"overrides": {"sise": 1}}, "parameter 'sise'. They have: label, size"),
        ({"overrides": {"size": "big"}}, "needs a value like 2"),
        ({"overrides": {"profile": "full"}}, "with --profile"),
        ({"freeze": True, "profile": "quick"}, "--freeze needs"),
        ({"freeze": True, "profile": "full", "data": "simulated"}, "--freeze needs"),
    ],
)
def test_bad_options(book, options, message):
    with pytest.raises(InputError, match=message):
        book.build(**options)


def test_code_needs_a_parameters_cell(book):
    book.source("two").write_text("# Two\n\n```{code-cell} ipython3\n1\n```\n")
    with pytest.raises(InputError, match='needs one code cell tagged "parameters"'):
        book.build()


@pytest.mark.parametrize("names", [["thesis.html"], [".buildinfo", "index.html"]])
def test_someone_elses_folder_is_not_replaced_even_if_sphinx_made_it(book, names):
    (book.out / "html").mkdir(parents=True)
    for name in names:
        (book.out / "html" / name).touch()
    with pytest.raises(InputError, match="not a built book"):
        book.build()


def test_two_builds_do_not_share_a_folder(book):
    with FileLock(book.out / "executed" / ".lock"), pytest.raises(InputError, match="Another"):
        book.build()


@pytest.mark.parametrize("theirs", ["no build wrote it", "edited"])
def test_a_notebook_that_someone_has_worked_in_is_not_replaced(book, theirs):
    path = book.out / "executed" / "two.ipynb"
    path.parent.mkdir(parents=True)
    page = v4.new_notebook(cells=[v4.new_markdown_cell("My own")])
    if theirs == "edited":
        book.write("one", code="1 / 0")  # The build then stops short of rendering.
        with pytest.raises(ChapterError):
            book.build()
        page = read_page(path)
        page.cells.append(v4.new_markdown_cell("My own"))
    nbformat.write(page, path)
    with pytest.raises(InputError, match=r"two\.ipynb would be replaced"):
        book.build(rerun=True)
    assert read_page(path).cells[-1].source == "My own"

"""The site, the slides and the PDF replace what they made before, and nothing of the user's."""

import pytest
from pypdf import PdfWriter

from support import InputError
from support.publishing.printing import _old_pdf, make_pdf
from support.publishing.products import Product
from support.publishing.rendering import _site
from support.publishing.slides import make_slides


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def texts(folder):
    paths = [path for path in folder.rglob("*") if path.is_file() and ".popdyn" not in path.name]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in paths}


def test_only_our_own_unedited_files_are_replaced_or_removed(tmp_path):
    product = Product(tmp_path / "out", "thing", lambda folder: [])
    product.replace_with(fill(tmp_path / "1", {"a": "1", "deep/b": "1"}), "first")
    fill(product.folder, {"deep/mine": "mine"})
    assert (product.is_made_from("first"), product.is_made_from("second")) == (True, False)

    product.replace_with(fill(tmp_path / "2", {"a": "2"}), "second")
    assert texts(product.folder) == {"a": "2", "deep/mine": "mine"}
    with pytest.raises(InputError, match="deep/mine"):
        product.replace_with(fill(tmp_path / "3", {"a": "3", "deep/mine": "3"}))

    fill(product.folder, {"a": "edited"})
    assert not product.is_made_from("second")
    with pytest.raises(InputError, match="holds a, which"):
        product.replace_with(fill(tmp_path / "4", {"a": "4"}))
    assert texts(product.folder) == {"a": "edited", "deep/mine": "mine"}


def test_a_site_of_an_earlier_release_is_renewed_around_the_users_files(tmp_path):
    old = [".buildinfo", "index.html", "_sources/answers.ipynb", "book/notebooks/exam.html"]
    mine = dict.fromkeys(["CNAME", ".git/HEAD", "_redirects", "book/handout.pdf"], "mine")
    fill(tmp_path / "html", dict.fromkeys(old, "old") | mine)
    _site(tmp_path).replace_with(fill(tmp_path / "new", {"index.html": "new"}))
    assert texts(tmp_path / "html") == {"index.html": "new"} | mine


def test_slides_are_made_again_until_one_is_edited(root, tmp_path, command_line):
    index = make_slides(root, tmp_path)
    (index.parent / ".popdyn-slides.json").unlink()  # As an earlier release left them.
    (index.parent / "static" / "mine.png").write_text("mine")
    assert command_line("slides", "--out", tmp_path)[0] == 0
    assert (index.parent / "static" / "mine.png").read_text() == "mine"

    index.write_text("edited")
    status, _, errors = command_line("slides", "--out", tmp_path)
    assert (status, "index.html" in errors, index.read_text()) == (2, True, "edited")


@pytest.mark.parametrize("content", [b"", b"not a PDF", None])
def test_someone_elses_pdf_is_not_replaced(root, tmp_path, command_line, content):
    if content is None:
        PdfWriter().write(tmp_path / "book.pdf")
    else:
        (tmp_path / "book.pdf").write_bytes(content)
    before = (tmp_path / "book.pdf").read_bytes()
    status, _, errors = command_line("pdf", "--out", tmp_path)
    assert (status, "holds book.pdf" in errors) == (2, True)
    assert (tmp_path / "book.pdf").read_bytes() == before


def test_an_earlier_releases_pdf_is_ours_and_is_checked_before_printing(root, tmp_path, hold_open):
    pdf = PdfWriter()
    title = "Bayesian Population Dynamics in Python"
    pdf.add_metadata({"/Title": title, "/Producer": "Skia/PDF m131"})
    pdf.write(tmp_path / "book.pdf")
    assert _old_pdf(root, tmp_path) == ["book.pdf"]
    hold_open(tmp_path / "book.pdf")
    with pytest.raises(InputError, match="close it"):
        make_pdf(root, tmp_path)

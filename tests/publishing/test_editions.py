"""The site with launch buttons, and the site without solutions."""

import json
import re
import sys
import warnings
from unittest.mock import Mock

import pytest
import yaml

from support import InputError, PopdynError
from support.publishing.chapters import Chapter
from support.publishing.companions import DOWNLOADS, add_companions
from support.publishing.hosting import install_cell, repository
from support.publishing.pages import committed_pages
from support.publishing.solutions import without_solutions

SOLVED = """
+++

```{exercise} A sum
:label: sum
Add them.
```

```{solution-start} sum
:class: dropdown
```

The secret is

```{code-cell} ipython3
print("sec" + "ret")
```

```{solution-end}
```

That is all.
"""


def set_address(book, url):
    path = book.root / "_config.yml"
    path.write_text(
        yaml.safe_dump(yaml.safe_load(path.read_bytes()) | {"repository": {"url": url}})
    )


@pytest.mark.slow
def test_the_address_gives_buttons_and_no_file_keeps_a_solution(book):
    set_address(book, "https://github.com/some-one/a.course.git")
    book.source("one").write_text(book.source("one").read_text() + SOLVED)
    book.build(solutions=False)
    page = book.html("one")
    assert (
        "https://colab.research.google.com/github/some-one/a.course/blob/course/one.ipynb" in page
    )
    assert (
        "https://mybinder.org/v2/gh/some-one/a.course/HEAD?urlpath=lab/tree/course/one.ipynb"
        in page
    )
    assert "colab.research" not in book.html("two")
    assert "Add them." in page
    assert "That is all." in page
    ours = [p for p in (book.out / "html").rglob("*") if p.is_file() and "_static" not in p.parts]
    assert not [path for path in ours if re.search(b"secret|sec.*\\+.*ret.*\\)", path.read_bytes())]


def test_the_books_own_solutions_and_exam_are_all_left_out(root):
    for name, page in committed_pages(root).items():
        before, after = (json.dumps(form) for form in (page, without_solutions(page)))
        assert after.count("{exercise}") == before.count("{exercise}"), name
        assert not re.search(r"\{solution-|\{admonition\} Answer|chough_ipm|\"values\"", after), (
            name
        )


@pytest.mark.parametrize(
    "url", ["owner/name", "https://example.org/a/b", 'https://github.com/a/b"']
)
def test_an_address_that_would_make_dead_links_is_refused(book, url):
    set_address(book, url)
    with pytest.raises(InputError, match=r"github\.com/OWNER/NAME"):
        repository(book.root)


def test_the_first_cell_installs_only_on_colab_and_never_by_name(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("subprocess.run", pip := Mock())
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    exec(install_cell("a/b"), {})
    monkeypatch.setitem(sys.modules, "google.colab", Mock())
    with pytest.raises(SystemExit, match="Upload"):
        exec(install_cell(None), {})
    pip.assert_not_called()
    for wanted in "git+https://github.com/a/b", "popdyn_book-1-py3-none-any.whl":
        with pytest.raises(SystemExit, match="Restart"):
            exec(install_cell("a/b"), {})
        assert pip.call_args.args[0][-1] == wanted
        (tmp_path / "popdyn_book-1-py3-none-any.whl").touch()


@pytest.mark.slow
def test_a_page_with_no_plain_form_is_built_without_its_download(book):
    book.source("two").write_text("# Two\n\n```{note}\nA teacher's own aside.\n```\n")
    with pytest.warns(UserWarning, match="two will have no notebook.*note"):
        book.build()
    assert "own aside" in book.html("two")
    assert "two.ipynb" not in book.html("two")
    assert "one.ipynb" in book.html("one")


@pytest.mark.slow
def test_a_link_to_a_heading_that_has_gone_stops_the_build(book):
    book.source("two").write_text("# Two\n\n## It's here\n\n{section}`two: It's gone`\n")
    with pytest.raises(PopdynError, match="two: It's gone"):
        book.build()


def handout_of(book, text):
    book.source("two").write_text(f"# Two\n\n{text}")
    page = Chapter.read(book.source("two")).notebook()
    add_companions(book.root, {"two": page}, book.out, solutions=False)
    return "".join(path.read_text("utf-8") for path in book.out.rglob("two.ipynb*"))


@pytest.mark.parametrize(
    "text",
    [
        SOLVED,
        SOLVED.replace("Add them.\n```", "Add them.\n``` "),
        '+++ {"tags": ["instructors-only"]}\n\nThe secret.\n\n+++\n\nThat is all.\n',
    ],
)
def test_a_download_holds_nothing_that_is_for_the_teacher(book, text):
    handout = handout_of(book, text)
    assert "That is all." in handout
    assert "secret" not in handout


def test_a_solution_whose_edges_are_not_understood_is_not_handed_out(book):
    with pytest.warns(UserWarning, match="Cannot tell where"):
        assert handout_of(book, ":::{solution-start} sum\n:::\n\nThe secret.\n") == ""


@pytest.mark.slow
def test_a_download_follows_a_chapter_that_has_been_edited(root, tmp_path):
    pages = committed_pages(root)
    for name in "bayes", "primer":
        pages[name].cells[0].source += " Words of this run."
    pages["bayes"].metadata.popdyn.source = "edited"
    add_companions(root, pages, tmp_path, solutions=True)
    assert "Words of this run." in (tmp_path / DOWNLOADS / "bayes.ipynb").read_text("utf-8")
    assert "Words of this run." not in (tmp_path / DOWNLOADS / "primer.ipynb").read_text("utf-8")


@pytest.mark.slow
def test_a_shorter_course_keeps_its_decks_and_can_leave_out_their_notes(root, tmp_path):
    pages = committed_pages(root)
    del pages["crossbills"]
    with warnings.catch_warnings():  # The pages that link to that chapter lose their downloads.
        warnings.filterwarnings("ignore", ".* will have no notebook")
        add_companions(root, pages, tmp_path, solutions=False)
    assert not (tmp_path / "lectures" / "option-crossbills.html").exists()
    deck = (tmp_path / "lectures" / "08-dippers.html").read_text("utf-8")
    assert set(re.findall(r'(?s)<aside class="notes">(.*?)</aside>', deck)) == {""}


def test_exercises_that_cannot_be_read_do_not_stop_the_site(book):
    (book.root / "book" / "exercises").mkdir()
    (book.root / "book" / "exercises" / "two.yaml").write_text("sum:\n  ask: Give: this\n")
    with pytest.warns(UserWarning, match="no notebooks to download"):
        assert handout_of(book, SOLVED) == ""

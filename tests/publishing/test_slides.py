import re
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from nbformat import v4

from support import InputError
from support.publishing.course import SLIDES, read_course
from support.publishing.excerpts import Excerpts
from support.publishing.pages import committed_pages
from support.publishing.slides import _outputs, make_slides, write_decks
from support.publishing.solutions import without_solutions

DECKS = sorted((Path(__file__).parents[2] / SLIDES).glob("*.md"))


def test_every_lecture_in_the_plan_has_a_deck(root):
    plan = (root / "book" / "chapters" / "instructors.md").read_text("utf-8")
    weeks = re.findall(r"(?m)^\| (\d+) \| \{doc\}`.*? <(\S+)>`", plan)
    options = re.findall(r"(?m)^\| \{doc\}`.*? <(\S+)>`", plan)
    wanted = [f"{int(week):02}-{name}" for week, name in weeks] + [f"option-{n}" for n in options]
    assert len(weeks) == 10
    assert sorted(deck.stem for deck in DECKS) == sorted(wanted)


@pytest.mark.parametrize("deck", DECKS, ids=lambda deck: deck.stem)
def test_a_deck_has_notes_two_questions_and_its_chapters_results(deck):
    text = deck.read_text("utf-8")
    assert all(len(s.partition("\nNotes:")[2].split()) >= 10 for s in text.split("\n---\n"))
    assert text.count("## Question for the room") == 2
    assert "{{figure " in text
    assert "{{code " in text


@pytest.mark.parametrize("deck", DECKS, ids=lambda deck: deck.stem)
def test_a_deck_does_not_type_its_own_week_or_title(deck):
    assert not re.match(r"#|Week \d|An option", deck.read_text("utf-8"))


@pytest.mark.parametrize(
    ("index", "columns", "header"),
    [
        (pd.Index(["a"]), pd.Index(["x"]), [["", "x"]]),
        (pd.Index(["a"], name="fit"), pd.Index(["x"]), [["fit", "x"]]),
        (pd.Index(["a"], name="from"), pd.Index(["x"], name="to"), [["from ↓ to →", "x"]]),
        (pd.Index([("a", "b")], name=("sex", "age")), pd.Index(["x"]), [["sex", "age", "x"]]),
        (pd.Index(["a"]), pd.Index([("x", "y")]), [["", "x"], ["", "y"]]),
        (pd.Index(["a"], name="fit"), pd.Index([("x", "y")]), [["", "x"], ["fit", "y"]]),
    ],
)
def test_the_name_of_a_tables_index_has_no_row_of_its_own(index, columns, header):
    table = pd.DataFrame([[7]], index=index, columns=columns)
    output = v4.new_output("display_data", {"text/html": table.to_html(), "text/plain": "table"})
    shown = BeautifulSoup(_outputs(v4.new_code_cell(outputs=[output])), "html.parser")
    assert [[cell.text for cell in row("th")] for row in shown.select("thead tr")] == header
    assert shown.td.text == "7"


def test_a_number_is_found_by_the_words_around_it(tmp_path):
    printed = v4.new_output("stream", text="Growth:  -1.5% (-2.0% to 0.1%)\nBirds: 1,200 of 3.\n")
    cells = [
        v4.new_code_cell(outputs=[printed]),
        v4.new_markdown_cell("It is 3\ntimes, or 4 times."),
    ]
    excerpts = Excerpts(tmp_path, {"one": v4.new_notebook(cells=cells)})
    assert excerpts.number("one", "Growth: ...") == "-1.5% (-2.0% to 0.1%)"
    assert excerpts.number("one", "Birds: _ of ...") == "3"
    assert excerpts.number("one", "... of") == "1,200"
    assert excerpts.number("one", "is ... times") == "3"
    for words, count in ("... times", 2), ("Bats: ...", 0):
        with pytest.raises(InputError, match=f"found {count}"):
            excerpts.number("one", words)


def test_someone_elses_slides_are_not_replaced(root, tmp_path):
    (tmp_path / "slides").mkdir()
    (tmp_path / "slides" / "mine.pptx").touch()
    with pytest.raises(InputError, match="not a set of built slides"):
        make_slides(root, tmp_path)


@pytest.mark.slow
def test_the_index_has_the_weeks_and_a_deck_that_moved_keeps_its_old_address(root, tmp_path):
    index = make_slides(root, tmp_path)
    weeks = re.search(r"(?s)<ol>(.*)</ol>", index.read_text("utf-8"))[1]
    assert re.findall(r'href="(\d+)-', weeks) == [f"{week:02}" for week in range(1, 11)]
    released = "01-bayes 02-primer 03-random-effects 04-trends 05-wildebeest 06-wolves"
    released += " 07-wolves-study 08-dippers 09-matrices 10-hoopoes"
    for name in released.split():
        page = (index.parent / f"{name}.html").read_text("utf-8")
        if moved := re.search(r'"0; url=(.*?)"', page):
            assert moved[1].partition("-")[2] == f"{name.partition('-')[2]}.html"
            page = (index.parent / moved[1]).read_text("utf-8")
        assert "Question for the room" in page
        assert "Read the chapter" not in page
    assert "welcome.html" not in index.read_text("utf-8")


@pytest.mark.slow
def test_decks_in_a_site_link_to_the_book_and_need_no_solutions(root, tmp_path):
    pages = {name: without_solutions(page) for name, page in committed_pages(root).items()}
    folder = tmp_path / "lectures"
    write_decks(root, pages, read_course(root), folder, book="../book/notebooks")
    index = (folder / "index.html").read_text("utf-8")
    assert 'href="../book/notebooks/welcome.html"' in index
    for lecture in read_course(root):
        name = f"{lecture.deck.stem}.html"
        deck = BeautifulSoup((folder / name).read_text("utf-8"), "html.parser")
        links = [link["href"] for link in deck.select("nav a")]
        assert links == ["index.html", f"../book/notebooks/{lecture.chapter}.html"]
        assert f'href="{name}"' in index

        week = f"Week {lecture.week}" if lecture.week else "Option"
        chapter = (root / "book" / "chapters" / f"{lecture.chapter}.md").read_text("utf-8")
        assert f"\n# {deck.h1.text}\n" in chapter
        assert deck.select_one(".title .week").text == week
        assert deck.title.text == f"{week}. {deck.h1.text}"

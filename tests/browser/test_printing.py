"""The book's PDF, and a chapter that a reader prints from the site."""

import io
import re
import unicodedata

import pytest
import yaml
from pypdf import PdfReader

from support.publishing.printing import print_site

pytestmark = pytest.mark.slow


def test_the_pdf_has_its_contents_maths_and_figures(site, pages, browser, root, tmp_path):
    """Three pages of the book stand for the whole, which takes a minute to print."""
    files = [{"file": "bayes"}, {"file": "wildebeest"}]
    order = {"root": "welcome", "parts": [{"caption": "A part", "chapters": files}]}
    (tmp_path / "_toc.yml").write_text(yaml.safe_dump(order))
    (tmp_path / "_config.yml").write_bytes((root / "_config.yml").read_bytes())
    pdf = PdfReader(io.BytesIO(print_site(tmp_path, site, browser.new_page())))
    texts = [" ".join(page.extract_text().split()) for page in pdf.pages]
    for heading in "Bayes by hand", "Why NUTS", "Two kinds of noise":
        number = int(re.search(rf"{heading} ?(\d+)", texts[1])[1])
        assert heading in texts[number - 1]
        assert re.search(rf"^{number}|{number}$", texts[number - 1])
    assert not re.search(r"\\(text|sigma|frac)|Show the code", " ".join(texts))
    assert "Solution to Exercise" in " ".join(texts)
    assert "Download the notebook" not in " ".join(texts[5:])
    plots = sum(pages[entry["file"]].read_text("utf-8").count('.png" ') for entry in files)
    assert sum(len(page.images) for page in pdf.pages) >= plots / 2 > 0
    assert pdf.outline


def test_only_a_solution_that_is_open_is_printed(pages, browser):
    tab = browser.new_page()
    tab.goto(pages["python"].as_uri())
    solutions = tab.locator("details.solution")
    solutions.last.locator("summary").first.click()
    pdf = PdfReader(io.BytesIO(tab.pdf()))
    printed = letters("".join(page.extract_text() for page in pdf.pages))
    answers = [
        letters(solution.locator("section > p").last.text_content())[:40]
        for solution in solutions.all()
    ]
    assert [answer in printed for answer in answers] == [False] * (len(answers) - 1) + [True]


def letters(text):
    return re.sub(r"[^a-z]", "", unicodedata.normalize("NFKD", text))

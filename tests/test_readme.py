"""Each figure in the README is the one in its source."""

import re

import pytest

from support.publishing.excerpts import Excerpts
from support.publishing.pages import committed_pages

# The README's words, the chapter, and the chapter's words. Each has ... where the figure is.
RESULTS = [
    ("grew by ... a year", "wildebeest", "1994: _ Growth in an average year: ..."),
    ("risk of a decline is ... without", "wildebeest", "40 _ _ 80 ... _"),
    ("crowding, and ... with it", "wildebeest", "40 _ _ 80 _ ..."),
    ("multiplies the elk by ... under", "wolves", "Poisson: ... Negative binomial:"),
    ("but by ... once", "wolves", "Negative binomial: ... The same, from 1998"),
    ("explains ... of the variance", "seals-drivers", "P(largest) Immigration _ ..."),
]


@pytest.fixture(scope="module")
def readme(root):
    return " ".join((root / "README.md").read_text("utf-8").split())


@pytest.fixture(scope="module")
def book(root):
    return Excerpts(root, committed_pages(root))


def test_the_results_are_the_books_and_there_are_no_others(readme, book):
    table = readme.split("## What the book finds")[1].split("<img")[0]
    for words, chapter, source in RESULTS:
        claim = words.replace("...", book.number(chapter, source))
        assert claim in table
        table = table.replace(claim, "")
    assert not re.search(r"\d", table.replace("95% intervals", ""))


def test_the_figure_is_the_books(root, book):
    ours = (root / "docs" / "seals-beside.png").read_bytes()
    assert ours == book.figure("seals-beside").content, "Run tools/readme_figure.py."


def test_each_time_is_in_the_manual(root, readme):
    manual = (root / "docs" / "performance.md").read_text("utf-8")
    times = re.findall(r"\b[\d,]+ (?:s|minutes|hours)\b", readme)
    assert times
    assert [time for time in times if not re.search(rf"(?<![\d,.]){time}\b", manual)] == []


@pytest.mark.slow
def test_its_model_is_the_welcome_pages_and_is_valid(root):
    pages = root / "README.md", root / "book" / "chapters" / "welcome.md"
    (model,) = {re.search(r"(?s)```python\n(.*?)```", p.read_text("utf-8"))[1] for p in pages}
    script = "import numpy as np, pymc as pm; years = np.arange(2000, 2012)\n"
    script += "counts = np.random.default_rng(0).poisson(200 * np.exp(-0.05 * (years - 2000)))\n"
    exec(script + model.replace("pm.sample()", "pm.sample(random_seed=1, quiet=True)"), names := {})
    assert float(names["trace"].posterior["slope"].mean()) == pytest.approx(-0.05, abs=0.02)

"""A week's practical: its parts, its checks, and the folder that `popdyn init` writes for it."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbformat import v4

from support import InputError
from support.publishing.chapters import CHAPTERS, Chapter
from support.publishing.course import read_course
from support.publishing.written import typed_out
from support.teaching import make_workspace, self_check
from support.teaching.checking.exercises import Check, evaluate, read_checks, read_earlier_checks
from support.teaching.marking import _checks_handed_out

ROOT = Path(__file__).parents[2]
CORE = [lecture.chapter for lecture in read_course(ROOT) if lecture.week]
PART = r"\{exercise\} Practical, part (\d).*\n:label: (\S+)\n+\*About (\d+) minutes\.\*"

TWO_PARTS = """\
```{solution-start} first
```

```{code-cell} ipython3
:tags: [data]
doubled = 2 * table
```

```{solution-end}
```
"""


def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


@pytest.mark.parametrize("name", CORE)
def test_a_practical_has_short_checked_parts_that_fit_an_hour(name):
    parts = re.findall(PART, Chapter.read(ROOT / CHAPTERS / f"{name}.md").text)
    numbers, labels, minutes = zip(*parts, strict=True)
    assert len(parts) >= 3
    assert list(map(int, numbers)) == list(range(1, len(parts) + 1))
    assert set(labels) <= set(read_checks(ROOT))
    assert max(map(int, minutes)) <= 25
    assert 45 <= sum(map(int, minutes)) <= 60


@pytest.mark.parametrize(
    ("answer", "outcome", "words"),
    [
        ([[3, 5], [7, 9]], "right", "Every value"),
        ([[3, 5], [7, 10]], "wrong", "10 at position [1, 1]. Hint: Add one."),
        ([[3, np.nan], [7, 9]], "wrong", "nan at position [0, 1]"),
        ([[2, 4], [6, 8]], "wrong", "You added nothing."),
        ([3, 5, 7, 9], "cannot judge", "shape is (2, 2)"),
        (3, "cannot judge", "shape is (2, 2)"),
        ([[3, 5], [7]], "cannot judge", "shape is (2, 2)"),
    ],
)
def test_an_array_is_judged_from_our_answer_to_the_part_before(tmp_path, answer, outcome, words):
    chapter = tmp_path / "chapter.md"
    chapter.write_text(TWO_PARTS)
    mistakes = [["doubled", "You added nothing."]]
    check = Check(
        chapter, "second", "", "Add one.", "", mistakes, "doubled + 1", builds_on=["first"]
    )
    names = {"table": np.array([[1, 2], [3, 4]]), "doubled": "the student's own attempt"}
    judgement = check.judge(answer, names)
    assert judgement.outcome == outcome
    assert words in judgement.message
    assert names["doubled"] == "the student's own attempt"


@pytest.mark.parametrize("asked", ["dippers", "8", "Dippers.ipynb"])
def test_one_week_comes_alone_with_its_figures_and_a_guide(tmp_path, command_line, asked):
    assert command_line("init", tmp_path, "--only", asked)[0] == 0
    assert [path.name for path in tmp_path.glob("*.ipynb")] == ["dippers.ipynb"]
    assert "| 8 | [" in (tmp_path / "README.md").read_text("utf-8")
    prose = "".join(cell.source for cell in cells(tmp_path / "dippers.ipynb", "markdown"))
    assert re.findall(r"\]\(((?!http)[^)]+)\)", prose) == []
    assert 'src="data:image/svg+xml;base64,' in prose


@pytest.mark.parametrize("asked", ["diper", "11", "exam", ""])
def test_an_unknown_chapter_is_refused_before_anything_is_written(tmp_path, asked):
    with pytest.raises(InputError, match=r"no notebook.*dippers"):
        make_workspace(tmp_path / "week", only=["bayes", asked])
    assert not (tmp_path / "week").exists()


def test_the_guide_grows_week_by_week_unless_it_was_edited(tmp_path):
    guide = tmp_path / "README.md"
    make_workspace(tmp_path, only="dippers")
    make_workspace(tmp_path, only="bayes")
    assert re.findall(r"\((\S+)\.ipynb\)", guide.read_text("utf-8")) == ["bayes", "dippers"]
    (tmp_path / "bayes.ipynb").rename(tmp_path / "mine.ipynb")
    make_workspace(tmp_path)  # The dippers' notebook is untouched, though it has no links.
    assert "(hoopoes.ipynb)" in guide.read_text("utf-8")
    guide.write_text("Bring a laptop.")
    make_workspace(tmp_path, only="primer", force=True)
    assert guide.read_text() == "Bring a laptop."


def test_a_worksheet_leaves_out_the_key_cells_and_says_what_to_write(tmp_path):
    make_workspace(tmp_path, only=CORE, worksheet=True)
    for name in CORE:
        source = Chapter.read(ROOT / CHAPTERS / f"{name}.md").notebook().cells
        key = [cell for cell in source if "worksheet" in cell.metadata]
        code = [cell.source for cell in cells(tmp_path / f"{name}.ipynb", "code")]
        prose = "".join(cell.source for cell in cells(tmp_path / f"{name}.ipynb", "markdown"))
        assert code.count("# Your code") == len(key) >= 2
        for cell in key:
            assert cell.source not in code
            assert cell.metadata["worksheet"] in prose
    with pytest.raises(InputError, match="--solutions"):
        make_workspace(tmp_path / "both", worksheet=True, solutions=True)


def test_a_worksheets_faulty_function_does_not_agree_with_itself():
    names = typed_out("dippers", "simulated")
    check = read_checks(ROOT)["dippers-two-arrays"]
    right = evaluate(f"{check.preparation()}\n{check.number}", names)
    ours = names["m_array"]
    names["m_array"] = lambda histories: 2 * ours(histories)
    wrong = evaluate(f"{check.preparation()}\n{check.number}", names)
    assert check.judge(right, names).outcome == "right"
    assert check.judge(wrong, names).outcome == "wrong"


def test_a_notebook_of_the_last_release_keeps_its_checks():
    earlier = read_earlier_checks(ROOT)
    assert len(earlier) == 59
    assert self_check("dippers-transients", ...).outcome == "not answered"
    notebook = v4.new_notebook(metadata={"popdyn_chapter": "dippers"})
    assert _checks_handed_out(notebook) == [
        "dippers-by-hand",
        "dippers-transients",
        "dippers-years",
    ]
    notebook.metadata["popdyn_edition"] = 2
    assert "dippers-transients" not in _checks_handed_out(notebook)

"""Self-checks as a student meets them, and `popdyn mark`. The build tries every check."""

import re

import nbformat
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from click.testing import CliRunner
from nbformat import v4

from support import InputError, PopdynError, cli
from support.publishing.chapters import read_chapters
from support.teaching import self_check
from support.teaching.checking.exercises import read_checks
from support.teaching.checking.judgement import MIME
from support.teaching.marking import mark_folder

MOORS = """\
import pymc as pm
with pm.Model() as mine:
    pm.Binomial("{name}", [20, 25], pm.Beta("phi", 4, 4, shape=2), observed={observed})
"""


def test_every_check_has_an_exercise_and_a_mistake_and_the_solutions_hold_25_models(root):
    checks, models = read_checks(root), 0
    for chapter in read_chapters(root):
        solutions = re.findall(r"(?s)\{solution-start\} (\S+)(.*?)\{solution-end", chapter.text)
        models += sum("pm.Model(" in text for _, text in solutions)
        own = {label for label, check in checks.items() if check.chapter == chapter.path}
        assert own <= dict(solutions).keys()
        assert len(own) >= 2 or not solutions
    assert all(check.mistakes for check in checks.values())
    assert models >= 25


@pytest.mark.parametrize(
    ("answer", "outcome", "words"),
    [
        (0.47, "right", "Right."),
        (np.array([33 / 70]), "right", "Right."),
        (0.636, "wrong", "flat prior"),
        (0.1, "wrong", "Multiply the likelihood"),
        (np.nan, "wrong", "Hint"),
        ([0.4, 0.5], "cannot judge", "one number"),
        ("a half", "cannot judge", "one number"),
        (pt.scalar("phi") * 2, "cannot judge", "one of PyMC's symbols"),
        (..., "not answered", "three dots"),
    ],
)
def test_a_number_gets_a_verdict_and_a_hint(answer, outcome, words):
    found = self_check("bayes-priors", answer)
    assert found.outcome == outcome
    assert words in repr(found)


def test_a_check_says_what_it_lacks():
    assert "'revised'" in self_check("primer-threshold", 0.9).message  # Of the last release.
    assert "not a float" in self_check("bayes-two-moors", 0.9).message
    with pytest.raises(InputError, match="no check"):
        self_check("bayes", 1)


@pytest.mark.slow
def test_a_folder_is_marked_by_running_it(tmp_path):
    def hand_in(name, *sources):
        cells = [v4.new_code_cell(s) for s in ("from support.teaching import self_check", *sources)]
        forged = {MIME: {"exercise": "bayes-poisson", "outcome": "right", "message": ""}}
        cells[-1].outputs = [v4.new_output("display_data", forged)]
        (tmp_path / name).parent.mkdir(exist_ok=True)
        text = nbformat.writes(v4.new_notebook(cells=cells))
        (tmp_path / name).write_text(text, "utf-8-sig", newline="\r\n")  # As Notepad may save it.

    model, check = MOORS.format, 'self_check("bayes-two-moors", mine)'
    hand_in("Zoë/a.ipynb", "1 / 0", model(name="y", observed=[13, 21]), check)
    dies = "import os; os._exit(1)", 'self_check("bayes-priors", 0.47)'
    hand_in("=1+1.ipynb", model(name="@x", observed=[13, 12]), check, *dies)
    hand_in("other.ipynb", "raise SystemExit")
    (tmp_path / "broken.ipynb").write_text("[]")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.ipynb")}

    command = ["mark", str(tmp_path), "--out", str(tmp_path / "marks.csv")]
    done = CliRunner().invoke(cli.popdyn, command, catch_exceptions=False)
    assert done.exit_code == 0
    marks = pd.read_csv(tmp_path / "marks.csv", dtype=str, keep_default_na=False)
    assert marks.iloc[:, :4].to_numpy().tolist() == [
        ["'=1+1.ipynb", "bayes-priors", "error", ""],
        ["'=1+1.ipynb", "bayes-poisson", "not answered", "0"],
        ["'=1+1.ipynb", "bayes-two-moors", "wrong", "0"],
        ["Zoë/a.ipynb", "bayes-priors", "not answered", "0"],
        ["Zoë/a.ipynb", "bayes-poisson", "not answered", "0"],
        ["Zoë/a.ipynb", "bayes-two-moors", "right", "1"],
        ["broken.ipynb", "", "unreadable", ""],
        ["other.ipynb", "", "no checks", ""],
    ]
    assert "`@x`" in marks["message"][2]
    assert before == {path: path.read_bytes() for path in before}
    assert "--force" in str(CliRunner().invoke(cli.popdyn, command).exception)


def test_marks_that_are_open_elsewhere_are_found_first_or_saved_aside(
    tmp_path, hold_open, command_line
):
    class OpensTheMarks:
        """A console, and a teacher who opens the file while the second notebook runs."""

        def print(self, text, **_):
            if "2 of 3" in text:
                hold_open(marks)

    marks = tmp_path / "marks.csv"
    for name in "abc":
        (tmp_path / f"{name}.ipynb").write_text("[]")
    with pytest.raises(PopdynError, match="The marks are in") as stopped:
        mark_folder(tmp_path, marks, OpensTheMarks(), 10, force=False)
    saved = re.search(r"are in (.*) instead", str(stopped.value))[1]
    assert list(pd.read_csv(saved)["notebook"]) == ["a.ipynb", "b.ipynb", "c.ipynb"]
    status, _, errors = command_line("mark", tmp_path, "--out", marks, "--force")
    assert (status, "close it" in errors) == (2, True)
    assert list(pd.read_csv(marks)["notebook"]) == ["a.ipynb"]

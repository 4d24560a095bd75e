"""The checks that `book/exercises` declares, and the function that a student calls."""

import ast
import io
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import yaml
from pytensor.graph import Variable

from support.errors import InputError
from support.publishing.chapters import CHAPTERS, Chapter
from support.publishing.handouts import EXERCISES, read_exercises
from support.publishing.solutions import by_solution
from support.storage import book_root
from support.teaching.checking.comparison import compare_models
from support.teaching.checking.judgement import Judgement

__all__ = ["self_check"]

# Students still hold the notebooks of the last release, and this file keeps their checks.
EARLIER = EXERCISES / "earlier" / "c77bca1.yaml"
Names = Mapping[str, Any]
_RUN_BY_A_CHECK = {"data", "model", "block"}  # Tags of a solution's cells.


@dataclass(frozen=True)
class Check:
    """One entry of a chapter's file. The manual for contributors describes each field."""

    chapter: Path
    label: str
    ask: str
    hint: str
    solution: str
    mistakes: list[Any]
    number: str = ""
    within: float = 0
    given: list[str] = field(default_factory=list)
    setup: str = ""
    after: str = ""
    builds_on: list[str] = field(default_factory=list)
    code: str = ""  # The solution's model, for an exercise that is no longer in its chapter.
    is_current: bool = True  # False for such an exercise.

    def judge(self, answer: object, names: Names) -> Judgement:
        """Judge an answer. The right one is worked out from `names`, the notebook's variables."""
        if answer is ... or answer is None:
            return Judgement(
                "not answered", "Put your answer in place of the three dots.", self.label
            )
        try:
            if self.is_current:
                names = evaluate(f"{self._worksheet_functions()}\nglobals()", names)
            judgement = self._number(answer, names) if self.number else self._model(answer, names)
        except Exception as error:  # We run the book's code on whatever those variables now hold.
            judgement = Judgement(
                "cannot judge",
                f"Working out the answer failed ({type(error).__name__}: {error}). Run the cells "
                "above again, and use any names that the exercise asks for.",
            )
        return replace(judgement, exercise=self.label)

    def model_code(self) -> str:
        """Return the solution's code, less any cell that simulates what the student must."""
        if self.code:
            return self.code
        tags = {"model", "block"} if self.given else _RUN_BY_A_CHECK
        return "\n".join(
            [self.preparation(), *self._solution_cells([self.label], tags), self.after]
        )

    def preparation(self) -> str:
        """Return the code to run first: our solutions of the earlier parts, and then `setup`."""
        return "\n".join([*self._solution_cells(self.builds_on, _RUN_BY_A_CHECK), self.setup])

    def _worksheet_functions(self) -> str:
        """Our versions of the functions that a worksheet's student writes, perhaps wrongly."""
        functions = []
        for cell in Chapter.read(self.chapter).notebook().cells:
            if "worksheet" in cell.metadata:
                statements = ast.parse(cell.source).body
                functions += [node for node in statements if isinstance(node, ast.FunctionDef)]
        return "\n".join(map(ast.unparse, functions))

    def _solution_cells(self, labels: list[str], tags: set[str]) -> list[str]:
        return [
            cell.source
            for cell, label in by_solution(Chapter.read(self.chapter).notebook().cells)
            if label in labels and tags & set(cell.metadata.get("tags", ()))
        ]

    def _model(self, answer: object, names: Names) -> Judgement:
        if not isinstance(answer, pm.Model):
            return Judgement(
                "cannot judge",
                f"Give the `pm.Model` itself, and not a {type(answer).__name__}.",
            )
        if absent := [name for name in self.given if name not in names]:
            return Judgement(
                "cannot judge", f"The check needs your data under the name `{absent[0]}`."
            )
        intended = evaluate(f"{self.model_code()}\n{self.solution}", names)
        judgement = compare_models(answer, intended)
        if judgement.outcome == "wrong":
            return replace(judgement, message=f"{judgement.message} Hint: {self.hint}")
        return judgement

    def _number(self, answer: object, names: Names) -> Judgement:
        scope = evaluate(f"{self.preparation()}\nglobals()", names)
        right = _as_numbers(eval(self.number, scope))
        if isinstance(answer, Variable):
            return Judgement(
                "cannot judge",
                "Your answer is one of PyMC's symbols, and not a number. A model's cell has "
                "probably given a new meaning to a name that you used, such as `phi` or `p`. Set "
                "that name to its number again, in your own cell.",
            )
        try:
            theirs = _as_numbers(answer)
        except (TypeError, ValueError):
            return Judgement("cannot judge", _ask_for(right))
        if theirs.shape != right.shape:
            return Judgement("cannot judge", _ask_for(right))

        if self._is_close(theirs, right):
            what = "Every value" if theirs.ndim else f"{theirs:.4g}"
            return Judgement("right", f"{what} is within {self.within:g} of our answer.")
        hint = self.hint
        for mistake, its_hint in self.mistakes:
            if self._is_close(theirs, _as_numbers(eval(mistake, scope))):
                hint = its_hint
                break
        return Judgement("wrong", f"We do not get {self._first_miss(theirs, right)}. Hint: {hint}")

    def _is_close(self, theirs: np.ndarray, ours: np.ndarray) -> bool:
        return theirs.shape == ours.shape and bool(np.all(abs(theirs - ours) <= self.within))

    def _first_miss(self, theirs: np.ndarray, right: np.ndarray) -> str:
        if theirs.ndim == 0:
            return f"{theirs:.4g}"
        position = np.argwhere(~(abs(theirs - right) <= self.within))[0]
        return f"{theirs[tuple(position)]:.4g} at position {position.tolist()}"


def _as_numbers(value: object) -> np.ndarray:
    return np.asarray(value, dtype=float).squeeze()


def _ask_for(right: np.ndarray) -> str:
    if right.ndim == 0:
        return "Give one number. If you have draws, summarise them first."
    return f"Give an array of numbers whose shape is {right.shape}."


def evaluate(code: str, names: Names) -> Any:
    """Run some of the book's code on a copy of `names`, and return the value of its last line."""
    *steps, last = code.strip().split("\n")
    scope = dict(names)
    with redirect_stdout(io.StringIO()):
        exec("\n".join(steps), scope)
    return eval(last, scope)


@cache
def read_checks(root: Path) -> dict[str, Check]:
    """Read every chapter's checks, keyed by the labels of their exercises."""
    return {
        label: Check(root / CHAPTERS / f"{name}.md", label, **fields)
        for name, exercises in read_exercises(root).items()
        for label, fields in exercises.items()
    }


@cache
def read_earlier_checks(root: Path) -> dict[str, Check]:
    """Read the checks of the last release's notebooks, each with the chapter that it was in.

    An entry with no fields is for an exercise that the book still has.
    """
    checks = {}
    for name, entries in yaml.safe_load((root / EARLIER).read_bytes()).items():
        chapter = root / CHAPTERS / f"{name}.md"
        for label, fields in entries.items():
            if fields:
                checks[label] = Check(chapter, label, **fields, is_current=False)
            else:
                checks[label] = replace(read_checks(root)[label], chapter=chapter)
    return checks


def self_check(exercise: str, answer: object) -> Judgement:
    """Say whether a number, an array or a `pm.Model` answers one of the book's exercises.

    Call it as the last line of a cell, in the chapter's own notebook. It works out the right answer
    from that notebook's variables, so it suits any seed, either profile, and simulated data.

    Args:
        exercise: The exercise's label, which the student's notebook fills in.
        answer: Whichever the exercise asks for. A model need not have been sampled.
    """
    checks = read_checks(book_root())
    if exercise not in checks:
        checks = read_earlier_checks(book_root())
    if exercise not in checks:
        raise InputError(f"There is no check for an exercise {exercise!r}.")
    return checks[exercise].judge(answer, sys._getframe(1).f_globals)

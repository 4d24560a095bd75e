"""What each name in a formula means, for an animal in one step of a study."""

from typing import Any

import numpy as np
import pandas as pd

from support.data.tables.columns import natural_order
from support.errors import InputError
from support.models.parts.formulas import Formula, as_name, parse
from support.models.recapture.captures import Captures

__all__: list[str] = []

OPTIONS = {"phi": "survival", "p": "recapture", "psi": "transition"}
WORDS = {
    "constant": "~ 0 + group",
    "time": "~ 0 + group:time",
    "random": "~ 0 + group + (1|group:time)",
}
BUILT_IN = "time", "Time", "marking", "cohort", "state", "to", "previous"
FOLLOW_MARKING = {"marking", "age", "cohort"}


def formula_of(text: str) -> Formula:
    """From a formula, or one of the three words."""
    return parse(WORDS.get(text, text) if isinstance(text, str) else text)


def known_names(rate: str, states: bool, columns: list[str]) -> list[str]:
    """All that a formula for this rate may use."""
    own = ["time", "Time", "marking", "cohort", "group", *["state"] * states]
    own += ["to"] * (rate == "psi") + ["previous"] * (rate == "p" and not states)
    return list(dict.fromkeys(own + [name for name in columns if name not in BUILT_IN]))


def require_known(rate: str, formula: Formula, known: list[str]) -> None:
    """Refuse any other name, with a list of these."""
    for name in [name for name in formula.names if name not in known][:1]:
        hint = " A covariate of occasions comes from --occasions FILE."
        if name == "age":
            hint = " For age, add a column `age`. For time since marking, use `marking`."
        raise InputError(
            f"The formula for {OPTIONS[rate]} has the unknown name {name!r}. It may use "
            f"{', '.join(known)}, or be one of the words {', '.join(WORDS)}.{hint}"
        )


class Terms:
    """Looks up the value of any name."""

    def __init__(self, data: Captures) -> None:
        self.data = data
        self.animals, self.occasions = (
            pd.DataFrame({as_name(k): _typed(x) for k, x in table.items()}, table.index)
            for table in (data.animals, data.by_occasion)
        )
        for name in sorted(set(self.animals) & set(self.occasions)):
            raise InputError(f"Both the animals and the occasions have {name!r}. Rename one.")
        self.animals = self.animals.drop(columns=list(BUILT_IN), errors="ignore")

    def formula(self, rate: str, text: str) -> Formula:
        """Unless a formula for moves mentions `to`, each move has coefficients of its own."""
        formula, columns = formula_of(text), [*self.animals, *self.occasions]
        require_known(rate, formula, known_names(rate, len(self.data.states) > 1, columns))
        if "age" in formula.names and not self.animals["age"].isin(["young", "adult"]).all():
            raise InputError('Each animal\'s age must be "young" or "adult".')
        if "group" not in columns:
            kept = (
                tuple(dict.fromkeys(tuple(k for k in term if k != "group") for term in terms))
                for terms in (formula.fixed, formula.random)
            )
            fixed, random = kept
            formula = Formula(tuple(sorted(fixed, key=len)), tuple(filter(None, random)))
        own = rate == "psi" and "to" not in formula.names
        return formula.within("state", "to") if own else formula

    def values(
        self, name: str, rate: str, row: np.ndarray, step: np.ndarray, *states: np.ndarray
    ) -> Any:
        """Survival and moves belong to a step's start, and recapture to its end."""
        data, occasion = self.data, step + (rate == "p")
        later = (step > data.first[row]).astype(int)
        match name:
            case "time":
                return _kinds(occasion, data.occasions)
            case "Time":
                return np.r_[0, data.intervals.cumsum()][occasion]
            case "cohort":
                return _kinds(data.first[row], data.occasions)
            case "marking":
                return _kinds(later, ["first", "later"])
            case "age" if "age" in self.animals:
                adult = (self.animals["age"] == "adult").to_numpy()[row]
                return _kinds(later | adult, ["young", "adult"])
            case "state" | "to":
                return _kinds(states[name == "to"], data.states)
            case "previous":
                return _kinds(states[0], ["caught", "missed"])
        table, at = (self.animals, row) if name in self.animals else (self.occasions, occasion)
        found = table[name].array.take(at)
        for i in at[pd.isna(found)][:1]:
            where = f"row {i}, from 0" if name in self.animals else data.occasions[i]
            raise InputError(f"{name!r} is missing for {where}, and {OPTIONS[rate]} needs it.")
        return found


def _kinds(codes: np.ndarray, names: Any) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, names)


def _typed(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float).where(np.isfinite)
    text = column.astype(str).where(column.notna())
    return text.astype(pd.CategoricalDtype(sorted(text.dropna().unique(), key=natural_order)))

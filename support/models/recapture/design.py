"""Which rate applies to each animal in each step, and how the rates follow from coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import linalg, sparse, special

from support.errors import InputError
from support.models.parts.formulas import Formula
from support.models.recapture.captures import Captures
from support.models.recapture.predictors import (
    MAX_COEFFICIENTS,
    Predictor,
    RecapturePriors,
    distinct,
    is_kind,
)
from support.models.recapture.terms import FOLLOW_MARKING, Terms

__all__: list[str] = []

_MOST_VALUES, _QUANTILES, _MOST_ROWS, _MOST_CELLS = 30, 11, 5_000, 3_000_000


@dataclass(frozen=True, eq=False)
class Rate:
    """One of `phi`, `p` and `psi`, which takes a different value in each of its `cases`.

    A case of `psi` is a row for each state to which an animal could move. `index` has the row for
    each class of animal, step and state (and destination), or -1 where the rate is zero.
    """

    formula: Formula
    cases: pd.DataFrame
    index: np.ndarray
    predictor: Predictor
    outcomes: int

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """From coefficients to the logit of each case."""
        return self.predictor.matrix(self.cases)

    def chances(self, logits: Any) -> Any:
        """From logits, which lie along the first axis. Moves are measured against staying."""
        odds = np.exp(logits).reshape(-1, self.outcomes, *logits.shape[1:])
        return (odds / (1 + odds.sum(axis=1, keepdims=True))).reshape(logits.shape)

    def tensor(self, coefficients: Any, data: Any) -> Any:
        """The rate in each case, in PyTensor. `data(name, array)` wraps each array for it."""
        filled = np.diff(self.matrix.indptr)
        used = np.arange(filled.max()) < filled[:, None]
        column, weight = np.zeros(used.shape, int), np.zeros(used.shape)
        column[used], weight[used] = self.matrix.indices, self.matrix.data
        logits = (coefficients[data("column", column)] * data("weight", weight)).sum(axis=1)
        if self.outcomes > 1:
            odds = pt.exp(logits).reshape((-1, self.outcomes))
            return (odds / (1 + odds.sum(axis=1, keepdims=True))).ravel()
        if "_length" in self.cases:
            return pt.exp(-pt.softplus(-logits) * data("length", self.cases["_length"].to_numpy()))
        return pt.sigmoid(logits)

    @cached_property
    def shown(self) -> pd.DataFrame:
        """The cases to report. A covariate with many values is given at some animals' values."""
        cases = self.cases.drop(columns="_length", errors="ignore")
        many = [k for k, x in cases.items() if not is_kind(x) and x.nunique() > _MOST_VALUES]
        if many := [name for name in many if name in self.cases.attrs["of_animals"]]:
            values = distinct(cases[many])[0]
            some = values.iloc[np.linspace(0, len(values) - 1, _QUANTILES).round().astype(int)]
            others = _distinct_cases(cases.drop(columns=many), self.outcomes)[0]
            grid = some.assign(_all=0).merge(others.assign(_all=0), on="_all")
            cases = grid[list(cases)]
        cases = _distinct_cases(cases, self.outcomes)[0]
        if len(cases) > _MOST_ROWS:
            raise InputError(f"The formula gives over {_MOST_ROWS:,} different rates. Simplify it.")
        return cases


class Design:
    """Animals whose rates are the same throughout form a class.

    All the rates lie end to end in one vector, which closes with a zero. All the coefficients do
    too, each rate's fixed ones before its random ones.
    """

    def __init__(self, data: Captures, texts: Mapping[str, str], priors: RecapturePriors) -> None:
        if not (data.releases["outcome"] < len(data.intervals) * len(data.states)).any():
            raise InputError("No animal was seen twice, so the histories say nothing of survival.")
        self.data, self.priors, self._terms = data, priors, Terms(data)
        formulas = {name: self._terms.formula(name, text) for name, text in texts.items()}
        names = {name for formula in formulas.values() for name in formula.names}

        rows, steps = data.informative, np.arange(len(data.intervals))
        unsought = (data.codes[rows, 1:] < 0) & (steps >= data.first[rows, None]) & data.worked
        keys = self._terms.animals.filter(sorted(names)).iloc[rows]
        keys = keys.assign(_sought=np.unique(unsought, axis=0, return_inverse=True)[1])
        keys["_first"] = data.first[rows] * bool(names & FOLLOW_MARKING)
        self.class_idx = np.full(len(data.codes), -1)
        self.class_idx[rows] = which = distinct(keys)[1]
        order = np.lexsort((data.first[rows], which))
        earliest = order[np.unique(which[order], return_index=True)[1]]
        if len(earliest) * len(steps) * len(data.states) ** 2 > _MOST_CELLS:
            raise InputError(
                f"{len(earliest):,} kinds of animal are too many for {len(steps)} steps. Round a "
                "covariate, so that more animals share its values."
            )
        followed = (steps >= data.first[rows[earliest], None]) & (steps <= steps[data.worked][-1])
        sought = followed & data.worked & ~unsought[earliest]
        self.rates = {
            name: self._rate(name, formula, rows[earliest], sought if name == "p" else followed)
            for name, formula in formulas.items()
        }
        if len(self.mean) > MAX_COEFFICIENTS:
            raise InputError(f"A model may have {MAX_COEFFICIENTS:,} coefficients.")

    def _rate(self, name: str, formula: Formula, rows: np.ndarray, needed: np.ndarray) -> Rate:
        data, size = self.data, len(self.data.states)
        last = np.ones(2 if "previous" in formula.names else size, bool)
        wanted = np.multiply.outer(needed, ~np.eye(size, dtype=bool) if name == "psi" else last)
        kind, step, *states = np.nonzero(wanted)
        names = formula.names
        if name == "psi":
            names = ["state", *(k for k in names if k not in ("state", "to")), "to"]
        values = {k: self._terms.values(k, name, rows[kind], step, *states) for k in names}
        table, centre = pd.DataFrame(values, range(len(step))), 0.0
        if name == "phi" and (data.intervals != 1).any():
            table["_length"] = data.intervals[step]
            centre = special.logit(max(0.5 ** (1 / np.median(data.intervals)), 1e-9))
        outcomes = size - 1 if name == "psi" else 1
        cases, which = _distinct_cases(table, outcomes)
        cases.attrs["of_animals"] = list(self._terms.animals)
        index = np.full(wanted.shape, -1)
        index[wanted] = which
        return Rate(formula, cases, index, Predictor(formula, cases, self.priors, centre), outcomes)

    @cached_property
    def index(self) -> dict[str, np.ndarray]:
        """Each rate's `index`, into the one vector. So -1 is still a zero."""
        starts = np.cumsum([0, *(len(rate.cases) for rate in self.rates.values())])
        pairs = zip(self.rates.items(), starts, strict=False)
        return {name: np.where(x.index < 0, -1, x.index + start) for (name, x), start in pairs}

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Where each rate's coefficients lie."""
        ends = np.cumsum([0, *(rate.matrix.shape[1] for rate in self.rates.values())]).tolist()
        return {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.rates)}

    @cached_property
    def mean(self) -> np.ndarray:
        """The coefficients are `mean + root @ x`, in which a fixed `x` is standard normal."""
        pairs = [(rate.predictor.mean, len(rate.predictor.effects)) for rate in self.rates.values()]
        return np.concatenate([np.pad(mean, (0, effects)) for mean, effects in pairs])

    @cached_property
    def root(self) -> np.ndarray:
        """A random `x` is the effect itself."""
        each = [rate.predictor for rate in self.rates.values()]
        blocks = [x for one in each for x in (one.root, np.eye(len(one.effects)))]
        return np.asarray(linalg.block_diag(*blocks))

    @cached_property
    def spread_idx(self) -> np.ndarray:
        """Which standard deviation each coefficient has, or -1 if it is fixed."""
        found, spreads = [], 0
        for one in (rate.predictor for rate in self.rates.values()):
            found += [-1] * len(one.names) + (spreads + one.spread_idx).tolist()
            spreads += len(one.spreads)
        return np.array(found, int)

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """The vector of rates, for each column of coefficients."""
        found = []
        for name, rate in self.rates.items():
            chances = rate.chances(rate.matrix @ coefficients[self.parts[name]])
            if "_length" in rate.cases:
                chances = chances ** rate.cases["_length"].to_numpy()[:, None]
            found.append(chances)
        return np.concatenate([*found, np.zeros_like(coefficients[:1])])

    def reported(self, name: str, coefficients: np.ndarray) -> np.ndarray:
        """One rate in the cases that are shown, for each column of coefficients."""
        rate = self.rates[name]
        logits = rate.predictor.matrix(rate.shown) @ coefficients[self.parts[name]]
        return np.asarray(rate.chances(logits))


def _distinct_cases(table: pd.DataFrame, outcomes: int) -> tuple[pd.DataFrame, np.ndarray]:
    """As `distinct`, but the moves from one state stay together."""
    which = distinct(table.iloc[::outcomes].drop(columns="to", errors="ignore"))[1]
    firsts, each = np.unique(which, return_index=True)[1], np.arange(outcomes)
    cases = table.iloc[(outcomes * firsts[:, None] + each).ravel()].reset_index(drop=True)
    return cases, (outcomes * which[:, None] + each).ravel()

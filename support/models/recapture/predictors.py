"""A formula's coefficients and their prior, for a table of the cases to which it applies."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from support.errors import InputError
from support.models.parts.formulas import Formula, Term

__all__ = ["RecapturePriors"]

MAX_COEFFICIENTS = 1_000


@dataclass(frozen=True, kw_only=True)
class RecapturePriors:
    """Standard deviations of normal priors, on the logit scale.

    Attributes:
        intercept_sd: For a rate's average. With 1.5, the rate itself is nearly uniform.
        effect_sd: For each kind's departure from that, and for one standard deviation of a number.
        transition_sd: For each move against staying, which is often far less likely.
        spread_sd: Half-normal, for the standard deviation of a random effect.
    """

    intercept_sd: float = 1.5
    effect_sd: float = 1.5
    transition_sd: float = 2.5
    spread_sd: float = 0.75

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, int | float) and 0 < value < np.inf):
                raise InputError(f"The prior's {name} must be a number above 0, not {value!r}.")


def is_kind(column: pd.Series) -> bool:
    """Whether it is a factor, and not a number."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def distinct(table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Its different rows in order, and the position among them of every row."""
    which = np.zeros(len(table), int)
    if len(table.columns):
        which = table.groupby(list(table), observed=True, dropna=False).ngroup().to_numpy()
    return table.iloc[np.unique(which, return_index=True)[1]].reset_index(drop=True), which


class _Block:
    """A term's columns: one for each combination of its factors, times its numbers."""

    def __init__(self, term: Term, cases: pd.DataFrame, random: bool = False) -> None:
        self.term = term
        self.kinds = [name for name in term if random or is_kind(cases[name])]
        self.numbers = [name for name in term if name not in self.kinds]
        self.levels = distinct(cases[self.kinds])[0]
        if len(self.levels) > MAX_COEFFICIENTS:
            raise InputError(
                f"{':'.join(term)} has {len(self.levels):,} values, and a model may have "
                f"{MAX_COEFFICIENTS:,} coefficients."
            )

    def columns(self, cases: pd.DataFrame) -> sparse.csr_array:
        at = np.zeros(len(cases), int)
        if self.kinds:
            known, asked = (pd.MultiIndex.from_frame(x[self.kinds]) for x in (self.levels, cases))
            at = known.get_indexer(asked)
        weights = cases[self.numbers].to_numpy(float).prod(axis=1) * (at >= 0)
        places = np.arange(len(cases)), at.clip(0)
        return sparse.csr_array((weights, places), (len(cases), len(self.levels)))

    def labels(self) -> list[str]:
        def part(name: str, row: int) -> str:
            return f"{name}={self.levels[name][row]}" if name in self.kinds else name

        rows = range(len(self.levels))
        return [":".join(part(name, i) for name in self.term) or "intercept" for i in rows]


class Predictor:
    """Coefficients as in R's treatment coding, under a prior in which no kind is the special one.

    The prior gives every kind its own effect, so the differences from the first are correlated.
    The fixed coefficients are `mean + root @ z`, for standard normal `z`. The random ones follow.
    """

    def __init__(
        self, formula: Formula, cases: pd.DataFrame, priors: RecapturePriors, centre: float = 0.0
    ) -> None:
        self._fixed = [_Block(term, cases) for term in formula.fixed]
        self._random = [_Block(term, cases, random=True) for term in formula.random]
        if sum(len(block.levels) for block in self._fixed + self._random) > 2 * MAX_COEFFICIENTS:
            raise InputError(f"A model may have {MAX_COEFFICIENTS:,} coefficients.")
        every = _side_by_side(block.columns(cases) for block in self._fixed)
        gram = (every.T @ every).toarray()
        owner = np.repeat(range(len(self._fixed)), [len(b.levels) for b in self._fixed])
        self._kept = np.sort(_independent(gram, np.lexsort((self._first_kinds(), owner))))
        self.names = np.array([x for b in self._fixed for x in b.labels()])[self._kept].tolist()
        self.redundant = self._redundant(gram, owner)
        self.spreads = [":".join(block.term) for block in self._random]
        self.effects = [label for block in self._random for label in block.labels()]
        self.spread_idx = np.repeat(range(len(self._random)), [len(b.levels) for b in self._random])

        # Each effect of the prior is a pattern over the cases. These coefficients reproduce it.
        patterns = _side_by_side(self._pattern(block, cases, priors) for block in self._fixed)
        ours = every[:, self._kept]
        totals, cross = ours.sum(axis=0), (ours.T @ patterns).toarray()
        if () in formula.fixed:
            cross[:, 1:] -= np.outer(totals, patterns.mean(axis=0)[1:])
        size = np.sqrt(gram.diagonal()[self._kept])[:, None]
        scaled = gram[np.ix_(self._kept, self._kept)] / size / size.T
        solved = np.linalg.solve(scaled, np.column_stack([centre * totals, cross]) / size) / size
        self.mean, root = solved[:, 0], np.linalg.qr(solved[:, 1:].T, mode="r").T
        self.root = root * np.where(root.diagonal() < 0, -1, 1)

    def matrix(self, cases: pd.DataFrame) -> sparse.csr_array:
        """The design matrix for any cases, with the fixed columns and then the random ones."""
        fixed = _side_by_side(block.columns(cases) for block in self._fixed)[:, self._kept]
        return _side_by_side([fixed, *(block.columns(cases) for block in self._random)])

    def _first_kinds(self) -> np.ndarray:
        """For each column, how many of its factors are at their first kind. Those go first."""
        codes = [
            b.levels.apply(lambda x: x.cat.codes) if b.kinds else b.levels for b in self._fixed
        ]
        return np.concatenate([(x == x.min()).to_numpy().sum(axis=1) for x in codes])

    def _redundant(self, gram: np.ndarray, owner: np.ndarray) -> list[str]:
        """The terms that other terms, apart from their own interactions, already account for."""
        found = []
        for i, block in enumerate(self._fixed):
            others = [j for j, b in enumerate(self._fixed) if not set(block.term) <= set(b.term)]
            order = np.r_[np.flatnonzero(np.isin(owner, others)), np.flatnonzero(owner == i)]
            if i not in owner[_independent(gram, order)]:
                found.append(":".join(block.term))
        return found

    def _pattern(
        self, block: _Block, cases: pd.DataFrame, priors: RecapturePriors
    ) -> sparse.csr_array:
        """A term's columns with standardised numbers, times the prior's standard deviation."""
        has_level = any(not b.numbers and set(block.kinds) <= set(b.kinds) for b in self._fixed)
        standard = {}
        for name in block.numbers:
            x = cases[name]
            scale = 1 if x.isin([0, 1]).all() or x.nunique() == 1 else x.std(ddof=0)
            standard[name] = (x - x.mean() * (has_level and x.nunique() > 1)) / scale
        sd = priors.effect_sd if block.term else priors.intercept_sd
        if "to" in block.term and set(block.term) <= {"state", "to"}:
            sd = priors.transition_sd
        return sd * block.columns(cases.assign(**standard))


def _side_by_side(parts: Iterable[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(sparse.hstack(list(parts)))


def _independent(gram: np.ndarray, order: np.ndarray) -> list[int]:
    """The columns that are no combination of those before them, by Cholesky's method."""
    kept: list[int] = []
    root = np.zeros_like(gram)
    for j in order.tolist():
        n = len(kept)
        known = (
            linalg.solve_triangular(root[:n, :n], gram[kept, j], lower=True) if n else root[0, :0]
        )
        if (rest := gram[j, j] - known @ known) > 1e-11 * gram[j, j]:
            root[n, :n], root[n, n] = known, np.sqrt(rest)
            kept.append(j)
    return kept

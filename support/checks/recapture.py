"""The standard tests of the Cormack-Jolly-Seber model, which need no fit.

They are sums of contingency tables, one for each occasion. Sparse columns are pooled, and a table
with an expectation under 2 gets Fisher's exact test, as in U-CARE and R2ucare (Pradel, Gimenez and
Lebreton 2005, Animal Biodiversity and Conservation 28).
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from support.errors import InputError

__all__ = ["recapture_tests"]

_TESTS, _SPARSE = ("3.SR", "3.Sm", "2.CT", "2.CL"), 2


def recapture_tests(histories: ArrayLike, frequency: ArrayLike | None = None) -> pd.DataFrame:
    """The `statistic`, `df` and `p` of tests 3.SR, 3.Sm, 2.CT and 2.CL, and their sum, `overall`.

    A cell is 1 for seen, 0 for not seen, or -1 for not looked for. A negative `frequency` is a loss
    on capture. `sign` is 1 if 3.SR points to transients or 2.CT to trap-happiness, and -1 if they
    point the other way.
    """
    codes = np.asarray(histories)
    freq = np.ones(len(codes), int) if frequency is None else np.asarray(frequency)
    if codes.ndim != 2 or not np.isin(codes, (-1, 0, 1)).all():
        raise InputError("These tests need a table of 0s and 1s, with -1 for not looked for.")
    if freq.shape != codes.shape[:1] or not (freq % 1 == 0).all():
        raise InputError(f"frequency needs a whole number for each of {len(codes)} rows.")

    seen, size = codes > 0, codes.shape[1]
    parts: dict[str, list[np.ndarray]] = {name: [np.zeros(3)] for name in _TESTS}
    for t in range(1, size - 1):
        old, here, again = seen[:, :t].any(axis=1), seen[:, t], seen[:, t + 1 :].any(axis=1)
        wait = seen[:, t + 1 :].argmax(axis=1)  # Occasions missed before the next capture.
        alive = again & (old | here) & (codes[:, t : t + 2] >= 0).all(axis=1)
        tables = {  # Who is counted, in which of two rows, and in which of how many columns.
            "3.SR": (here & (again | (freq > 0)), ~old, ~again, 2),
            "3.Sm": (here & again, ~old, wait, size - t - 1),
            "2.CT": (alive, ~here, wait > 0, 2),
            "2.CL": (alive & (wait > 0), ~here, wait - 1, size - t - 2),
        }
        for name, (counted, row, column, width) in tables.items():
            cells = (width * row + column)[counted]
            table = np.bincount(cells, abs(freq[counted]), 2 * width).reshape(2, width)
            parts[name].append(_independence(table))

    totals = {name: np.sum(found, axis=0) for name, found in parts.items()}
    result = pd.DataFrame(totals, ["statistic", "df", "sign"]).T.rename_axis("test")
    result.loc["overall"] = result.sum()
    result["sign"] = np.sign(result["sign"]) * result.index.isin(["3.SR", "2.CT"])
    result.insert(2, "p", p_values(result))
    return result.astype({"df": int, "sign": int})


def p_values(tests: pd.DataFrame) -> pd.Series:
    """Return chi-square p-values from the columns `statistic` and `df`, and NaN where df is 0."""
    return pd.Series(special.chdtrc(tests["df"].where(tests["df"] > 0), tests["statistic"]))


def _expected(table: np.ndarray) -> np.ndarray:
    return np.asarray(np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1))


def _independence(table: np.ndarray) -> np.ndarray:
    """Test a table of two rows for independence.

    The result holds a chi-square, its degrees of freedom, and its root with the association's sign.
    """
    while table.shape[1] > 2 and _expected(table).min() < _SPARSE:
        table = np.column_stack([table[:, :-2], table[:, -2:].sum(axis=1)])
        if table[:, 0].sum() < table[:, -1].sum():  # Go on from the thinner end.
            table = table[:, ::-1]
    if table.shape[1] < 2 or not (expected := _expected(table)).all():
        return np.zeros(3)
    statistic = ((table - expected) ** 2 / expected).sum()
    if expected.min() < _SPARSE:
        from scipy import stats  # Slow to import.

        statistic = special.chdtri(1, max(stats.fisher_exact(table).pvalue, 1e-300))
    sign = np.sign(table[0, 0] - expected[0, 0])
    return np.array([statistic, table.shape[1] - 1, sign * np.sqrt(statistic)])

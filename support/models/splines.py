"""A penalised cubic spline, in the form that a hierarchical model needs."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from support.errors import InputError

__all__ = ["PenalisedSpline"]


class PenalisedSpline:
    """Curves to add to a straight line, with one column for each knot.

    Over the data `x`, the columns are orthogonal to a constant, to `x` and to each other. The sum
    of their squared coefficients is proportional to the curve's integrated squared curvature, so
    independent normal coefficients penalise wiggliness. With standard deviation 1, they give a
    curve whose mean square over the data is 1. Beyond the data, curves continue straight.
    """

    def __init__(self, x: ArrayLike, knots: int = 8) -> None:
        x = _finite(x).ravel()
        distinct = np.unique(x)
        if not 3 <= knots <= len(distinct) - 2:
            raise InputError(
                f"A spline needs at least 3 knots, and two more distinct values than knots; found "
                f"{knots} knots and {len(distinct)} values."
            )
        self.knots = np.quantile(distinct, np.linspace(0, 1, knots))
        self._splines = BSpline(np.pad(self.knots, 3, mode="edge"), np.eye(knots + 2), 3)

        # A second derivative is straight between knots, so Simpson's rule is exact.
        width, ends = np.diff(self.knots)[:, None], self._splines(self.knots, 2)
        samples = (ends[:-1], 1), ((ends[:-1] + ends[1:]) / 2, 4), (ends[1:], 1)
        penalty = sum(weight / 6 * bend.T @ (width * bend) for bend, weight in samples)
        stiffness, shapes = np.linalg.eigh(penalty)
        weights = shapes[:, 2:] / np.sqrt(stiffness[2:])  # The first two are straight lines.

        # B-splines give any line exactly, through the means of their knots.
        padded, values = self._splines.t, self.b_splines(x)
        line = np.column_stack(
            [np.ones(knots + 2), np.convolve(padded[1:-1], [1 / 3] * 3, "valid")]
        )
        weights -= line @ np.linalg.lstsq(values @ line, values @ weights)[0]
        _, sizes, turn = np.linalg.svd(values @ weights, full_matrices=False)
        weights = weights @ turn.T * np.sqrt(len(x) / (sizes**2).sum())
        self._weights = weights * np.where(weights[0] < 0, -1, 1)

    def b_splines(self, x: ArrayLike) -> np.ndarray:
        """The cubic B-splines from which the columns are made, on a new last axis."""
        x = _finite(x)
        inside = x.clip(self.knots[0], self.knots[-1])
        return np.asarray(
            self._splines(inside) + self._splines(inside, 1) * (x - inside)[..., None]
        )

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """The columns at any values, old or new, on a new last axis."""
        return np.asarray(self.b_splines(x) @ self._weights)


def _finite(x: ArrayLike) -> np.ndarray:
    values = np.asarray(x, dtype=float)
    if not np.isfinite(values).all():
        raise InputError("A spline's values must be finite numbers.")
    return values

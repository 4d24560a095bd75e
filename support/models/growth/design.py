"""From densities and covariates in their own units to the model's columns, and back to curves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from support.errors import InputError
from support.models.splines import PenalisedSpline

__all__ = ["Design"]


class Design:
    """The standardisation and spline of some rows, which any later rows then share.

    The curves take draws with a first dimension `sample`, from a fit or from `draw_prior`.
    """

    def __init__(self, rows: pd.DataFrame, covariates: Sequence[str], knots: int = 8) -> None:
        self.covariates, self.terms = list(covariates), ["intercept", "density", *covariates]
        self.centre, self.scale = rows[self.terms[1:]].mean(), rows[self.terms[1:]].std()
        for name in self.terms[1:]:
            if rows[name].nunique() < 2:
                raise InputError(f"{name!r} never varies, so its effect cannot be estimated.")
        self.spline = PenalisedSpline(rows["density"], knots)

    def columns(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return X (row, term) and Z (row, knot) for the mean, and each row's density for sigma.

        That density is scaled, but not centred.
        """
        if absent := [name for name in self.terms[1:] if name not in rows]:
            raise InputError(f"The rows have no column {absent[0]!r}.")
        standardised = (rows[self.terms[1:]] - self.centre) / self.scale
        density = rows["density"].to_numpy()
        x = np.column_stack([np.ones(len(rows)), standardised])
        return x, self.spline(density), density / self.scale["density"]

    def moments(
        self, draws: xr.Dataset, rows: pd.DataFrame, field: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the sd of log growth, each shaped (sample, row).

        `field` is the field's value in each row, and must broadcast to that shape.
        """
        x, z, density = self.columns(rows)
        mu = draws["beta"].values @ x.T
        if "s" in draws:
            mu = mu + draws["s"].values @ z.T
        b1, b2 = draws["b1"].values[:, None], draws["b2"].values[:, None]
        return mu, b1 * np.exp(-b2 * density) + np.exp(field)

    def effect(self, draws: xr.Dataset, term: str, values: ArrayLike) -> xr.DataArray:
        """What one term multiplies growth by, relative to its mean. `values` are in its units."""
        curve = self.growth(draws, term, values)
        return curve / self.growth(draws, term, [self.centre[term]]).isel(value=0, drop=True)

    def growth(self, draws: xr.Dataset, term: str, values: ArrayLike) -> xr.DataArray:
        """The median growth rate as one term varies, with the others at their means."""
        mu = self.moments(draws, self._varying(term, values), 0)[0]
        return xr.DataArray(np.exp(mu), {"value": values}, ("sample", "value"))

    def sigma(self, draws: xr.Dataset, densities: ArrayLike) -> xr.DataArray:
        """Sigma against density, where the field is at its mean."""
        rows = self._varying("density", densities)
        sigma = self.moments(draws, rows, draws["C"].values[:, None])[1]
        return xr.DataArray(sigma, {"value": densities}, ("sample", "value"))

    def equilibrium(self, draws: xr.Dataset) -> np.ndarray:
        """In each draw, the lowest density at which growth falls through 1.

        It is NaN where that happens nowhere within the design's range of densities.
        """
        grid = np.linspace(self.spline.knots[0], self.spline.knots[-1], 400)
        logs = np.log(self.growth(draws, "density", grid).values)
        falls = (logs[:, :-1] > 0) & (logs[:, 1:] <= 0)
        found, result = np.flatnonzero(falls.any(axis=1)), np.full(len(logs), np.nan)
        at = falls[found].argmax(axis=1)
        before, after = logs[found, at], logs[found, at + 1]
        result[found] = grid[at] + (grid[1] - grid[0]) * before / (before - after)
        return result

    def _varying(self, term: str, values: ArrayLike) -> pd.DataFrame:
        if term not in self.centre:
            raise InputError(f"There is no term {term!r}. Choose from {self.terms[1:]}.")
        return pd.DataFrame(self.centre.to_dict() | {term: np.asarray(values, dtype=float)})

"""The family of community models, after Tang et al."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from scipy.optimize import nnls
from scipy.special import log_ndtr, ndtri_exp

from support.checks import Replicates
from support.errors import InputError
from support.models.community import accelerated, simulation
from support.models.community import projection as prediction
from support.models.community.abundances import Community
from support.models.community.dynamics import grow
from support.models.community.model import build_community_model, coordinates
from support.models.community.priors import CommunityPriors
from support.models.community.redistribution import Movement, density_matrices
from support.models.family import Family, Seed, Values, as_kind, values_of
from support.sampling import SEED, Fit, Profile
from support.sampling.profiles import get_profile

__all__ = ["CommunityModel"]


@dataclass(frozen=True, eq=False, repr=False)
class CommunityModel(Family):
    """Lotka-Volterra growth in each unit, then movement between units.

    `fit(keep_abundance=False)` reports only the parameters, which is too little for predictions.

    Attributes:
        movement: The chance of moving to any other unit, or a redistribution matrix, or a
            dictionary with either of those for each species.
        unsuitable: Covariates for a third kind of zero, from unsuitable habitat. An empty list
            gives that only an intercept, and None leaves it out.
    """

    data: Community
    priors: CommunityPriors = CommunityPriors()
    _: KW_ONLY
    movement: Movement
    unsuitable: Sequence[str] | None = None

    unit = "one species' density in one unit and year"
    states = "The abundances were sampled, not integrated out, so each density has much sway."

    def build(self) -> pm.Model:
        return build_community_model(self.data, self.movement, self.priors, self.unsuitable)

    def simulate(self, parameters: Values, *, seed: Seed = SEED) -> Community:
        """The populations start from the first year of `abundance`."""
        start = values_of(parameters, "abundance")["abundance"][0]
        given = self.data, parameters, self.movement, start
        return simulation.simulate(*given, unsuitable=self.unsuitable, seed=seed).data

    def replicate(
        self, result: Fit, *, draws: int = 1000, seed: int = SEED
    ) -> dict[str, Replicates]:
        """New counts of the same abundances, for each species."""
        tables = prediction.replicate(self.attach(result), draws, seed)
        return {k: Replicates(*(x.sel(species=k) for x in tables)) for k in self.data.species}

    def forecast(self, result: Fit, years: int = 5, *, seed: int = SEED) -> xr.Dataset:
        """`abundance`, with the last year's covariates carried forward."""
        return prediction.project(self.attach(result), years, seed)

    def attach(self, stored: Fit) -> "CommunityFit":
        found = stored.posterior.coords
        for dim, labels in coordinates(self.data, None).items():
            if labels and dim in found and list(found[dim].values) != labels:
                raise InputError(f"The fit and the data differ in their {dim} labels.")
        return as_kind(CommunityFit, stored, self, data=self.data, movement=self.movement)

    def sample(self, profile: str | Profile, **options: Any) -> Fit:
        given = self.data, self.movement, self.priors, self.unsuitable
        return accelerated.sample(*given, get_profile(profile), **options)

    def complete(self, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        prior, added = self.priors.resolve(self.data), {}
        for name in "alpha", "rho":
            if (free := np.ptp(prior[name].values, axis=0) > 0).any():
                dims = "chain", "draw", f"{name}_free_dim_0"
                added[f"{name}_free"] = xr.DataArray(posterior[name].values[..., free], dims=dims)
        added |= {f"{name}_squared": posterior[name] ** 2 for name in ("sigma_gamma", "sigma_eta")}
        if "abundance" in posterior:
            added["first"] = posterior["abundance"].isel(year=0, drop=True).astype(float)
            cells = "chain", "draw", "step", "species", "unit"
            added["state"] = xr.DataArray(self._states(posterior, rng), dims=cells)
        return posterior.assign(added).assign_coords(step=self.data.years[:-1])

    def _states(self, posterior: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        """Undo the movement. A state that was censored is drawn from its normal, below zero."""
        N, matrices = (
            posterior["abundance"].values.astype(float),
            density_matrices(self.data, self.movement),
        )
        states = np.stack([_unmove(H, N[:, :, 1:, j]) for j, H in enumerate(matrices)], axis=3)
        rho, alpha = (posterior[name].values[:, :, None] for name in ("rho", "alpha"))
        censored = states <= 1e-6 * N[:, :, 1:].max(axis=-1, keepdims=True)  # Stored to 7 digits.
        mean = grow(N[:, :, :-1], self.data.design.values[:-1], rho, alpha)[censored]
        sd = np.broadcast_to(posterior["sigma_gamma"].values[:, :, None, :, None], states.shape)[
            censored
        ]
        quantile = log_ndtr(-mean / sd) - rng.standard_exponential(len(mean))
        # Where nothing moves in, a state that is barely above zero must stay so.
        drawn = np.minimum(mean + sd * ndtri_exp(quantile), 0)
        alone = np.isclose(states[censored], N[:, :, 1:][censored], rtol=1e-3, atol=0)
        states[censored] = np.where(alone & (states[censored] > 0), states[censored], drawn)
        return states


def _unmove(matrix: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """Values of zero or more, by unit, that this matrix takes to `moved`."""
    if np.linalg.cond(matrix) < 1e3:
        return np.asarray(moved @ np.linalg.inv(matrix).T)
    # Movement has all but erased where the animals were, and this is one of the ways back.
    return np.apply_along_axis(lambda row: nnls(matrix, row, maxiter=100 * len(row))[0], -1, moved)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CommunityFit(Fit):
    """A `Fit` that also has its family's data and movement."""

    data: Community
    movement: Movement

    @classmethod
    def from_fit(cls, fit: Fit, data: Community, movement: Movement) -> "CommunityFit":
        """`CommunityModel(data, movement=movement).attach(fit)`, with any habitat that it shows."""
        terms = fit.posterior.coords.get("habitat_term")
        habitat = None if terms is None else terms.values.tolist()[1:]
        return CommunityModel(data, movement=movement, unsuitable=habitat).attach(fit)

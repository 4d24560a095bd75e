"""The family of regional growth models, after Toivonen et al."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from support import sampling
from support.checks import Replicates
from support.distributions import CARField
from support.errors import InputError
from support.models.family import Family, Seed, Values, as_kind, values_of
from support.models.growth import projection as prediction
from support.models.growth import simulation
from support.models.growth.design import Design
from support.models.growth.fields import redraw_fields
from support.models.growth.model import (
    Field,
    build_collapsed_model,
    build_growth_model,
    check_field,
)
from support.models.growth.priors import GrowthPriors
from support.models.growth.series import DensitySeries
from support.sampling import SEED, Fit, Profile
from support.sampling.profiles import get_profile

__all__ = ["GrowthModel"]

_FEW_ROWS = 1500


@dataclass(frozen=True, eq=False, repr=False)
class GrowthModel(Family):
    """Lognormal growth of regions. A fit takes half the profile's draws.

    `fit(keep_field=True)` reports all of `C_N`, which is large, beside its means `C_region` and
    `C_year`. Otherwise the fit's `tree` draws `C_N` again, given the parameters and the data.

    Attributes:
        spline: False makes the effect of density a straight line.
        field: A new CAR field each year, one "shared" by all years, or "none".
        year_effects: Add a random effect that all regions share in each year.
        design: Standardise and place knots as for other data. By default, as for these.
    """

    data: DensitySeries
    priors: GrowthPriors = GrowthPriors()
    _: KW_ONLY
    spline: bool = True
    field: Field = "yearly"
    year_effects: bool = False
    design: Design | None = None

    unit = "one region's growth in one year, given its density"
    states = "Any field and year effects were sampled, not integrated out."

    def __post_init__(self) -> None:
        check_field(self.field)

    @cached_property
    def _design(self) -> Design:
        return self.design or Design(self.data.steps, self.data.covariates)

    def build(self) -> pm.Model:
        """log growth ~ Normal(X beta + Z s + year effect, b1 exp(-b2 density) + exp(field))."""
        rows, adjacency, priors = self.data.steps, self.data.adjacency, self.priors
        X, Z, density = self._design.columns(rows)
        years, year_idx = np.unique(rows["year"], return_inverse=True)
        region_idx = adjacency.positions(rows["region"])
        coords: dict[str, Any] = {"term": self._design.terms, "knot": 1 + np.arange(Z.shape[1])}
        coords |= {"year": years, "region": adjacency.regions, "row": rows.index}
        with pm.Model(coords=coords) as model:
            mu = X @ pm.Normal("beta", *priors.coefficients(self._design.covariates), dims="term")
            if self.spline:
                mu += Z @ pm.Normal("s", 0, pm.HalfNormal("tau_s", priors.tau_s), dims="knot")
            if self.year_effects:
                sigma_year = pm.HalfNormal("sigma_year", priors.sigma_year)
                mu += pm.Normal("year_effect", 0, sigma_year, dims="year")[year_idx]

            b1 = pm.TruncatedNormal("b1", *priors.b1, lower=0)
            b2 = pm.TruncatedNormal("b2", *priors.b2, lower=priors.b2_min)
            field = C = pm.TruncatedNormal("C", *priors.C, upper=priors.C_max)
            if self.field != "none":
                car = {
                    "rho": pm.Beta("rho", *priors.rho),
                    "tau": pm.HalfNormal("tau_c", priors.tau_c),
                }
                if self.field == "shared":
                    field = CARField("C_region", adjacency, C, **car, dims="region")[region_idx]
                else:
                    C_N = CARField("C_N", adjacency, C, **car, dims=("year", "region"))
                    field = C_N[year_idx, region_idx]

            sigma = b1 * pm.math.exp(-b2 * density) + pm.math.exp(field)
            pm.LogNormal("growth", mu, sigma, observed=rows["growth"].to_numpy(), dims="row")
        return model

    def simulate(self, parameters: Values, *, seed: Seed = SEED) -> DensitySeries:
        """With new fields and year effects. It needs every region in every year, with no gaps."""
        names = ["beta", "b1", "b2", "C", *(["rho", "tau_c"] if self.field != "none" else [])]
        names += (["s"] if self.spline else []) + (["sigma_year"] if self.year_effects else [])
        values: dict[str, Any] = {"rho": 0, "tau_c": np.inf} | values_of(parameters, *names)
        values["beta"] = dict(zip(self._design.terms, values["beta"], strict=True))
        rows, adjacency = self.data.steps, self.data.adjacency
        first = rows[rows["year"] == rows["year"].min()].set_index("region")["density"]
        covariates, start = (
            rows.drop(columns=["density", "growth"]),
            first.reindex(adjacency.regions),
        )
        shared = self.field == "shared"
        return simulation.simulate(
            self._design, values, adjacency, covariates, start, shared_field=shared, seed=seed
        )

    def replicate(
        self, result: Fit, *, draws: int = 1000, seed: int = SEED
    ) -> dict[str, Replicates]:
        """Growth from each real density, with new yearly fields. `expected` is a median."""
        return {"growth": prediction.replicate(self.attach(result), draws=draws, seed=seed)}

    def forecast(self, result: Fit, years: int = 5, *, seed: int = SEED) -> xr.Dataset:
        """The `density` of each region counted in the last year, with average covariates."""
        return prediction.project(self.attach(result), years, np.random.default_rng(seed))

    def attach(self, stored: Fit) -> "GrowthFit":
        if list(stored.posterior.coords.get("term", ())) != self._design.terms:
            raise InputError(f"The fit was made with other terms than {self._design.terms}.")
        return as_kind(GrowthFit, stored, self, data=self.data, design=self._design)

    def sample(self, profile: str | Profile, keep_field: bool = False, **options: Any) -> Fit:
        few = len(self.data.steps) < _FEW_ROWS
        given = self.data, self._design, self.priors
        if few and self.field == "yearly":
            model = build_collapsed_model(*given, self.spline, self.year_effects)
            target_accept = 0.9
        else:
            model = build_growth_model(
                *given, spline=self.spline, field=self.field, year_effects=self.year_effects
            )
            # With few rows, the parts of sigma are in a funnel.
            target_accept = 0.98 if few else 0.85 if self.field == "yearly" else 0.95
        wanted = ["beta", "tau_s", "s"] if self.spline else ["beta"]
        wanted += [
            "b1",
            "b2",
            "C",
            "rho",
            "tau_c",
            "sigma_year",
            "year_effect",
            "C_region",
            "C_year",
        ]
        if keep_field:
            wanted.append("C_N")
        defaults: dict[str, Any] = {
            "report": [name for name in wanted if name in model.named_vars],
            "jitter": {"beta": 0.05} if model["beta"] in model.free_RVs else {},
            "target_accept": target_accept,
            "adaptation": "draw_diag",
        }
        # b1, b2 and C trade off along a curved ridge, which is longer in the model's other forms.
        halves = 3 if self.field == "none" else 2 if self.year_effects else 1
        profile = get_profile(profile)
        profile = replace(profile, tune=profile.tune // 2, draws=profile.draws * halves // 2)
        return sampling.fit(model, profile, **defaults | options)

    def complete(self, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        if self.field != "yearly" or "C_N" in posterior:
            return posterior
        return posterior.assign(C_N=redraw_fields(posterior, self.data, self._design, rng))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GrowthFit(Fit):
    """A `Fit` that also has its family's data, and the design that gives curves."""

    data: DensitySeries
    design: Design

    @classmethod
    def from_fit(cls, fit: Fit, data: DensitySeries, design: Design | None = None) -> "GrowthFit":
        """`GrowthModel(data, design=design).attach(fit)`, with the options that the fit shows."""
        found = fit.posterior
        field: Field = "yearly" if "C_year" in found else "shared" if "rho" in found else "none"
        shown: dict[str, Any] = {"spline": "s" in found, "year_effects": "sigma_year" in found}
        return GrowthModel(data, field=field, design=design, **shown).attach(fit)

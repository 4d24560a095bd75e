"""Fit the growth model."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

from support.errors import InputError
from support.models.growth.design import Design
from support.models.growth.model import Field, build_growth_model
from support.models.growth.priors import GrowthPriors
from support.models.growth.series import DensitySeries
from support.sampling import Fit, Profile, fit
from support.sampling.profiles import get_profile

__all__ = ["GrowthFit", "fit_growth"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GrowthFit(Fit):
    """A `Fit` that remembers its data and design, which curves and predictions need."""

    data: DensitySeries
    design: Design

    @classmethod
    def from_fit(cls, fit: Fit, data: DensitySeries, design: Design | None = None) -> Self:
        """Attach a stored fit to the data, and any design, that it was made with."""
        design = design or Design(data.steps, data.covariates)
        if list(fit.posterior.coords.get("term", ())) != design.terms:
            raise InputError(f"The fit was made with other terms than {design.terms}.")
        return cls(**{f.name: getattr(fit, f.name) for f in fields(Fit)}, data=data, design=design)


def fit_growth(
    data: DensitySeries,
    priors: GrowthPriors = GrowthPriors(),
    *,
    spline: bool = True,
    field: Field = "yearly",
    year_effects: bool = False,
    design: Design | None = None,
    keep_field: bool = False,
    profile: str | Profile = "full",
    **options: Any,
) -> GrowthFit:
    """`options` are those of `sampling.fit`. The default takes half the profile's draws.

    Args:
        spline: False makes the effect of density a straight line.
        field: A new CAR field each year, one "shared" by all years, or "none".
        year_effects: Add a random effect that all regions share in each year.
        design: Standardise and place knots as for other data. By default, as for these.
        keep_field: Report all of `C_N`, which is large, beside its means `C_region` and `C_year`.
    """
    design = design or Design(data.steps, data.covariates)
    model = build_growth_model(
        data, design, priors, spline=spline, field=field, year_effects=year_effects
    )
    wanted = ["beta", *["tau_s", "s"] * spline, "b1", "b2", "C", "rho", "tau_c", "sigma_year"]
    wanted += ["year_effect", "C_region", "C_year", *["C_N"] * keep_field]
    defaults: dict[str, Any] = {
        "report": [name for name in wanted if name in model.named_vars],
        "jitter": {"beta": 0.05},
        "target_accept": _target_accept(data, field),
        "adaptation": "draw_diag",
    }
    profile = get_profile(profile)
    # b1, b2 and C trade off along a curved ridge, which is longer in the model's other forms.
    draws = profile.draws * (3 if field == "none" else 2 if year_effects else 1) // 2
    result = fit(model, replace(profile, tune=profile.tune // 2, draws=draws), **defaults | options)
    return GrowthFit.from_fit(result, data, design)


def _target_accept(data: DensitySeries, field: Field) -> float:
    """Few rows leave the parts of sigma in a funnel, which needs small steps."""
    if len(data.steps) < 1500:
        return 0.98
    return 0.85 if field == "yearly" else 0.95

"""Fit the state-space model, and recover the abundances that sampling left out."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from support.errors import InputError
from support.models.state_space.dynamics import Growth, Parameters, check_growth
from support.models.state_space.guided import guided_path
from support.models.state_space.kalman import draw_smoothed, kalman_filter
from support.models.state_space.model import StateSpacePriors, build_state_space_model
from support.models.state_space.survey import Survey
from support.sampling import SEED, ConvergenceError, Fit, Profile, fit

__all__ = ["StateSpaceFit", "fit_state_space"]

_REPORTED = ("beta0", "beta", "crowding", "sigma", "sigma_obs")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StateSpaceFit(Fit):
    """A `Fit` that remembers its survey and growth form, which forecasts need.

    Beside the parameters, the posterior has the abundance `N` in each year and the growth rate
    `lambda` of the step that starts in each year but the last.
    """

    survey: Survey
    growth: Growth

    @classmethod
    def from_fit(cls, fit: Fit, survey: Survey, growth: Growth = "exponential") -> Self:
        """Attach a stored fit to the survey and growth form that it was made with."""
        check_growth(growth)
        posterior = fit.posterior
        for what, matches in {
            "years": np.array_equal(posterior.coords.get("year", ()), survey.years),
            "covariates": np.array_equal(
                posterior.coords.get("covariate", ()), [*survey.covariates]
            ),
            "observation errors": ("sigma_obs" in posterior) == (survey.se is None),
            "growth": posterior.attrs.get("growth") == growth,
        }.items():
            if not matches:
                raise InputError(f"The fit was made with other {what} than those given.")
        settings = {field.name: getattr(fit, field.name) for field in fields(Fit)}
        return cls(**settings, survey=survey, growth=growth)

    @property
    def parameters(self) -> Parameters:
        """The posterior draws of the parameters, as the simulators take them."""
        initial = self.posterior["N"].isel(year=0, drop=True)
        return _parameters(self.posterior.assign(initial=initial), self.growth)


def fit_state_space(
    survey: Survey,
    growth: Growth = "exponential",
    priors: StateSpacePriors = StateSpacePriors(),
    *,
    profile: str | Profile = "full",
    seed: int = SEED,
    effort: float = 1,
    target_accept: float = 0.995,  # The slopes are much better known when sigma is small.
    must_converge: bool = True,
    cache: bool = True,
) -> StateSpaceFit:
    """Fit "exponential", "ricker" or "gompertz" growth. The options are those of `sampling.fit`."""
    model = build_state_space_model(survey, growth, priors)
    # Chains start at growth rates about 5% apart. The usual jitter would make that 170% a year.
    jitter: dict[str, float | list[float]] = {"level": 0.05}
    if survey.covariates:
        jitter["beta"] = [0.05 / (x[:-1].std() or 1) for x in survey.covariates.values()]
    sampled = fit(
        model,
        profile,
        seed=seed,
        effort=1.5 * effort,
        target_accept=target_accept,
        jitter=jitter,
        derive=partial(_add_states, survey, growth),
        must_converge=False,
        cache=cache,
    )
    result = StateSpaceFit.from_fit(sampled, survey, growth)
    if must_converge and not result.verdict.passed:
        raise ConvergenceError(result)
    return result


def _parameters(posterior: xr.Dataset, growth: Growth) -> Parameters:
    names = ("beta0", "sigma", "initial", "crowding", "sigma_obs")
    covariates = posterior["covariate"].values if "beta" in posterior else ()
    return Parameters(
        growth=growth,
        beta={str(k): posterior["beta"].sel(covariate=k).values.ravel() for k in covariates},
        **{name: posterior[name].values.ravel() for name in names if name in posterior},
    )


def _add_states(
    survey: Survey, growth: Growth, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    parameters = _parameters(posterior, growth)
    steps = range(len(survey.years) - 1)

    def growth_rates(states: np.ndarray) -> np.ndarray:
        return np.array([parameters.growth_rate(survey.covariates_at(t), states[t]) for t in steps])

    if growth == "exponential":
        rates = growth_rates(np.zeros(len(steps)))
        process = survey.removals, rates, parameters.sigma
        se = parameters.observation_sd(survey)
        filtered = kalman_filter(survey.counts, se, *process, parameters.initial)
        states = draw_smoothed(filtered, *process, rng)
    else:
        shocks = posterior["shock"].values.reshape(-1, len(steps)).T
        _, states = guided_path(survey, parameters, shocks)
        rates = growth_rates(states)

    shape = posterior.sizes["chain"], posterior.sizes["draw"], -1
    derived = {
        "N": (("chain", "draw", "year"), states.T.reshape(shape)),
        "lambda": (("chain", "draw", "step"), rates.T.reshape(shape)),
    }
    reported = posterior[[name for name in _REPORTED if name in posterior]].assign_attrs(
        growth=growth
    )
    return reported.assign(derived).assign_coords(year=survey.years, step=survey.years[:-1])

"""Simulate the state-space model: from chosen values, from the priors, or from a fit."""

from typing import NamedTuple

import numpy as np

from support.errors import InputError
from support.models.state_space.dynamics import Growth, Parameters, SurveyFit
from support.models.state_space.model import StateSpacePriors
from support.models.state_space.survey import Survey

__all__ = ["Simulation", "draw_prior", "replicate_surveys", "simulate"]

Seed = int | np.random.Generator


class Simulation(NamedTuple):
    """True abundances and their counts, with year as the last axis and NaN where unsurveyed."""

    abundance: np.ndarray
    counts: np.ndarray


def simulate(design: Survey, parameters: Parameters, seed: Seed) -> Simulation:
    """Run the model once for each set of values, on the design's years, errors and covariates.

    This is the fitted model exactly, so its normal errors can take a small population below zero.
    """
    rng = np.random.default_rng(seed)
    states = [np.full(parameters.shape, parameters.initial, dtype=float)]
    with np.errstate(over="ignore", invalid="ignore"):  # Vague priors do reach infinity.
        for t, removals in enumerate(design.removals[:-1]):
            rate = parameters.growth_rate(design.covariates_at(t), states[-1])
            noise = parameters.sigma * rng.standard_normal(parameters.shape)
            states.append(rate * (states[-1] - removals) + noise)
    return _observe(design, parameters, np.array(states).T, rng)


def replicate_surveys(result: SurveyFit, seed: Seed) -> Simulation:
    """Survey each posterior draw of the abundances again, for a posterior predictive check."""
    abundance = result.draws["N"].values
    return _observe(result.survey, result.parameters, abundance, np.random.default_rng(seed))


def _observe(
    design: Survey, parameters: Parameters, abundance: np.ndarray, rng: np.random.Generator
) -> Simulation:
    errors = parameters.observation_sd(design).T * rng.standard_normal(abundance.shape)
    return Simulation(abundance, np.where(design.surveyed, abundance + errors, np.nan))


def draw_prior(
    design: Survey,
    growth: Growth = "exponential",
    priors: StateSpacePriors = StateSpacePriors(),
    *,
    draws: int | None = None,
    seed: Seed,
) -> Parameters:
    """Draw the parameters that a fit to `design` would have; one set unless `draws` is given."""
    if draws is not None and draws < 1:
        raise InputError(f"draws must be 1 or more, not {draws}.")
    rng = np.random.default_rng(seed)
    crowding = np.abs(rng.normal(0, priors.crowding_sd, draws))
    return Parameters(
        growth=growth,
        beta0=rng.normal(0, priors.beta0_sd, draws),
        beta={
            name: rng.normal(0, sd, draws)
            for name, sd in zip(design.covariates, priors.beta_sds(design), strict=True)
        },
        crowding=0.0 if growth == "exponential" else crowding,
        sigma=rng.uniform(0, priors.sigma_max, draws),
        initial=rng.uniform(0, priors.initial_max, draws),
        sigma_obs=rng.uniform(0, priors.sigma_obs_max, draws) if design.se is None else None,
    )

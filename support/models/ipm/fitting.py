"""Fit the capture model and the IPM, and report their rates and stage sizes by name."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from support.errors import InputError
from support.models.ipm.life_cycle import VITAL_RATES
from support.models.ipm.model import (
    CountError,
    Immigration,
    RatePrior,
    build_capture_model,
    build_ipm,
    build_two_step_ipm,
)
from support.models.ipm.population import RATES, STAGES
from support.models.ipm.priors import PopulationPriors, VitalRatePriors
from support.models.ipm.steering import steered_sizes
from support.models.ipm.vital_rates import HYPERPARAMETERS
from support.models.multievent import Histories
from support.sampling import Fit, fit

__all__ = ["fit_capture", "fit_ipm", "fit_two_step_ipm", "gp_hyperparameters"]

_SHARE = 0.75  # Of the profile's draws.
_STORED = (
    *("vital", "detection", "tau", "rate_mean", "rate_sd", *HYPERPARAMETERS),
    *("initial", "shock", "sW", "In", "sigma_c"),
    *(f"immigration_{name}" for name in ("mean", "sd", "height", "length")),
)


def fit_capture(
    histories: Histories,
    rates: RatePrior = "re",
    *,
    hyperparameters: pd.DataFrame | None = None,
    priors: VitalRatePriors = VitalRatePriors(),
    **options: Any,
) -> Fit:
    """Vital rates under "fixed", "re" or "gp" priors. `options` are those of `sampling.fit`."""
    return _fit(build_capture_model(histories, rates, hyperparameters, priors), options)


def gp_hyperparameters(full_gp: Fit) -> pd.DataFrame:
    """The posterior medians of a full GP fit's heights and length-scales, for the cheap GP."""
    if not set(HYPERPARAMETERS) <= set(full_gp.posterior):
        raise InputError('That is not a full GP fit. Make one with fit_capture(histories, "gp").')
    return full_gp.posterior[list(HYPERPARAMETERS)].median(["chain", "draw"]).to_dataframe()


def fit_ipm(
    histories: Histories,
    counts: pd.Series,
    rates: RatePrior = "re",
    immigration: Immigration = "re",
    *,
    hyperparameters: pd.DataFrame | None = None,
    count_error: CountError = "fixed",
    rate_priors: VitalRatePriors = VitalRatePriors(),
    priors: PopulationPriors = PopulationPriors(),
    **options: Any,
) -> Fit:
    """Fit histories and counts jointly. "gp" rates with `hyperparameters` are the cheap GP."""
    capture = build_capture_model(histories, rates, hyperparameters, rate_priors)
    return _fit(build_ipm(capture, counts, immigration, count_error, priors), options)


def fit_two_step_ipm(
    capture: Fit,
    counts: pd.Series,
    immigration: Immigration = "re",
    *,
    count_error: CountError = "fixed",
    priors: PopulationPriors = PopulationPriors(),
    **options: Any,
) -> Fit:
    """Fit the counts, with a logit-multinormal summary of a capture fit as the rates' prior."""
    if not set(VITAL_RATES) <= set(capture.posterior) or "In" in capture.posterior:
        raise InputError("The first step must be a fit from fit_capture, which has seen no counts.")
    draws = (
        capture.draws[list(VITAL_RATES)].to_dataarray("rate").transpose("sample", "rate", "step")
    )
    return _fit(build_two_step_ipm(draws, counts, immigration, count_error, priors), options)


def _fit(model: pm.Model, options: dict[str, Any]) -> Fit:
    # A GP's changing spread gives the rates long tails, which need smaller steps and more draws.
    target_accept, effort = (0.95, 1.125) if "spread_z" in model.named_vars else (0.93, _SHARE)
    defaults: dict[str, Any] = {
        "report": [name for name in _STORED if name in model.named_vars],
        "derive": partial(_by_name, model),
        # Full jitter would multiply up through the years, and start chains far from the counts.
        "jitter": {rv.name: 0.3 for rv in model.free_RVs},
        "target_accept": target_accept,
        "adaptation": "draw_diag",
    }
    if effort > _SHARE:  # Keep as many as the other models, so that fits line up.
        defaults["derive"] = lambda draws, rng: _by_name(model, _some(draws, _SHARE / effort), rng)
    return fit(model, **defaults | options | {"effort": effort * options.get("effort", 1)})


def _some(posterior: xr.Dataset, share: float) -> xr.Dataset:
    size = posterior.sizes["draw"]
    return posterior.isel(draw=np.linspace(0, size - 1, round(share * size)).round().astype(int))


def _by_name(model: pm.Model, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Split the stacked rates, and turn the population's shocks into stage sizes."""
    named = posterior["vital"].to_dataset("rate")
    if "detection" in posterior:
        named = named.merge(posterior["detection"].to_dataset("kind"))
    named = named.rename({name: str(name) for name in named})
    inner = {"vital", "detection", "initial", "shock"}
    named = named.merge(posterior[[name for name in posterior if name not in inner]])
    if "In" not in posterior:
        return named

    during = named.sel(step=named["count_step"].values)
    local = (posterior[name].values for name in ("initial", "In", "shock"))
    error = posterior["sigma_c"].values if "sigma_c" in posterior else model["count_sd"].get_value()
    rates = {name: during[name].values for name in RATES}
    sizes = steered_sizes(model["count"].get_value(), error, rates, *local)
    total = sizes.sum(axis=-1)
    by_year, by_step = ("chain", "draw", "count_year"), ("chain", "draw", "count_step")
    return named.assign(
        {stage: (by_year, sizes[..., i]) for i, stage in enumerate(STAGES)}
        | {
            "omega": (by_step, sizes[..., 1:, STAGES.index("In")] / total[..., :-1]),
            "lambda": (by_step, total[..., 1:] / total[..., :-1]),
        }
    )

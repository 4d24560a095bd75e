"""The population and its counts in plain PyMC, as the equations read."""

import math

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from support.models.ipm.gaussian_process import Waves
from support.models.ipm.population import (
    FLOWS,
    RATES,
    SOURCES,
    STAGES,
    TARGETS,
    initial_stage_means,
    matched_lognormal,
)
from support.models.ipm.priors import PopulationPriors

__all__: list[str] = []


def add_population(
    vital: TensorVariable,
    counts: pd.Series,
    immigration: str,
    count_error: str,
    priors: PopulationPriors,
) -> None:
    """Add the population and its counts to the open model.

    `vital` has the vital rates between the counts' years, shaped (rate, step).
    """
    years, seen = counts.index, np.flatnonzero(counts.notna())
    coords = {"count_year": years, "count_step": years[:-1], "count_year_surveyed": years[seen]}
    pm.modelcontext(None).add_coords(
        coords | {"local_stage": STAGES[:-1], "flow": range(len(FLOWS))}
    )

    weaning = pm.Beta("sW", *priors.weaning, dims="count_step")
    factors = dict(zip(RATES, [*(vital[i] for i in range(len(RATES) - 1)), weaning], strict=True))
    factors |= {f"1-{name}": 1 - rate for name, rate in factors.items()} | {"0.5": 0.5}
    chances = pt.stack([math.prod(factors[k] for k in flow[2].split()) for flow in FLOWS], axis=1)

    def step(
        chance: TensorVariable,
        shock: TensorVariable,
        arrivals: TensorVariable,
        local: TensorVariable,
    ) -> TensorVariable:
        expected = (SOURCES * pt.concatenate([local, arrivals[None]])).sum(axis=1) * chance
        flows = matched_lognormal(expected, expected * (1 - chance), shock)
        return (TARGETS.T[:-1] * flows).sum(axis=1)

    means = initial_stage_means(counts.iloc[0], priors)
    initial = pm.TruncatedNormal(
        "initial", means, priors.initial_cv * means, lower=0, dims="local_stage"
    )
    immigrants = _immigrants(len(years), immigration, priors)
    by_step = [chances, pm.Normal("shock", dims=("count_step", "flow")), immigrants[:-1]]
    first = pt.specify_shape(initial, len(means))
    local = pt.concatenate([first[None], pytensor.scan(step, by_step, first, return_updates=False)])
    stages = {
        k: pm.Deterministic(k, local[:, i], dims="count_year") for i, k in enumerate(STAGES[:-1])
    }

    if count_error == "informative":
        error = pm.TruncatedNormal("sigma_c", priors.count_sd, priors.informative_sd, lower=0)
    else:
        error = (
            pm.HalfNormal("sigma_c", priors.vague_sd) if count_error == "vague" else priors.count_sd
        )
    breeders, observed = (stages["Br"] + immigrants)[seen], counts.to_numpy()[seen]
    pm.Normal("counts", breeders, error, observed=observed, dims="count_year_surveyed")


def _immigrants(years: int, immigration: str, priors: PopulationPriors) -> TensorVariable:
    """Add the number of immigrants in each year, `In`, and return it."""
    centre = np.log(priors.immigrants)
    if immigration == "re":  # The lognormal that matches a Poisson, around a lognormal mean.
        mean = pm.Normal("immigration_mean", centre, priors.random_level_sd)
        sd = pm.HalfNormal("immigration_sd", priors.random_spread_sd)
        log_expected = pm.Normal("immigration_log", mean, sd, dims="count_year")
        spread = pt.log1p(pt.exp(-log_expected))
        return pm.LogNormal("In", log_expected - spread / 2, pt.sqrt(spread), dims="count_year")
    waves = Waves(years, priors.length, priors.length_log_sd)
    mean = pm.Normal("immigration_mean", centre, priors.smooth_level_sd)
    height = pm.HalfNormal("immigration_height", priors.height_sd)
    length = pm.LogNormal("immigration_length", np.log(priors.length), priors.length_log_sd)
    curve = waves.curve(height, length, pm.Normal("immigration_z", shape=len(waves.frequency)))
    return pm.Deterministic("In", pt.exp(mean + curve), dims="count_year")

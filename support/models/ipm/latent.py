"""The population's latent variables, drawn again given the stage sizes that a fit reports."""

import numpy as np
import xarray as xr

from support.models.conditional import metropolis
from support.models.ipm.gaussian_process import Waves
from support.models.ipm.population import RATES, SOURCES, STAGES, TARGETS, flow_chances
from support.models.ipm.priors import PopulationPriors

__all__: list[str] = []

_STEPS = 50


def population_variables(
    posterior: xr.Dataset, priors: PopulationPriors, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Draw the variables of `definition.add_population` that the posterior lacks, by name."""
    sizes = np.stack([posterior[stage].values for stage in STAGES], axis=-1)
    during = posterior.sel(step=posterior["count_step"].values)
    chances = flow_chances({name: during[name].values for name in RATES})
    means = sizes[..., :-1, :] @ SOURCES.T * chances
    spreads, shocks = np.log1p((1 - chances) / means), np.empty(means.shape)
    for stage, into in enumerate(TARGETS.T[:-1].astype(bool)):
        total = sizes[..., 1:, stage, None]
        shocks[..., into] = _share_out(total, means[..., into], spreads[..., into], rng)
    found = {"initial": sizes[..., 0, :-1], "shock": shocks}
    if "immigration_sd" in posterior:
        return found | {"immigration_log": _log_expected(posterior, rng)}
    return found | {"immigration_z": _wave_weights(posterior, priors, rng)}


def _share_out(
    total: np.ndarray, means: np.ndarray, spreads: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw shocks whose flows add up to the total. The most variable flow takes what is left.

    `means` and `spreads` are each flow's mean and log-scale variance, with flows on the last axis.
    """
    sds, variances = np.sqrt(spreads), means**2 * np.expm1(spreads)
    last = np.arange(means.shape[-1]) == variances.argmax(axis=-1)[..., None]

    def shocks_for(flows: np.ndarray) -> np.ndarray:
        return np.asarray((np.log(flows / means) + spreads / 2) / sds)

    def left(shocks: np.ndarray) -> np.ndarray:
        flows = np.where(last, 0, means * np.exp(sds * shocks - spreads / 2))
        return np.asarray(total - flows.sum(axis=-1, keepdims=True))

    def log_likelihood(shocks: np.ndarray) -> np.ndarray:
        rest = left(shocks)
        return np.asarray(-(last * shocks_for(rest) ** 2).sum(-1, keepdims=True) / 2 - np.log(rest))

    shocks = shocks_for(total * means / means.sum(axis=-1, keepdims=True))
    if means.shape[-1] > 1:
        shocks = metropolis(
            shocks, lambda: rng.normal(size=means.shape), log_likelihood, rng, _STEPS
        )
    return np.where(last, shocks_for(left(shocks)), shocks)


def _log_expected(posterior: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    """Draw each year's log expected number of immigrants, given the number that arrived."""
    logs = np.log(posterior["In"].values)
    mean, sd = (posterior[f"immigration_{name}"].values[..., None] for name in ("mean", "sd"))

    def log_likelihood(values: np.ndarray) -> np.ndarray:
        spread = np.log1p(np.exp(-values))
        return np.asarray(-(np.log(spread) + (logs - values + spread / 2) ** 2 / spread) / 2)

    start = mean + sd**2 / (sd**2 + np.log1p(np.exp(-logs))) * (logs - mean)
    return metropolis(start, lambda: rng.normal(mean, sd, logs.shape), log_likelihood, rng, _STEPS)


def _wave_weights(
    posterior: xr.Dataset, priors: PopulationPriors, rng: np.random.Generator
) -> np.ndarray:
    """Draw the standard normals of the immigration curve, given the curve that they made."""
    waves = Waves(posterior.sizes["count_year"], priors.length, priors.length_log_sd)
    mean, height, length = (
        posterior[f"immigration_{name}"].values[..., None] for name in ("mean", "height", "length")
    )
    matrix = waves.basis.T * waves.heights(height, length)[..., None, :]
    normals = rng.normal(size=(*mean.shape[:2], len(waves.frequency), 1))
    gap = (np.log(posterior["In"].values) - mean)[..., None] - matrix @ normals
    return np.asarray(normals + np.linalg.pinv(matrix, 1e-10) @ gap)[..., 0]

"""The same posterior as `model.build`'s, in coordinates that NUTS finds easy.

Every number is `pm.Data`, so one compilation serves every file of a kind. Each unknown is measured
from its mean in the normal approximation, in units of its standard deviation there. That is the
centred form where counts are precise and the non-centred form where they are not.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from support.distributions import LinearGaussianSeries
from support.models.parts.centring import guided, half_normal
from support.models.trend.approximation import Approximation, Estimates
from support.models.trend.model import (
    Error,
    Growth,
    TrendPriors,
    coordinates_of,
    density,
    fixed_errors,
    is_linear,
    log_counts,
    shape_of,
)

__all__: list[str] = []


def sampling_model(
    rough: Approximation, priors: TrendPriors, error: Error, growth: Growth
) -> pm.Model:
    """Its `rates` are the mean growth and each `beta`. Its `path` starts at 0."""
    data = rough.data
    beta_sd, detection_sd = priors.effect_sds(data)
    coords = coordinates_of(data) | {"rate": np.arange(1 + len(data.covariates))}
    design = np.column_stack([np.ones(len(data.steps)), data.drivers])
    with pm.Model(coords=coords, check_bounds=False) as model:
        steps, rate_sd = _data(steps=data.steps, rate_sd=np.r_[priors.trend_sd, beta_sd])
        first, initial_sd = _data(first=rough.first, initial_sd=priors.initial_sd)
        sigma = half_normal("sigma", priors.sigma_sd)
        sigma_obs = half_normal("sigma_obs", priors.sigma_obs_sd) if rough.loose.any() else 0.0
        effects = None
        if data.detection:
            effects = pm.Data("detection_sd", detection_sd) * pm.Normal("_effect", dims="condition")
            pm.Deterministic("detection", effects, dims="condition")

        def informed(name: str, found: Estimates) -> tuple[Any, Any]:
            parts = [pm.Data(f"{name}_{i}", x) for i, x in enumerate([*found, found.guess[:, 0]])]
            guesses, weight, fixed, loose, guess = parts
            if effects is not None:
                guess = guess - _times(guesses[:, 1:], effects)
            return guess, weight**2 / (fixed + sigma_obs**2 * loose)

        if growth == "exponential":
            rotation, paths, found = rough.waves()
            guess, precision = informed("waves", found)
            loadings = pm.Data("loadings", rotation.T @ (design * np.sqrt(data.steps)[:, None]))
            weighted = loadings * (precision / (1 + sigma**2 * precision))[:, None]
            known = (weighted * loadings).sum(axis=0)
            pull = (weighted * guess[:, None]).sum(axis=0)
            rates, crowding = guided("_rates", 0, rate_sd, pull, known, "rate"), 0.0
        else:
            rates = rate_sd * pm.Normal("_rates", dims="rate")
            crowding = half_normal("crowding", priors.crowding_sd)
        pm.Deterministic("rates", rates, dims="rate")
        rate, typical = _times(pm.Data("design", design), rates), pm.Data("typical", data.typical)

        if is_linear(data, error, growth):
            LinearGaussianSeries(
                "log_count",
                initial=first[0],
                initial_sd=initial_sd,
                slope=1 - crowding * steps,
                drift=(rate + crowding * typical) * steps,
                sigma=sigma * pt.sqrt(steps),
                sigma_obs=pm.Data("fixed", np.sqrt(rough.fixed))
                + pm.Data("loose", rough.loose) * sigma_obs,
                at=pm.Data("at", data.time_idx),
                observed=pm.Data("log_counts", log_counts(data)),
                dims="survey",
            )
            return model

        if growth == "exponential":
            mean = _times(loadings, rates)
            waves = guided("_waves", mean, sigma, guess * precision, precision, "step")
            path = _times(pm.Data("paths", paths), waves)
            level, precision = informed("sites", rough.means(data.site_idx, len(data.sites)))
            level = level - _times(pm.Data("shares", rough.shares), path)
            initial = guided("_initial", first, initial_sd, level * precision, precision, "site")
        else:
            guess, precision = informed("times", rough.means(data.time_idx, len(data.times)))
            smooth = pm.Data("smooth", rough.first[0] + rough.path[:-1] - data.typical)
            start, later = _crowded(
                growth,
                (first - typical, initial_sd),
                (rate * steps, crowding * steps, sigma**2 * steps),
                (guess - typical, precision, smooth),
            )
            initial, path = start + typical, pt.concatenate([pt.zeros(1), later - start[0]])
        pm.Deterministic("initial", initial, dims="site")
        pm.Deterministic("path", path, dims="time")

        site_idx, time_idx = _data(site_idx=data.site_idx, time_idx=data.time_idx)
        expected = initial[site_idx] + path[time_idx]
        if effects is not None:
            expected += _times(pm.Data("conditions", data.conditions), effects)
        pm.Potential("counts", _log_likelihood(rough, error, expected, sigma_obs))
    return model


def _data(**values: Any) -> list[Any]:
    return [pm.Data(name, value) for name, value in values.items()]


def _times(matrix: Any, vector: Any) -> Any:
    """A product that compiles in a moment, as BLAS's does not."""
    return (matrix * vector).sum(axis=1)


def _crowded(growth: Growth, start: Any, process: Any, evidence: Any) -> tuple[Any, Any]:
    """Log abundances under density dependence, each guided by the counts from its time onwards.

    A backward filter gathers those counts, with the dynamics made linear around a smooth fit. The
    forward pass then follows the true dynamics.
    """
    gain, crowding, variance = process
    guess, precision, smooth = evidence
    slope = 1 - crowding * (pt.exp(smooth) if growth == "ricker" else 1)
    shift = gain - crowding * density(growth, smooth) + (1 - slope) * smooth

    def back(own: Any, own_pull: Any, a: Any, c: Any, q: Any, known: Any, pull: Any) -> Any:
        kept = a / (1 + q * known)
        return own + kept * a * known, own_pull + kept * (pull - known * c)

    pulls = precision * guess
    by_step = [x[::-1] for x in (precision[:-1], pulls[:-1], slope, shift, variance)]
    found = pytensor.scan(back, by_step, [precision[-1], pulls[-1]], return_updates=False)
    known, pull = (
        pt.concatenate([x[::-1], last[-1:]])
        for x, last in zip(found, (precision, pulls), strict=True)
    )
    initial = guided("_initial", start[0], start[1], pull[0], known[0], "site")

    def expect(before: Any, gain: Any, crowding: Any) -> Any:
        return before + gain - crowding * density(growth, before)

    def forward(gain: Any, crowding: Any, kept: Any, rest: Any, before: Any) -> Any:
        return kept * expect(before, gain, crowding) + rest

    kept = 1 / (1 + variance * known[1:])
    rest = kept * variance * pull[1:] + pt.sqrt(kept * variance) * pm.Flat("_waves", dims="step")
    later = pytensor.scan(forward, [gain, crowding, kept, rest], initial[0], return_updates=False)
    surprise = later - expect(pt.concatenate([initial, later[:-1]]), gain, crowding)
    pm.Potential("_waves_prior", (pt.log(kept) - surprise**2 / variance).sum() / 2)
    return initial, later


def _log_likelihood(rough: Approximation, error: Error, expected: Any, sigma_obs: Any) -> Any:
    """Up to a constant. Surveys that are alike share their log-gamma terms, which cost the most."""
    data = rough.data
    errors = np.nan_to_num(fixed_errors(data, error))

    def sds(name: str, rows: Any) -> Any:
        fixed, loose = errors[rows], rough.loose[rows]
        if loose.all():
            return sigma_obs
        return pm.Data(f"{name}_fixed", fixed) + pm.Data(f"{name}_loose", loose) * sigma_obs

    if error == "lognormal":
        normal = pm.Normal.dist(expected, sds("each", slice(None)))
        return pm.logp(normal, pm.Data("log_counts", log_counts(data))).sum()
    counts, log_effort = _data(each_count=data.counts, log_effort=np.log(data.effort))
    mean = pt.exp(expected + log_effort)
    if error == "poisson":
        return (counts * expected - mean).sum()
    _, rows, times = np.unique([data.counts, errors], True, False, True, axis=1)
    kinds, times = _data(kinds=data.counts[rows], times=times.astype(float))
    each, alike = shape_of(sds("each", slice(None))), shape_of(sds("alike", rows))
    shared = times * (pt.gammaln(kinds + alike) - pt.gammaln(alike) - kinds * pt.log(alike))
    return shared.sum() + (counts * expected - (counts + each) * pt.log1p(mean / each)).sum()

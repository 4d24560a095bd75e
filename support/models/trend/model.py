"""The model: a random walk in log abundance, and three ways to count it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from support.distributions import LinearGaussianSeries
from support.errors import InputError
from support.models.trend.counts import Counts

__all__ = ["TrendPriors"]

Error = Literal["lognormal", "poisson", "negative-binomial"]
Growth = Literal["exponential", "gompertz", "ricker"]


@dataclass(frozen=True)
class TrendPriors:
    """Standard deviations of normal and half-normal priors. None depends on the counts' units.

    `beta_sd` and `detection_sd` are by covariate, for one of its own units. Each is otherwise 0.5
    divided by the covariate's standard deviation.
    """

    trend_sd: float = 0.5
    sigma_sd: float = 0.5
    sigma_obs_sd: float = 0.5
    crowding_sd: float = 0.5
    initial_sd: float = 2.0
    beta_sd: Mapping[str, float] = field(default_factory=dict)
    detection_sd: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            by_name = name in ("beta_sd", "detection_sd")
            if by_name and not isinstance(given, Mapping):
                raise InputError(f"{name} needs a value for each covariate, by its name.")
            for value in given.values() if by_name else [given]:
                if not (isinstance(value, int | float) and 0 < value < np.inf):
                    raise InputError(f"{name} must be a number above 0, not {value!r}.")

    def effect_sds(self, data: Counts) -> tuple[np.ndarray, np.ndarray]:
        """For the covariates of growth, and then those of detection."""

        def scales(given: Mapping[str, float], names: Any, values: np.ndarray) -> np.ndarray:
            if unknown := [name for name in given if name not in names]:
                raise InputError(f"There is a prior for {unknown[0]!r}, which is no covariate.")
            pairs = zip(names, values.T, strict=True)
            return np.array([given.get(name, 0.5 / x.std()) for name, x in pairs])

        return (
            scales(self.beta_sd, data.covariates, data.drivers),
            scales(self.detection_sd, data.detection, data.conditions),
        )


def fixed_errors(data: Counts, error: Error) -> np.ndarray:
    """Each survey's `sigma_obs` where it is not estimated, and otherwise NaN."""
    if error == "lognormal":
        return data.known
    if error == "poisson":
        return np.zeros(len(data.counts))
    # A known error includes the Poisson part, which the negative binomial adds again.
    return np.asarray(np.sqrt((np.expm1(data.known**2) - 1 / data.counts.clip(1)).clip(1e-4)))


def shape_of(sigma_obs: Any) -> Any:
    """The negative binomial's `alpha`. The floor keeps its log-gamma terms from cancelling."""
    return 1 / (sigma_obs**2 + 1e-8)


def density(growth: Growth, log_ratio: Any) -> Any:
    """What crowding acts on, from the log of abundance over the typical count. It is 0 at that."""
    return np.expm1(log_ratio) if growth == "ricker" else log_ratio


def is_linear(data: Counts, error: Error, growth: Growth) -> bool:
    """Whether the Kalman filter can integrate the abundances out."""
    plain = len(data.sites) == 1 and not data.detection
    return plain and error == "lognormal" and growth != "ricker"


def log_counts(data: Counts) -> np.ndarray:
    """What lognormal error is normal about: the log of each count for one unit of effort."""
    return np.asarray(np.log(data.counts / data.effort))


def coordinates_of(data: Counts) -> dict[str, Any]:
    """The dimensions of the model."""
    times = data.times.round(3)
    coords = {"time": times, "step": times[:-1], "survey": np.arange(len(data.counts))}
    return coords | {"site": data.sites, "covariate": data.covariates, "condition": data.detection}


def build(
    data: Counts, priors: TrendPriors, error: Error, growth: Growth, first: np.ndarray
) -> pm.Model:
    """`first` is the centre of the prior on each site's first log abundance."""
    steps, (beta_sd, detection_sd) = data.steps, priors.effect_sds(data)
    with pm.Model(coords=coordinates_of(data)) as model:
        rate = pm.Normal("trend" if growth == "exponential" else "growth", 0, priors.trend_sd)
        if data.covariates:
            rate += pm.math.dot(data.drivers, pm.Normal("beta", 0, beta_sd, dims="covariate"))
        crowding = 0 if growth == "exponential" else pm.HalfNormal("crowding", priors.crowding_sd)
        noise = pm.HalfNormal("sigma", priors.sigma_sd) * np.sqrt(steps)

        sd: Any = fixed_errors(data, error)
        if (unknown := np.isnan(sd)).any():
            sd = pm.HalfNormal("sigma_obs", priors.sigma_obs_sd) * unknown + np.nan_to_num(sd)

        if is_linear(data, error, growth):
            LinearGaussianSeries(
                "log_count",
                initial=first[0],
                initial_sd=priors.initial_sd,
                slope=1 - crowding * steps,
                drift=(rate + crowding * data.typical) * steps,
                sigma=noise,
                sigma_obs=sd,
                at=data.time_idx,
                observed=log_counts(data),
                dims="survey",
            )
            return model

        initial = pm.Normal("initial", first, priors.initial_sd, dims="site")
        change = rate * steps + noise * pm.Normal("shock", dims="step")
        if growth == "exponential":
            path = change.cumsum()
        else:

            def step(change: Any, length: Any, before: Any, crowding: Any, start: Any) -> Any:
                return before + change - length * crowding * density(growth, start + before)

            by_step, fixed = [change, pt.as_tensor(steps)], [crowding, initial[0] - data.typical]
            path = pytensor.scan(step, by_step, pt.zeros(()), fixed, return_updates=False)
        expected = initial[data.site_idx] + pm.math.concatenate([[0.0], path])[data.time_idx]
        if data.detection:
            effects = pm.Normal("detection", 0, detection_sd, dims="condition")
            expected += pm.math.dot(data.conditions, effects)

        mean, counts = pm.math.exp(expected) * data.effort, data.counts.astype(int)
        if error == "lognormal":
            pm.Normal("log_count", expected, sd, observed=log_counts(data), dims="survey")
        elif error == "poisson":
            pm.Poisson("count", mean, observed=counts, dims="survey")
        else:
            pm.NegativeBinomial("count", mean, shape_of(sd), observed=counts, dims="survey")
    return model

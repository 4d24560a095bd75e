"""Log abundances in NumPy, for many draws at once: filtered, drawn, reported and counted again."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import special, stats

from support.models.trend.counts import Counts
from support.models.trend.model import Error, Growth, density, fixed_errors, shape_of

__all__: list[str] = []

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_NODES, _WEIGHTS = _NODES[:, None], (_WEIGHTS / _WEIGHTS.sum())[:, None]
LARGEST = 40.0  # A log abundance at which a runaway future is held, far beyond any real one.


@dataclass(frozen=True, eq=False)
class Process:
    """The parameters of each draw. Draws are the last axis of every array in this module."""

    data: Counts
    error: Error
    growth: Growth
    rate: np.ndarray
    crowding: Any
    sigma: np.ndarray
    sigma_obs: Any
    beta: np.ndarray
    detection: np.ndarray

    @classmethod
    def of(cls, data: Counts, error: Error, growth: Growth, values: Any) -> Self:
        """From reported values, whose leading axes are draws."""
        size = np.size(values["sigma"])

        def get(name: str, rows: int = 1) -> np.ndarray:
            if name not in values:
                return np.zeros((rows, size))
            return np.asarray(values[name], dtype=float).reshape(size, rows).T

        rate = get("trend" if growth == "exponential" else "growth")[0]
        scalars = (get(name)[0] for name in ("crowding", "sigma", "sigma_obs"))
        crowding, sigma, sigma_obs = scalars
        effects = get("beta", len(data.covariates)), get("detection", len(data.detection))
        return cls(data, error, growth, rate, crowding, sigma, sigma_obs, *effects)

    def expected_growth(self, now: np.ndarray, step: int | None = None) -> np.ndarray:
        """For a year, at this log abundance. Without a `step`, covariates are at their means."""
        rate = self.rate if step is None else self.rate + self.data.drivers[step] @ self.beta
        if self.growth == "exponential":
            return rate + np.zeros_like(now)
        return np.asarray(rate - self.crowding * density(self.growth, now - self.data.typical))

    def advance(self, now: np.ndarray, step: int | None, rng: np.random.Generator) -> np.ndarray:
        """One of the data's steps or, without one, a year of the future."""
        length = 1.0 if step is None else self.data.steps[step]
        after = rng.normal(now + length * self.expected_growth(now, step), self.sigma * length**0.5)
        return np.asarray(after.clip(-700, LARGEST))

    def sds(self) -> np.ndarray:
        """Each survey's `sigma_obs`."""
        fixed = fixed_errors(self.data, self.error)[:, None]
        return np.where(np.isnan(fixed), self.sigma_obs, fixed)

    def offsets(self) -> np.ndarray:
        """What each survey adds to the log abundance, to give the log of its expected count."""
        return np.asarray(np.log(self.data.effort)[:, None] + self.data.conditions @ self.detection)

    def count(self, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """New counts around those expected."""
        if self.error == "lognormal":
            return np.asarray(expected * rng.lognormal(0, self.sds(), expected.shape))
        if self.error == "negative-binomial":
            alpha = shape_of(self.sds())
            expected = rng.gamma(alpha, expected / alpha)
        return np.asarray(rng.poisson(expected.clip(max=1e18)), dtype=float)

    def filter(self, first: float, first_sd: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one series: each survey's log density given those before, and each time's belief.

        The belief, a mean and a variance, is kept normal. That is the Kalman filter where the
        model is linear, and otherwise an approximation by quadrature.
        """
        data, sds, offsets = self.data, self.sds(), self.offsets()
        mean, variance = (np.full_like(self.sigma, x) for x in (first, first_sd**2))
        terms, beliefs = [], []
        for t in range(len(data.times)):
            if t:
                length = data.steps[t - 1]
                if self.growth == "ricker":
                    nodes = mean + np.sqrt(variance) * _NODES
                    nodes = nodes + length * self.expected_growth(nodes, t - 1)
                    mean, variance = _moments(nodes, _WEIGHTS)
                else:
                    mean = mean + length * self.expected_growth(mean, t - 1)
                    variance = variance * (1 - length * self.crowding) ** 2
                variance = variance + length * self.sigma**2
            for k in np.flatnonzero(data.time_idx == t).tolist():
                term, mean, variance = self._see(k, mean + offsets[k], variance, sds[k])
                mean = mean - offsets[k]
                terms.append(term)
            beliefs.append((mean, variance))
        means, variances = np.array(beliefs).swapaxes(0, 1)
        return np.array(terms), means, variances

    def _see(self, k: int, mean: np.ndarray, variance: np.ndarray, sd: np.ndarray) -> Any:
        count = self.data.counts[k]
        if self.error == "lognormal":
            surprise, spread = np.log(count) - mean, variance + sd**2
            term = -(np.log(2 * np.pi * spread) + surprise**2 / spread) / 2
            return term, mean + variance / spread * surprise, variance * sd**2 / spread
        # The nodes go where a normal stand-in for the count puts the answer.
        alpha, stand_in = shape_of(sd), 1 / (count + 0.5) + sd**2
        gain = variance / (variance + stand_in) * (count > 0)
        centre, scale = mean + gain * (np.log(count + 0.5) - mean), np.sqrt(variance * (1 - gain))
        nodes = centre + scale * _NODES
        weights = stats.norm.logpdf(nodes, mean, np.sqrt(variance)) + np.log(_WEIGHTS)
        weights -= stats.norm.logpdf(nodes, centre, scale)
        if self.error == "poisson":
            weights += stats.poisson.logpmf(count, np.exp(nodes))
        else:
            weights += stats.nbinom.logpmf(count, alpha, alpha / (alpha + np.exp(nodes)))
        term = special.logsumexp(weights, axis=0)
        mean, variance = _moments(nodes, np.exp(weights - term))
        return term, mean, variance.clip(1e-12)

    def smooth(self, first: float, first_sd: float, rng: np.random.Generator) -> np.ndarray:
        """Draw a linear model's log abundances given every count, from the last time backwards."""
        _, means, variances = self.filter(first, first_sd)
        states = [rng.normal(means[-1], np.sqrt(variances[-1]))]
        for t, length in reversed(list(enumerate(self.data.steps))):
            slope, noise = 1 - length * self.crowding, length * self.sigma**2
            surprise = states[-1] - means[t] - length * self.expected_growth(means[t], t)
            share = variances[t] / (slope**2 * variances[t] + noise)
            states.append(rng.normal(means[t] + slope * share * surprise, np.sqrt(share * noise)))
        return np.array(states[::-1])


def _moments(nodes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = (weights * nodes).sum(axis=0)
    return mean, (weights * (nodes - mean) ** 2).sum(axis=0)


def reported(
    data: Counts,
    error: Error,
    growth: Growth,
    start: tuple[float, float],
    sampled: xr.Dataset,
    rng: np.random.Generator,
) -> xr.Dataset:
    """From the variables of `sampling_model` to those of the summary."""
    rates, draws = sampled["rates"].values, ("chain", "draw")
    found: dict[str, Any] = {"trend": (draws, rates[..., 0])}
    if growth != "exponential":
        found |= {"growth": found["trend"], "crowding": sampled["crowding"]}
    if data.covariates:
        found["beta"] = (*draws, "covariate"), rates[..., 1:]
    found |= {
        name: sampled[name] for name in ("detection", "sigma", "sigma_obs") if name in sampled
    }
    if "sigma_obs" not in found:  # It is fixed, and reported so that every summary has it.
        typical = np.sqrt(np.mean(fixed_errors(data, error) ** 2))
        found["sigma_obs"] = xr.full_like(sampled["sigma"], typical)
    labels = {"year": data.years, "time": data.times.round(3), "covariate": list(data.covariates)}
    posterior = xr.Dataset(found, {name: sampled[name] for name in draws})
    process = Process.of(data, error, growth, posterior)

    if "path" in sampled:
        total = special.logsumexp(sampled["initial"].values, axis=-1, keepdims=True)
        states = total + sampled["path"].values
    else:
        states = process.smooth(*start, rng).T.reshape(*rates.shape[:2], -1)
    if growth != "exponential":
        by_step = process.expected_growth(states.reshape(-1, len(data.times)).T[:-1])
        posterior["trend"] = draws, np.average(by_step, 0, data.steps).reshape(rates.shape[:2])
    yearly = states[..., data.year_idx]
    if len(data.sites) > 1:
        centred = data.years - data.years.mean()
        posterior["slope"] = draws, yearly @ centred / (centred @ centred)
        posterior["index"] = (*draws, "year"), np.exp(yearly - yearly[..., :1])
    posterior["N"] = (*draws, "year"), np.exp(yearly.clip(-700))
    if len(data.times) > len(data.years):
        posterior["N_at"] = (*draws, "time"), np.exp(states.clip(-700))
    if len(data.sites) > 1:
        posterior["share"] = np.exp(sampled["initial"] - total)
    posterior = posterior.assign_coords({k: v for k, v in labels.items() if k in posterior.dims})
    return posterior.assign_attrs(error=error, growth=growth)


def log_states(posterior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The log abundance at each time, and the log of each site's share of it."""
    states = posterior["N_at" if "N_at" in posterior else "N"].values
    shares = posterior["share"].values if "share" in posterior else np.ones_like(states[..., :1])
    return np.log(states.reshape(-1, states.shape[-1]).T), np.log(
        shares.reshape(-1, shares.shape[-1]).T
    )

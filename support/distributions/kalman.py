"""The Kalman filter for one state, which every family's series goes through.

    x[t + 1] ~ Normal(slope[t] * x[t] + drift[t], noise[t])
    y[k]     ~ Normal(x[at[k]], error[k])

Survey k sees the state after `at[k]` steps. The filter runs in NumPy, on many draws at once: steps
or surveys are the first axis of an array, and draws are the others. For the sampler,
`weighted_log_density` is the same recursion for one draw, compiled, and with its gradient.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from support.distributions.compiled import ValueAndGradient

__all__: list[str] = []

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


class Belief(NamedTuple):
    """A normal distribution for the state, with a mean and a variance for each draw."""

    mean: np.ndarray
    variance: np.ndarray

    def predict(self, slope: ArrayLike, drift: ArrayLike, noise: ArrayLike) -> "Belief":
        """The belief after one linear step."""
        mean = self.mean * slope + drift
        return Belief(mean, self.variance * np.square(slope) + np.square(noise))

    def predict_by_quadrature(
        self, expected: Callable[[np.ndarray], np.ndarray], noise: ArrayLike
    ) -> "Belief":
        """The normal with the moments of `expected(state)` plus noise. It is exact for a line."""
        nodes, weights = self.quadrature()
        moved = Belief.from_nodes(expected(nodes), weights)
        return Belief(moved.mean, moved.variance + np.square(noise))

    def correct(self, value: ArrayLike, error: ArrayLike) -> tuple[np.ndarray, "Belief"]:
        """The log density of a survey with normal error, and the belief once it has been seen."""
        surprise = value - self.mean
        total_variance = self.variance + np.square(error)
        log_density = -(np.log(2 * np.pi * total_variance) + surprise**2 / total_variance) / 2
        gain = self.variance / total_variance
        return log_density, Belief(self.mean + gain * surprise, gain * np.square(error))

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Hermite nodes and their weights, which sum to 1, along a new first axis."""
        shape = (-1, *[1] * np.broadcast(self.mean, self.variance).ndim)
        nodes = self.mean + np.sqrt(self.variance) * _NODES.reshape(shape)
        return nodes, (_WEIGHTS / _WEIGHTS.sum()).reshape(shape)

    @classmethod
    def from_nodes(cls, nodes: np.ndarray, weights: np.ndarray) -> "Belief":
        """The normal with the mean and variance of such weighted nodes."""
        mean = (weights * nodes).sum(axis=0)
        return cls(mean, (weights * (nodes - mean) ** 2).sum(axis=0))


class ForwardPass(NamedTuple):
    """Each survey's log density given those before it, and each state given the surveys so far."""

    log_density: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def filter_forwards(
    initial: Belief,
    steps: int,
    at: np.ndarray,
    predict: Callable[[Belief, int], Belief],
    correct: Callable[[Belief, int], tuple[np.ndarray, Belief]],
) -> ForwardPass:
    """Carry a belief through the steps, and correct it at each survey.

    Args:
        initial: The prior of the first state.
        steps: Their number, which is one less than that of the states.
        at: The state that each survey saw, in order.
        predict: Takes a belief through step t, as `Belief.predict` does.
        correct: Shows survey k to a belief, as `Belief.correct` does.
    """
    belief, k = initial, 0
    log_densities, means, variances = [], [], []
    for t in range(steps + 1):
        if t > 0:
            belief = predict(belief, t - 1)
        while k < len(at) and at[k] == t:
            log_density, belief = correct(belief, k)
            log_densities.append(log_density)
            k += 1
        means.append(belief.mean)
        variances.append(belief.variance)
    if k < len(at):
        raise ValueError("`at` needs a state for each survey, in order, within the steps")
    return ForwardPass(_stacked(log_densities), _stacked(means), _stacked(variances))


def _stacked(rows: list[np.ndarray]) -> np.ndarray:
    return np.array(np.broadcast_arrays(*rows))


def sample_backwards(
    means: np.ndarray,
    variances: np.ndarray,
    slope: np.ndarray,
    drift: np.ndarray,
    noise: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw a linear model's states given every survey, from those of a `ForwardPass`."""
    states = np.empty_like(means)
    states[-1] = rng.normal(means[-1], np.sqrt(variances[-1]))
    for t in reversed(range(len(states) - 1)):
        predicted = Belief(means[t], variances[t]).predict(slope[t], drift[t], noise[t])
        share = variances[t] / predicted.variance
        mean = means[t] + slope[t] * share * (states[t + 1] - predicted.mean)
        states[t] = rng.normal(mean, np.sqrt(share) * noise[t])
    return states


def surveys_log_density(shape: tuple[int, ...], *arrays: np.ndarray) -> np.ndarray:
    """For `LinearGaussianSeries`, whose arrays are `_weighted`'s, with any *leading* axes."""
    at, values, error, slope, drift, noise, initial, initial_sd = arrays

    def predict(belief: Belief, t: int) -> Belief:
        return belief.predict(slope[..., t], drift[..., t], noise[..., t])

    def correct(belief: Belief, k: int) -> tuple[np.ndarray, Belief]:
        return belief.correct(values[..., k], error[..., k])

    filtered = filter_forwards(Belief(initial, initial_sd**2), at[-1], at, predict, correct)
    valid = (error >= 0).all(axis=-1) & (noise >= 0).all(axis=-1) & (initial_sd >= 0)
    return np.where(valid[..., None], np.moveaxis(filtered.log_density, 0, -1), -np.inf)


def draw_surveys(
    rng: np.random.Generator, shape: tuple[int, ...], *arrays: np.ndarray
) -> np.ndarray:
    """Run the states forwards, and survey them."""
    at, error, slope, drift, noise, initial, initial_sd = arrays
    states = [rng.normal(initial, initial_sd, shape[:-1])]
    for t in range(at[-1]):
        states.append(rng.normal(slope[..., t] * states[-1] + drift[..., t], noise[..., t]))
    return rng.normal(np.stack(states, axis=-1)[..., at], error)


def _weighted(
    weights: np.ndarray,
    at: np.ndarray,
    values: np.ndarray,
    error: np.ndarray,
    slope: np.ndarray,
    drift: np.ndarray,
    noise: np.ndarray,
    initial: np.ndarray,
    initial_sd: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Forwards for the weighted sum of those terms, then backwards for its derivatives."""
    surveys, steps = len(at), len(slope)
    means, variances = np.empty(steps), np.empty(steps)
    # A survey's score is the derivative of its log density in the predicted mean.
    gains, scores, spreads = np.empty(surveys), np.empty(surveys), np.empty(surveys)
    mean, variance, t = initial.item(), initial_sd.item() * initial_sd.item(), 0
    total, lowest = 0.0, initial_sd.item()
    for k in range(surveys):
        if not t <= at[k] <= steps or len(values) != surveys:
            raise ValueError("`at` needs a state for each survey, in order, within the steps")
        while t < at[k]:
            means[t], variances[t], lowest = mean, variance, min(lowest, noise[t])
            mean = slope[t] * mean + drift[t]
            variance = slope[t] * slope[t] * variance + noise[t] * noise[t]
            t += 1
        surprise, spread = values[k] - mean, variance + error[k] * error[k]
        gains[k], scores[k], spreads[k] = variance / spread, surprise / spread, spread
        total -= 0.5 * weights[k] * (np.log(2 * np.pi * spread) + surprise * scores[k])
        mean, lowest = mean + gains[k] * surprise, min(lowest, error[k])
        variance *= error[k] * error[k] / spread

    d_values, d_error = np.empty(surveys), np.empty(surveys)
    d_slope, d_drift, d_noise = np.zeros(steps), np.zeros(steps), np.zeros(steps)
    d_mean, d_variance = 0.0, 0.0
    for k in range(surveys - 1, -1, -1):
        gain, keep, score = gains[k], 1 - gains[k], scores[k]
        d_spread = 0.5 * weights[k] * (score * score - 1 / spreads[k])
        d_values[k] = d_mean * gain - weights[k] * score
        d_error[k] = 2 * error[k] * (d_spread - d_mean * gain * score + d_variance * gain * gain)
        d_variance = d_spread + d_mean * keep * score + d_variance * keep * keep
        d_mean = weights[k] * score + d_mean * keep
        while t > (at[k - 1] if k else 0):
            t -= 1
            d_slope[t] = d_mean * means[t] + 2 * d_variance * slope[t] * variances[t]
            d_drift[t], d_noise[t] = d_mean, 2 * noise[t] * d_variance
            d_mean, d_variance = slope[t] * d_mean, slope[t] * slope[t] * d_variance
    value, d_sd = np.array(total if lowest >= 0 else -np.inf), 2 * initial_sd.item() * d_variance
    return value, d_values, d_error, d_slope, d_drift, d_noise, np.array(d_mean), np.array(d_sd)


weighted_log_density = ValueAndGradient(_weighted, wrt=(2, 3, 4, 5, 6, 7, 8))

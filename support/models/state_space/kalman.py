"""The Kalman filter for a population that grows linearly.

    N[t + 1] = growth[t] * (N[t] - removals[t]) + Normal(0, sigma)
    count[t] = N[t] + Normal(0, se[t])

The filter itself is in `distributions.kalman`. Here it takes a population's own terms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from support.distributions.kalman import Belief, filter_forwards, sample_backwards

__all__ = ["Filtered", "kalman_filter"]


class Filtered(NamedTuple):
    """What the counts up to and including each year say about that year's abundance."""

    log_likelihood: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def kalman_filter(
    counts: np.ndarray,
    se: np.ndarray,
    removals: np.ndarray,
    growth: np.ndarray,
    sigma: ArrayLike,
    initial: ArrayLike,
) -> Filtered:
    """Carry a normal belief about abundance forward, correcting it at each survey.

    Year is the first axis of every array. A second axis runs many draws at once.
    """
    surveyed = np.flatnonzero(~np.isnan(counts))

    def predict(belief: Belief, t: int) -> Belief:
        return belief.predict(growth[t], -growth[t] * removals[t], sigma)

    def correct(belief: Belief, k: int) -> tuple[np.ndarray, Belief]:
        return belief.correct(counts[surveyed[k]], se[surveyed[k]])

    first = np.asarray(initial, dtype=float)
    start = Belief(first, np.zeros_like(first))
    filtered = filter_forwards(start, len(counts) - 1, surveyed, predict, correct)
    log_likelihood = np.zeros_like(first) + filtered.log_density.sum(axis=0)
    return Filtered(log_likelihood, filtered.mean, filtered.variance)


def draw_smoothed(
    filtered: Filtered,
    removals: np.ndarray,
    growth: np.ndarray,
    sigma: ArrayLike,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw whole trajectories given every count, working back from the last year."""
    steps = range(len(filtered.mean) - 1)
    drift = np.array([-growth[t] * removals[t] for t in steps])
    noise = np.array([sigma for _ in steps])
    return sample_backwards(filtered.mean, filtered.variance, growth, drift, noise, rng)

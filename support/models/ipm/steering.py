"""A change of variables that steers the population towards its counts. The model is unchanged.

With plain shocks, a nudge in one year moves every later count, so the posterior is a long, thin
ridge. Instead, the largest flow, of breeders who breed again, is measured from the value that
would best explain the next count. `likelihood` adds the density that this change calls for.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from support.models.ipm.population import (
    FLOWS,
    SOURCES,
    STAGES,
    TARGETS,
    breeders,
    flow_chances,
    matched_lognormal,
)

__all__: list[str] = []

STEERED = [flow[:2] for flow in FLOWS].index(("Br", "Br"))
VARIANCE_PER_HEAD = 0.2  # Roughly that flow's binomial variance, for each female counted.


def steered_sizes(
    counts: np.ndarray,
    count_sd: np.ndarray,
    rates: Mapping[str, ArrayLike],
    initial: np.ndarray,
    immigrants: np.ndarray,
    shocks: np.ndarray,
) -> np.ndarray:
    """As `population.project`, for the sampler's shocks. A count of 0 marks a missing survey."""
    chances = flow_chances(rates)
    sizes = np.zeros((*immigrants.shape, len(STAGES)))
    sizes[..., 0, :-1], sizes[..., -1] = initial, immigrants
    for t, count in enumerate(counts[1:]):
        means = sizes[..., t, :] @ SOURCES.T * chances[..., t, :]
        flows = matched_lognormal(means, means * (1 - chances[..., t, :]), shocks[..., t, :])
        mean, miss = means[..., STEERED], 1 - chances[..., t, STEERED]
        flows[..., STEERED] = mean
        gap = count - breeders(sizes[..., t + 1, :] + flows @ TARGETS)
        gain = VARIANCE_PER_HEAD * count / (VARIANCE_PER_HEAD * count + count_sd**2)
        aim = np.exp(np.arcsinh(mean + gain * gap)) / 2  # Close to its argument, but positive.
        sd = np.sqrt(np.log1p(miss / mean) * (1 - gain))
        flows[..., STEERED] = aim * np.exp(sd * shocks[..., t, STEERED])
        sizes[..., t + 1, :] += flows @ TARGETS
    return sizes

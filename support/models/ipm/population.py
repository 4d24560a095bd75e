"""The female population: seven stages, and the thirteen yearly flows between them.

Everything here is plain NumPy and runs on many draws at once. `likelihood` has the compiled twin.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from support.errors import InputError
from support.models.ipm.life_cycle import VITAL_RATES
from support.models.ipm.priors import PopulationPriors

__all__ = ["STAGES", "initial_stage_means", "project", "projection_matrix", "simulate_population"]

STAGES = ("Pb1", "Pb2", "Pb3", "Pb4", "Br", "Nb", "In")
RATES = (*VITAL_RATES, "sW")

# From, to, and the chance of that for one female. Immigrants arrive as breeders, and after
# that year are like any other. Half of the weaned pups are female.
FLOWS = (
    ("Br In", "Pb1", "0.5 sW s0"),
    ("Pb1", "Pb2", "sN"),
    ("Pb2", "Pb3", "sN 1-f3"),
    ("Pb3", "Pb4", "sN 1-f4"),
    ("Pb2", "Br", "sN f3"),
    ("Pb3", "Br", "sN f4"),
    ("Pb4", "Br", "sN"),
    ("Br", "Br", "sB bb"),
    ("In", "Br", "sB bb"),
    ("Nb", "Br", "sN nb"),
    ("Br", "Nb", "sB 1-bb"),
    ("In", "Nb", "sB 1-bb"),
    ("Nb", "Nb", "sN 1-nb"),
)
SOURCES = np.array([[stage in flow[0].split() for stage in STAGES] for flow in FLOWS], dtype=float)
TARGETS = np.array([[stage == flow[1] for stage in STAGES] for flow in FLOWS], dtype=float)


def flow_chances(rates: Mapping[str, ArrayLike]) -> np.ndarray:
    """Return one female's probability of each of the `FLOWS`, on a new last axis."""
    factors = {name: np.asarray(rates[name], dtype=float) for name in RATES}
    factors |= {f"1-{name}": 1 - value for name, value in factors.items()} | {"0.5": np.array(0.5)}
    chances = [math.prod(factors[name] for name in flow[2].split()) for flow in FLOWS]
    return np.stack(np.broadcast_arrays(*chances), axis=-1)


def projection_matrix(rates: Mapping[str, ArrayLike], omega: float) -> np.ndarray:
    """Return the matrix (..., stage to, stage from) that gives next year's expected stage sizes.

    `omega` is the number of immigrants for each female.
    """
    matrix: np.ndarray = TARGETS.T @ (flow_chances(rates)[..., None] * SOURCES)
    matrix[..., STAGES.index("In"), :] = omega
    return matrix


def initial_stage_means(count: float, priors: PopulationPriors = PopulationPriors()) -> np.ndarray:
    """Return the sizes of Pb1 to Nb at the stable stage distribution, if `count` females breed."""
    rates = dict(zip(RATES, priors.typical_rates, strict=True))
    values, vectors = np.linalg.eig(projection_matrix(rates, priors.typical_omega))
    stable = np.abs(vectors[:, values.real.argmax()])
    return (count * stable / breeders(stable))[:-1]


def breeders(stages: np.ndarray) -> np.ndarray:
    """Return the females that a count sees, local and immigrant, from sizes shaped (..., stage)."""
    return np.asarray(stages[..., STAGES.index("Br")] + stages[..., STAGES.index("In")])


def matched_lognormal(mean: Any, variance: Any, shock: Any) -> Any:
    """The lognormal with this mean and variance, at a standard normal shock. Takes tensors too."""
    spread = np.log1p(variance / mean**2)
    return mean * np.exp(np.sqrt(spread) * shock - spread / 2)


def project(
    rates: Mapping[str, ArrayLike],
    initial: np.ndarray,
    immigrants: np.ndarray,
    shocks: np.ndarray | None = None,
) -> np.ndarray:
    """Project the population, and return its stage sizes shaped (..., year, stage).

    Args:
        rates: Each of the `RATES`, shaped (..., step).
        initial: The first year's six local stages, shaped (..., stage).
        immigrants: The arrivals, shaped (..., year).
        shocks: Standard normals shaped (..., step, flow). Each makes its flow a lognormal with the
            mean and variance of a binomial. With None, the result is the expected sizes.
    """
    chances = flow_chances(rates)
    sizes = np.zeros((*immigrants.shape, len(STAGES)))
    sizes[..., 0, :-1], sizes[..., -1] = initial, immigrants
    for t in range(immigrants.shape[-1] - 1):
        chance = chances[..., t, :]
        flows = sizes[..., t, :] @ SOURCES.T * chance
        if shocks is not None:
            flows = matched_lognormal(flows, flows * (1 - chance), shocks[..., t, :])
        sizes[..., t + 1, :] += flows @ TARGETS
    return sizes


def simulate_population(
    rates: Mapping[str, ArrayLike],
    initial: ArrayLike,
    immigrants: ArrayLike,
    seed: int | np.random.Generator,
) -> np.ndarray:
    """As `project`, but in whole animals: each flow is an independent binomial draw."""
    rng, chances = np.random.default_rng(seed), flow_chances(rates)
    for animals in map(np.asarray, (initial, immigrants)):
        if not ((animals >= 0) & (animals % 1 == 0)).all():
            raise InputError("The first year's stages and the immigrants must be whole numbers.")
    sizes = np.zeros((*np.shape(immigrants), len(STAGES)))
    sizes[..., 0, :-1], sizes[..., -1] = initial, immigrants
    for t in range(sizes.shape[-2] - 1):
        pools = (sizes[..., t, :] @ SOURCES.T).astype(int)
        sizes[..., t + 1, :] += rng.binomial(pools, chances[..., t, :]) @ TARGETS
    return sizes

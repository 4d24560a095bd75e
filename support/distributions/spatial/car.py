"""The proper conditional autoregression: a normal field with precision tau (D - rho A)."""

from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from support.distributions.compiled import ValueAndGradient
from support.distributions.spatial.adjacency import Adjacency
from support.errors import InputError

__all__ = ["ProperCAR"]

MAX_REGIONS = 10_000  # The eigenvalues take memory as the square of this, and time as its cube.


class ProperCAR:
    """A normal field on a map, with the precision matrix tau (D - rho A).

    A is the adjacency matrix, and D has the numbers of neighbours on its diagonal. An island counts
    as having one, so it is independent with variance 1 / tau. After one decomposition of the map,
    the density costs time in proportion to the edges.
    """

    def __init__(self, adjacency: Adjacency) -> None:
        if len(adjacency.regions) > MAX_REGIONS:
            raise InputError(
                f"The map has {len(adjacency.regions):,} regions, and the limit is {MAX_REGIONS:,}."
            )
        self.adjacency = adjacency
        self.weights = np.maximum(adjacency.degree, 1).astype(float)

    def precision(self, tau: float, rho: float) -> np.ndarray:
        """Return the precision as a dense (region, region) matrix, to learn from and test with."""
        return np.asarray(tau * (np.diag(self.weights) - rho * self.adjacency.matrix().toarray()))

    def log_density(self, field: ArrayLike, mean: float, tau: float, rho: float) -> float:
        """Return the log density of a field (..., region), summed over any independent copies."""
        values = np.asarray(field, dtype=float)
        self._check_size(values.shape)
        _check(tau, rho)
        fields = values.reshape(-1, len(self.weights))
        inputs = [*self._arrays, fields, *(np.array(x, dtype=float) for x in (mean, tau, rho))]
        return float(_log_density(*inputs)[0])

    def observe(self, name: str, field: Any, mean: Any, tau: Any, rho: Any) -> pt.TensorVariable:
        """Add `log_density` to the open model as a potential. `CARField` is the distribution."""
        tensor = pt.atleast_2d(field)
        self._check_size(tensor.type.shape)
        data = (pm.Data(f"{name}_{i}", array) for i, array in enumerate(self._arrays))
        return pm.Potential(name, _operation.value(*data, tensor, mean, tau, rho))

    def draw(
        self,
        mean: ArrayLike,
        tau: ArrayLike,
        rho: ArrayLike,
        size: int | tuple[int, ...] = (),
        seed: int | np.random.Generator = 1,
    ) -> np.ndarray:
        """Fields, with regions on a new last axis. The parameters broadcast against `size`."""
        _check(tau, rho)
        centre, scale, pull, _ = np.broadcast_arrays(mean, tau, rho, np.zeros(size))
        values, vectors = self._decomposition
        normals = np.random.default_rng(seed).normal(size=(*centre.shape, len(values)))
        # Eigenvectors' signs, and their choice where eigenvalues tie, vary between processors.
        # Going into their basis and out again makes a seed's field the same on all of them.
        modes = normals @ vectors / np.sqrt(scale[..., None] * (1 - pull[..., None] * values))
        return np.asarray(centre[..., None] + modes @ vectors.T / np.sqrt(self.weights))

    def _scaled(self) -> np.ndarray:
        root = self.weights**-0.5
        return np.asarray((self.adjacency.matrix() * root * root[:, None]).toarray())

    @cached_property
    def _decomposition(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self._scaled())
        return values.clip(-1, 1), vectors

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        values = np.linalg.eigvalsh(self._scaled()).clip(-1, 1).round(13)
        return self.adjacency.edges.astype(np.uint32), self.weights, values

    def _check_size(self, shape: tuple[Any, ...]) -> None:
        if not shape or shape[-1] not in (None, len(self.weights)):
            raise InputError(
                f"A field needs {len(self.weights)} regions last; found shape {shape}."
            )


def _check(tau: ArrayLike, rho: ArrayLike) -> None:
    if not (np.all(np.greater(tau, 0)) and np.all(np.abs(rho) < 1)):
        raise InputError("A proper CAR needs tau above 0, and rho strictly between -1 and 1.")


def _log_density(
    edges: np.ndarray,
    weights: np.ndarray,
    eigenvalues: np.ndarray,
    fields: np.ndarray,
    mean: np.ndarray,
    tau: np.ndarray,
    rho: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return the log density of `fields` (copy, region), and its gradient in those and the rest."""
    copies, regions = fields.shape
    centre, scale, pull = mean.item(), tau.item(), rho.item()
    d_fields, around = np.zeros((copies, regions)), np.zeros(regions)
    own, shared, d_mean = 0.0, 0.0, 0.0
    for t in range(copies):
        for e in range(len(edges)):
            around[edges[e, 0]] += fields[t, edges[e, 1]] - centre
            around[edges[e, 1]] += fields[t, edges[e, 0]] - centre
        for i in range(regions):
            gap = fields[t, i] - centre
            own, shared = own + weights[i] * gap * gap, shared + gap * around[i]
            d_fields[t, i] = scale * (pull * around[i] - weights[i] * gap)
            d_mean -= d_fields[t, i]
            around[i] = 0
    log_determinant, d_determinant = 0.0, 0.0
    for i in range(regions):
        log_determinant += np.log(scale * weights[i] * (1 - pull * eigenvalues[i]) / (2 * np.pi))
        d_determinant -= eigenvalues[i] / (1 - pull * eigenvalues[i])
    return (
        np.array((copies * log_determinant - scale * (own - pull * shared)) / 2),
        d_fields,
        np.array(d_mean),
        np.array((copies * regions / scale - own + pull * shared) / 2),
        np.array((copies * d_determinant + scale * shared) / 2),
    )


_operation = ValueAndGradient(_log_density, wrt=(3, 4, 5, 6))

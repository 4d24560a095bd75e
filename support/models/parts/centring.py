"""Ways to write a normal prior so that NUTS finds it easy. None changes the prior."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

__all__ = ["PartlyCentred"]


class PartlyCentred(Transform):
    """Coordinates for a normal random effect, which suit both weak and strong data.

    Give it to the variable as its transform, as in
    `pm.Normal("effect", mean, sd, dims="year", default_transform=PartlyCentred())`. The sampler
    then moves the number of standard deviations between each effect and its likely value. With no
    arguments that is the usual non-centred form. Like any transform, it can change how quickly the
    sampler works, and cannot change the posterior.

    Args:
        estimate: Roughly where the data alone would put the effects: one value, or one for each.
        precision: One over the variance of that estimate, and 0 for an effect that has no data.
    """

    name = "partly_centred"
    ndim_supp = 0

    def __init__(self, estimate: ArrayLike = 0.0, precision: ArrayLike = 0.0) -> None:
        # These are shared variables, so that other data need no new compilation.
        estimates, precisions = np.broadcast_arrays(estimate, precision)
        self.estimate = pytensor.shared(estimates.astype(float))
        self.precision = pytensor.shared(precisions.astype(float))

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        centre, scale = self._centre_and_scale(*inputs[-2:])
        return pt.as_tensor((value - centre) / scale)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        centre, scale = self._centre_and_scale(*inputs[-2:])
        return pt.as_tensor(centre + scale * value)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        _, scale = self._centre_and_scale(*inputs[-2:])
        return pt.as_tensor(pt.log(scale) + pt.zeros_like(value))

    def _centre_and_scale(
        self, mean: TensorVariable, sd: TensorVariable
    ) -> tuple[TensorVariable, TensorVariable]:
        """The mean and standard deviation of an effect, given its prior and the estimate."""
        shrinkage = 1 / (1 + sd**2 * self.precision)
        return shrinkage * mean + (1 - shrinkage) * self.estimate, sd * pt.sqrt(shrinkage)


def guided_normal(name: str, mean: Any, sd: Any, guess: Any, precision: Any, **shape: Any) -> Any:
    """Normal(mean, sd), for a quantity that the data will put near `guess` with that `precision`.

    Where `sd` is small beside the guess's error, this is the usual non-centred form. Where it is
    large, the sampled variable `name` measures the quantity from the guess. So there is no funnel.
    """
    stretch = pm.math.sqrt(1 + sd**2 * precision)
    pull = sd * precision * (guess - mean) / stretch
    return mean + sd * (pm.Normal(name, -pull, stretch, **shape) + pull) / stretch


def guided(name: str, mean: Any, sd: Any, pull: Any, precision: Any, dims: str) -> Any:
    """The same, as a potential, for a guess of `pull / precision`. The precision may be zero."""
    shrunk = 1 / (1 + sd**2 * precision)
    offset = sd * (pull - precision * mean) * shrunk
    scale = pt.sqrt(shrunk)
    standard = offset + scale * pm.Flat(name, dims=dims)
    pm.Potential(f"{name}_prior", (pt.log(scale) - standard**2 / 2).sum())
    return mean + sd * standard


def half_normal(name: str, sd: float, dims: str | None = None) -> Any:
    """As a function of a standard normal. The usual log has a long tail and a steep wall."""
    z = pm.Normal(f"_{name}", dims=dims)
    quantile = pt.sqrt(2.0) * pt.erfcinv(pt.erfc(z / np.sqrt(2)) / 2)
    return pm.Deterministic(name, pm.Data(f"{name}_sd", sd) * quantile, dims=dims)


def with_level(name: str, centre: float, sd: float, curve: Any, dims: str | None = None) -> Any:
    """`{name}_mean` ~ Normal(centre, sd), plus a curve whose last axis is time.

    NUTS samples the average of the result, which the data pin down, rather than the mean, which
    trades off against the curve.
    """
    drift = curve.mean(axis=-1)
    average = pm.Normal(f"{name}_average", centre + drift, sd, dims=dims)
    return pm.Deterministic(f"{name}_mean", average - drift, dims=dims)[..., None] + curve


def integrated_regression(
    name: str, response: np.ndarray, design: np.ndarray, scales: Any, sigma: Any
) -> Any:
    """response ~ Normal(design @ b, sigma), with b ~ Normal(0, scales) integrated out. Returns b.

    The potential is the density of the response alone. Standard normals, on which nothing depends,
    turn each draw of `scales` and `sigma` into a draw of b from its conditional posterior.
    """
    y, columns = pm.Data(f"{name}_response", response), pm.Data(f"{name}_design", design)
    size = design.shape[1]
    weighted = columns.T / sigma**2
    root = pt.linalg.cholesky(np.eye(size) + scales[:, None] * (weighted @ columns) * scales)
    pull = pt.linalg.solve_triangular(root, scales * (weighted @ y), lower=True)
    of_noise = pm.logp(pm.Normal.dist(0, sigma), y).sum()
    pm.Potential(name, of_noise + (pull**2).sum() / 2 - pt.log(pt.diagonal(root)).sum())
    standard = pm.Normal(f"_{name}", shape=size)
    return scales * pt.linalg.solve_triangular(root.T, pull + standard, lower=False)

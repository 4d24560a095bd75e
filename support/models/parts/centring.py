"""Ways to write a normal prior so that NUTS finds it easy. None changes the prior."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

__all__: list[str] = []


def guided_normal(name: str, mean: Any, sd: Any, guess: Any, precision: Any, **shape: Any) -> Any:
    """Normal(mean, sd), for a quantity that the data will put near `guess` with that `precision`.

    Where `sd` is small beside the guess's error, this is the usual non-centred form. Where it is
    large, the sampled variable `name` measures the quantity from the guess. So there is no funnel.
    """
    stretch = pm.math.sqrt(1 + sd**2 * precision)
    pull = sd * precision * (guess - mean) / stretch
    return mean + sd * (pm.Normal(name, -pull, stretch, **shape) + pull) / stretch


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

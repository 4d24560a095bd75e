"""A quick normal approximation to the posterior, from which the sampler's coordinates are made.

A poor approximation costs time, and no accuracy.
"""

from typing import NamedTuple

import numpy as np

from support.models.groups.counts import Regression

__all__: list[str] = []


class Normal(NamedTuple):
    """A vector that is near `centre + root @ z`, for standard normal z."""

    centre: np.ndarray
    root: np.ndarray


class Hierarchy(NamedTuple):
    """Each group's log-likelihood is near `slope @ b - b @ curvature @ b / 2` in its effects b."""

    slope: np.ndarray
    curvature: np.ndarray
    means: Normal
    sds: np.ndarray


def _quadratic(
    data: Regression, log_mean: np.ndarray, overdispersed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and curvature from one round of iteratively reweighted least squares."""
    mean, x = np.exp(log_mean), data.predictors
    excess = (data.used * ((data.counts - mean) ** 2 - mean)).sum() / (data.used * mean**2).sum()
    weight = data.used / (1 + overdispersed * max(excess, 0) * mean)
    working = weight * (mean * log_mean + data.counts - mean)
    curvature = np.einsum("t...j,t...k->...jk", x * (weight * mean)[..., None], x)
    return (x * working[..., None]).sum(axis=0), curvature


def approximate_regression(data: Regression, prior_sd: float, overdispersed: bool) -> Normal:
    """Approximate the posterior of one log-linear regression's coefficients by a normal."""
    log_mean = np.log(data.counts + 0.5)
    for _ in range(15):
        slope, curvature = _quadratic(data, log_mean, overdispersed)
        covariance = np.linalg.inv(curvature + np.eye(len(slope)) / prior_sd**2)
        log_mean += (data.predictors @ covariance @ slope - log_mean).clip(-2, 2)
    return Normal(covariance @ slope, np.linalg.cholesky(covariance))


def approximate_hierarchy(data: Regression, prior_sd: float, overdispersed: bool) -> Hierarchy:
    """Approximate each group's likelihood, and the effects' means and sds, by variational EM."""
    x, log_mean, variance = data.predictors, np.log(data.counts + 0.5), np.ones(4)
    for _ in range(60):
        slope, curvature = _quadratic(data, log_mean, overdispersed)
        within = np.linalg.inv(curvature + np.diag(1 / variance))
        kept = within / variance[:, None]  # Of a group's evidence, what bears on the means.
        between = np.linalg.inv((kept @ curvature).sum(axis=0) + np.eye(4) / prior_sd**2)
        means = between @ np.einsum("gjk,gk->j", kept, slope)
        effects = np.einsum("gjk,gk->gj", within, slope + means / variance)
        variance = ((effects - means) ** 2 + within.diagonal(axis1=1, axis2=2)).mean(axis=0)
        log_mean += 0.7 * ((x * effects).sum(axis=-1) - log_mean).clip(-2, 2)
    root = np.linalg.cholesky((between + between.T) / 2)
    return Hierarchy(slope, curvature, Normal(means, root), np.sqrt(variance))

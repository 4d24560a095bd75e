"""Lotka-Volterra growth, directly and as the paper's regression on A and P."""

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["grow", "regressors", "reorganise"]


def grow(w: np.ndarray, x: np.ndarray, rho: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Expected abundance after growth, and before process error, censoring and movement.

    `w` is (species, unit) and `x` is (term, unit). Any of the four may have leading axes.
    """
    return np.asarray(w * (1 + rho @ x + alpha @ w))


def reorganise(alpha: ArrayLike, rho: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The sparse matrices A and P, with a column for each species.

    With U and V from `regressors`, `grow` equals w + P.T @ V + A.T @ U.
    """
    alpha, rho = np.asarray(alpha), np.asarray(rho)
    first, second = np.triu_indices(len(alpha))
    pairs, a = np.arange(len(first)), np.zeros((len(first), len(alpha)))
    a[pairs, first], a[pairs, second] = alpha[first, second], alpha[second, first]
    return a, (np.eye(len(rho))[:, None] * rho[..., None]).reshape(-1, len(rho))


def regressors(w: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U, the product of each pair of species, and V, that of each species and term, by unit."""
    first, second = np.triu_indices(len(w))
    return w[first] * w[second], (w[:, None] * x).reshape(-1, w.shape[1])

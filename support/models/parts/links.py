"""Links: the scales on which a rate is a straight-line function of its covariates.

Each method takes NumPy arrays or tensors, so a model, its simulator and its forecast share them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import special

__all__ = ["LOG", "LOGIT", "Link", "MultinomialLogit"]


class Link(ABC):
    """A function that carries the possible values of a rate onto the whole number line."""

    @abstractmethod
    def __call__[X: (np.ndarray, TensorVariable)](self, rate: X) -> X:
        """The rate on the scale of the link."""

    @abstractmethod
    def inverse[X: (np.ndarray, TensorVariable)](self, linear: X) -> X:
        """The rate, from a value on the scale of the link."""

    def log_slope[X: (np.ndarray, TensorVariable)](self, linear: X) -> X:
        """The log of the derivative of `inverse`, which a change of variables needs."""
        raise NotImplementedError


@dataclass(frozen=True)
class Log(Link):
    """For a rate with no upper limit, such as fecundity."""

    def __call__[X: (np.ndarray, TensorVariable)](self, rate: X) -> X:
        return np.log(rate)  # type: ignore[call-overload]

    def inverse[X: (np.ndarray, TensorVariable)](self, linear: X) -> X:
        return np.exp(linear)  # type: ignore[call-overload]

    def log_slope[X: (np.ndarray, TensorVariable)](self, linear: X) -> X:
        return linear


@dataclass(frozen=True)
class Logit(Link):
    """For a probability."""

    def __call__[X: (np.ndarray, TensorVariable)](self, rate: X) -> X:
        return np.log(rate / (1 - rate))

    def inverse[X: (np.ndarray, TensorVariable)](self, linear: X) -> X:
        if isinstance(linear, TensorVariable):
            return pt.sigmoid(linear)
        if np.iscomplexobj(linear):  # Derivatives are found by a complex step, which expit lacks.
            return 1 / (1 + np.exp(-linear))
        return special.expit(linear)

    def log_slope[X: (np.ndarray, TensorVariable)](self, linear: X) -> X:
        if isinstance(linear, TensorVariable):
            return linear - 2 * pt.softplus(linear)
        return linear - 2 * np.logaddexp(0, linear)


@dataclass(frozen=True)
class MultinomialLogit(Link):
    """For the probabilities of several moves, each as its log odds against staying.

    The moves from one state lie together along the last axis, in runs of `moves` values.
    """

    moves: int

    def __call__[X: (np.ndarray, TensorVariable)](self, rate: X) -> X:
        by_state = rate.reshape((*tuple(rate.shape)[:-1], -1, self.moves))
        staying = 1 - by_state.sum(axis=-1, keepdims=True)
        return np.log(by_state / staying).reshape(rate.shape)

    def inverse[X: (np.ndarray, TensorVariable)](self, linear: X) -> X:
        odds = np.exp(linear)  # type: ignore[call-overload]
        odds = odds.reshape((*tuple(linear.shape)[:-1], -1, self.moves))
        return (odds / (1 + odds.sum(axis=-1, keepdims=True))).reshape(linear.shape)


LOG = Log()
LOGIT = Logit()

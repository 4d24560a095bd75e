"""A linear Gaussian series, with its states integrated out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant, Variable

from support.distributions import custom
from support.distributions.kalman import draw_surveys, surveys_log_density, weighted_log_density
from support.distributions.keywords import refuse_unknown_keywords
from support.errors import InputError

__all__: list[str] = []


class LinearGaussianSeries(pm.Distribution):
    """Surveys of a hidden state, which the Kalman filter integrates out::

        x[0]     ~ Normal(initial, initial_sd)
        x[t + 1] ~ Normal(slope[t] * x[t] + drift[t], sigma[t])
        y[k]     ~ Normal(x[at[k]], sigma_obs[k])

    The log density has a term for each survey, given those before it. Leading axes are
    independent series with the same `at`.

    Args:
        slope, drift, sigma: One value, or one for each step between states.
        sigma_obs: One value, or one for each survey.
        at: The state that each survey saw, counting from 0 and in order. Repeats are repeat
            visits. By default there is one survey of each state.
        observed: Without `at`, NaN marks a state that had no survey. The variable then holds only
            the surveys that were made, along a dimension named like "year_surveyed".
    """

    def __new__(cls, name: str, *, observed: Any = None, dims: Any = None, **given: Any) -> Any:
        if observed is not None and not isinstance(observed, Variable):
            observed = np.ma.asarray(observed, dtype=float).filled(np.nan)
            if observed.ndim == 0 or np.isinf(observed).any():
                raise InputError(
                    f"The observed values of {name} must be a series of finite numbers."
                )
            gaps = np.isnan(observed)
            if gaps.any():
                given |= _leave_out_gaps(observed, given)
            if observed.ndim == 1:
                observed, dims = custom.only_rows(observed, ~gaps, dims, "surveyed")
        return super().__new__(cls, name, observed=observed, dims=dims, **given)

    @classmethod
    def dist(
        cls,
        *,
        initial: Any,
        sigma: Any,
        sigma_obs: Any,
        slope: Any = 1.0,
        drift: Any = 0.0,
        initial_sd: Any = 0.0,
        at: Any = None,
        **size: Any,
    ) -> Any:
        """The distribution, outside a model."""
        refuse_unknown_keywords(cls.__name__, size)
        by_step = {
            "slope": custom.parameter("slope", slope),
            "drift": custom.parameter("drift", drift),
            "sigma": custom.parameter("sigma", sigma, 0),
        }
        error = custom.parameter("sigma_obs", sigma_obs, 0)
        at, steps = _timing(at, custom.last_length(size.get("shape")), by_step)
        custom.require_length("sigma_obs", error, custom.known_shape(at)[0], "surveys")
        parameters = [
            at,
            _along(error, at.shape[0]),
            *(_along(value, steps) for value in by_step.values()),
            custom.parameter("initial", initial),
            custom.parameter("initial_sd", initial_sd, 0),
        ]
        return custom.distribution(
            cls.__name__,
            parameters,
            "(k),(k),(t),(t),(t),(),()->(k)",
            shape_of=_shape,
            logp=_logp,
            draw=draw_surveys,
            support_point=lambda *given: given[-2][..., None],
            **size,
        )


def _leave_out_gaps(observed: np.ndarray, given: dict[str, Any]) -> dict[str, Any]:
    """`at` and `sigma_obs`, for the surveys that were made."""
    at = np.flatnonzero(~np.isnan(observed))
    if observed.ndim > 1 or given.get("at") is not None or not len(at):
        raise InputError(
            "NaN can mark gaps only in a single series, with some surveys and no `at`."
        )
    error = pt.as_tensor(given.get("sigma_obs", 0))
    custom.require_length("sigma_obs", error, len(observed), "states")
    for name in given.keys() & {"slope", "drift", "sigma"}:
        custom.require_length(name, custom.parameter(name, given[name]), len(observed) - 1, "steps")
    if all(error.type.broadcastable):
        return {"at": at}
    return {"at": at, "sigma_obs": error.data[at] if isinstance(error, Constant) else error[at]}


def _timing(at: Any, surveys: Any, by_step: dict[str, Any]) -> tuple[Any, Any]:
    """`at` and the number of steps, from whichever arguments give them."""
    varying = [x for x in by_step.values() if x.ndim and not x.type.broadcastable[-1]]
    if at is None:
        if surveys is None and not varying:
            raise InputError("Give the length of the series, by observed, dims, shape or at.")
        steps = varying[0].shape[-1] if surveys is None else surveys - 1
        at, reached = pt.arange(steps + 1), 0
    else:
        at = pt.as_tensor(at)
        whole = at.ndim == 1 and "int" in at.dtype
        times = custom.known_value(at) if whole else None
        if not whole or (times is not None and not _in_order(times)):
            raise InputError("at must be a list of whole numbers from 0 up, in order.")
        made = custom.known_length(surveys)
        if times is not None and made not in (None, len(times)):
            raise InputError(f"at has {len(times)} entries, but there are {made} surveys.")
        steps, reached = (
            varying[0].shape[-1] if varying else at[-1],
            0 if times is None else times[-1],
        )
    length = custom.known_length(steps)
    for name, value in by_step.items():
        custom.require_length(name, value, length and max(length, reached), "steps")
    return at, steps


def _in_order(times: np.ndarray) -> bool:
    return len(times) > 0 and bool((np.diff(times, prepend=0) >= 0).all())


def _along(value: Any, length: Any) -> Any:
    return pt.broadcast_to(value, (*tuple(value.shape)[:-1], length))


def _shape(at: Any, *rest: Any) -> tuple[Any, ...]:
    leading = [x[..., 0] for x in rest[:-2]] + list(rest[-2:])
    return (*pt.broadcast_shape(*leading), at.shape[0])


def _logp(value: Any, at: Any, *rest: Any) -> Any:
    if value.ndim > 1 or len(_shape(at, *rest)) > 1:  # Each series gets its own parameters.
        batch = pt.broadcast_shape(value[..., 0], pt.empty(_shape(at, *rest)[:-1]))
        value, *vectors = (pt.broadcast_to(x, (*batch, x.shape[-1])) for x in (value, *rest[:-2]))
        rest = (*vectors, *(pt.broadcast_to(x, batch) for x in rest[-2:]))
    terms = custom.Terms(surveys_log_density, _gradient, _total if value.ndim == 1 else None)
    return terms(value.shape, at, value, *rest)


def _total(at: Any, value: Any, *rest: Any) -> Any:
    return weighted_log_density.value(pt.ones_like(value), at, value, *rest)


def _gradient(weights: Any, at: Any, *rest: Any) -> list[Any]:
    signature = "(k),(k),(k),(k),(t),(t),(t),(),()->(),(k),(k),(t),(t),(t),(),()"
    outputs: Any = pt.vectorize(weighted_log_density, signature)(weights, at, *rest)
    return [None, *outputs[1:]]

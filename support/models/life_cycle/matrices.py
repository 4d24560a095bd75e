"""What a life cycle's rates imply: in the long run, and for whole animals year by year."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from support.errors import InputError
from support.models.life_cycle.cycle import LifeCycle
from support.sampling import SEED

__all__ = ["long_run", "project"]

_CEILING = 10**12  # Unchecked growth would overflow.
_NEXT = "next_stage", "stage"


def dominant(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalue of each matrix, and its right eigenvector scaled to sum to 1."""
    values, vectors = np.linalg.eig(matrix)
    largest = values.real.argmax(axis=-1)[..., None, None]
    vector = abs(np.take_along_axis(vectors, largest, -1)[..., 0])
    return values.real.max(axis=-1), vector / vector.sum(axis=-1, keepdims=True)


def long_run(cycle: LifeCycle, rates: Mapping[Any, Any]) -> xr.Dataset:
    """The properties of the projection matrix, for numbers or for each posterior draw.

    `growth` is λ, `stable` the stable stage distribution, and `reproductive_value` is 1 for the
    first stage. `sensitivity` and `elasticity` are those of λ to each rate, and the same with
    `matrix_` to each entry of the `matrix`. `R0` and `generation_time`, which is log R0 / log λ,
    leave out immigration.
    """
    given = {name: _labelled(rates[name]) for name in cycle.rates if name in rates}
    try:
        (*arrays, blank) = xr.broadcast(*given.values(), xr.DataArray(0))
    except ValueError:
        raise InputError("Every rate needs one value, or the same number of draws.") from None
    values = {name: array.values for name, array in zip(given, arrays, strict=True)}
    matrix = cycle.matrix(values)
    growth, stable = dominant(matrix)
    worth = dominant(matrix.mT)[1]

    with np.errstate(divide="ignore", invalid="ignore"):  # A rate of 0 can leave some undefined.
        slopes = worth[..., None] * stable[..., None, :] / np.vecdot(worth, stable)[..., None, None]
        by_flow = np.moveaxis(np.tensordot(slopes, cycle.cells, ([-2, -1], [1, 2])), -1, 0)
        by_rate = []
        for name in cycle.rates:  # A complex step gives each flow's derivative exactly.
            nudged = values | {name: values[name] + 1e-30j}
            changes = (np.imag(flow.value(nudged)) * 1e30 for flow in cycle.flows)
            by_rate.append(sum(x * change for x, change in zip(by_flow, changes, strict=True)))
        sensitivity, sizes = np.stack(by_rate, -1), np.stack(list(values.values()), -1)
        found: dict[str, tuple[tuple[str, ...], Any]] = {
            "growth": ((), growth),
            "stable": (("stage",), stable),
            "reproductive_value": (("stage",), worth / worth[..., :1]),
            "sensitivity": (("rate",), sensitivity),
            "elasticity": (("rate",), sensitivity * sizes / growth[..., None]),
            "matrix": (_NEXT, matrix),
            "matrix_sensitivity": (_NEXT, slopes),
            "matrix_elasticity": (_NEXT, slopes * matrix / growth[..., None, None]),
            **{name: ((), x) for name, x in _generations(cycle, values).items()},
        }
    labels = {"rate": list(cycle.rates), **{name: list(cycle.stages) for name in _NEXT}}
    tables = {name: ((*blank.dims, *dims), x) for name, (dims, x) in found.items()}
    return xr.Dataset(tables, blank.coords).assign_coords(labels)


def _labelled(value: Any) -> xr.DataArray:
    if isinstance(value, xr.DataArray):
        return value
    if np.ndim(value) > 1:
        raise InputError("Give each rate as a number, a list of draws, or a DataArray.")
    return xr.DataArray(np.asarray(value, dtype=float), dims=["sample"][: np.ndim(value)])


def _generations(cycle: LifeCycle, rates: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    births, moves = (cycle.matrix(rates, kind) for kind in ("birth", "survival"))
    if (dominant(moves)[0] > 1 - 1e-12).any():
        raise InputError("With these rates some females never die. Give a survival below 1.")
    net = dominant(births @ np.linalg.inv(np.eye(len(cycle.stages)) - moves))[0]
    growth, stable = dominant(births + moves)
    worth = dominant((births + moves).mT)[1]
    # At λ = 1 the ratio is 0 / 0, and this is its limit.
    limit = np.vecdot(worth, stable) / np.vecdot(worth, (births @ stable[..., None])[..., 0])
    time = np.where(abs(growth - 1) < 1e-7, limit, np.log(net) / np.log(growth))
    return {"R0": net, "generation_time": time}


def project(
    cycle: LifeCycle,
    rates: Mapping[Any, Any],
    start: ArrayLike,
    years: int,
    *,
    runs: int | None = None,
    demographic: bool = True,
    seed: int | np.random.Generator = SEED,
) -> xr.DataArray:
    """Each stage's size by `sample`, `year` from 0, and `stage`.

    Args:
        rates: Each is a number, or an array by run and year. Values that differ between years are
            environmental chance. A column of one for each run, such as `draws[:, None]`, is
            doubt about the rate.
        start: The females in each stage, or a row of them for each run.
        runs: How many futures. By default 1,000, or as many as the arrays have.
        demographic: Whole animals, whose survivors are multinomial and whose recruits and
            immigrants are Poisson. False gives the expected numbers.
    """
    if not (isinstance(years, int | np.integer) and years >= 1):
        raise InputError(f"Project for 1 or more whole years, not {years!r}.")
    first = np.atleast_2d(np.asarray(start, dtype=float))
    if first.shape[1:] != (len(cycle.stages),) or not ((first >= 0) & (first <= _CEILING)).all():
        raise InputError(f"Start with a number of 0 or more for each of {', '.join(cycle.stages)}.")
    given = {name: np.asarray(rates[name], dtype=float) for name in cycle.rates if name in rates}
    try:
        shape = np.broadcast_shapes((len(first), years), *(x.shape for x in given.values()))
        shape = runs or (1000 if shape[0] == 1 else shape[0]), years
        given = {name: np.broadcast_to(x, shape) for name, x in given.items()}
        first = np.broadcast_to(first, (shape[0], len(cycle.stages)))
    except ValueError:
        raise InputError(
            f"Each rate needs one value, or a row for each run and a column for each of {years} "
            "years. For one value a run, give draws[:, None]."
        ) from None

    rng = np.random.default_rng(seed)
    sizes = [np.floor(first + rng.random(first.shape)).astype(np.int64) if demographic else first]
    for t in range(years):
        now, here = {name: x[:, t] for name, x in given.items()}, sizes[-1]
        moves, gains = cycle.matrix(now, "survival"), cycle.matrix(now, "birth", "immigration")
        new = (gains @ here[..., None])[..., 0]
        if demographic:
            fates = np.concatenate([moves.mT, np.zeros_like(moves[..., :1])], axis=-1)  # Or death.
            stayed = rng.multinomial(here, fates * (1 - 1e-12))[..., :-1].sum(axis=1)
            sizes.append(np.minimum(stayed + rng.poisson(np.minimum(new, _CEILING)), _CEILING))
        else:
            sizes.append(new + (moves @ here[..., None])[..., 0])
    labels = {"year": np.arange(years + 1), "stage": list(cycle.stages)}
    return xr.DataArray(np.stack(sizes, axis=1), labels, ("sample", "year", "stage"))

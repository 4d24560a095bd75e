"""The m-array: when each cohort of released animals was next caught."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant, Variable

from support.distributions import custom
from support.distributions.keywords import refuse_unknown_keywords
from support.distributions.m_array_total import total_log_probability, with_known_sum
from support.errors import InputError

__all__: list[str] = []


def library_of(*values: object) -> Any:
    """`pytensor.tensor` if any of these is a tensor, and otherwise NumPy."""
    return pt if any(isinstance(value, Variable) for value in values) else np


def cell_probabilities(survival: Any, recapture: Any, steps: Any) -> Any:
    """The probability of each cell of an m-array, from NumPy arrays or from tensors.

    Args:
        survival, recapture: Each broadcasts to (..., cohort, step).
        steps: How many steps lie between the occasions. There are as many cohorts.

    Returns:
        A table by (..., cohort, outcome). The outcomes are each step, and then "never".
    """
    library = library_of(survival, recapture, steps)
    step = library.arange(steps)
    at_large = step >= step[:, None]
    # To be next caught after step j: live unseen through every step before it, then be seen.
    log_unseen = at_large * library.log(library.maximum(survival * (1 - recapture), 1e-300))
    waiting = library.exp(log_unseen.cumsum(axis=-1) - log_unseen)
    caught = at_large * waiting * survival * recapture
    never = library.maximum(1 - caught.sum(axis=-1, keepdims=True), 0)
    return library.concatenate([caught, never], axis=-1)


class MArray(pm.Distribution):
    """A multinomial for each cohort of released animals, with the chances of Cormack-Jolly-Seber.

    Row i holds the animals released at occasion i. Column j counts those next caught at occasion
    j + 1, and a last column those never caught again. So n + 1 occasions give n rows and n + 1
    columns. The log density has a term for each row. Leading axes are separate m-arrays.

    Args:
        survival, recapture: One value, one for each step, or a (cohort, step) table, with which
            a rate can vary by age in any way. Recapture is at the end of its step.
        first_survival: Survival over the first step after release, as one value or one for each
            cohort. Give it for animals released as young.
        first_recapture: Recapture at the end of that first step, in the same form. Give it if
            one-year-olds are harder to find than older animals.
        released: The size of each cohort. By default, the totals of the observed rows.
        observed: In a single m-array, a cohort of no animals says nothing, and is left out. The
            others then lie along a dimension named like "cohort_released".
    """

    def __new__(
        cls, name: str, *rates: Any, observed: Any = None, dims: Any = None, **given: Any
    ) -> Any:
        if observed is not None:
            if not isinstance(observed, Variable):
                observed = np.asarray(observed)
            totals = _check_table(custom.known_value(pt.as_tensor(observed)))
            if given.get("released") is None:
                given["released"] = observed.sum(axis=-1).astype("int64")
            elif not np.array_equal(custom.known_value(pt.as_tensor(given["released"])), totals):
                raise InputError("Each row of the m-array must add up to the number released.")
            if isinstance(observed, np.ndarray) and observed.ndim == 2:
                observed, dims = custom.only_rows(observed, totals > 0, dims, "released")
                given["_rows"] = totals > 0
        return super().__new__(cls, name, *rates, observed=observed, dims=dims, **given)

    @classmethod
    def dist(
        cls,
        survival: Any,
        recapture: Any,
        *,
        first_survival: Any = None,
        first_recapture: Any = None,
        released: Any = None,
        _rows: Any = None,
        **size: Any,
    ) -> Any:
        """The distribution, outside a model."""
        refuse_unknown_keywords(cls.__name__, size)
        if released is None or custom.parameter("released", released, 0).ndim == 0:
            raise InputError("Give an observed m-array, or as `released` the size of each cohort.")
        released = pt.as_tensor(released)
        given = {"survival": survival, "recapture": recapture}
        given |= {"first_survival": first_survival, "first_recapture": first_recapture}
        rates = {k: custom.parameter(k, x, 0, 1) for k, x in given.items() if x is not None}
        steps = custom.known_shape(released)[-1]
        shapes = {name: custom.known_shape(rate) for name, rate in rates.items()}
        for name, shape in shapes.items():
            if steps is not None and shape[-1:] not in ((), (None,), (1,), (steps,)):
                raise InputError(
                    f"{name} needs one value, or one for each of {steps} steps; found {shape[-1]}."
                )

        if _rows is not None and isinstance(released, Constant) and _fit_one_table(shapes):
            return _one_observed_table(rates, shapes, released.data, _rows, **size)
        phi, p = _tables(rates, released.shape[-1])
        probabilities = cell_probabilities(phi, p, released.shape[-1])
        if _rows is not None:
            kept = np.flatnonzero(_rows)
            released, probabilities = released[kept], probabilities[kept]
        return pm.Multinomial.dist(released, probabilities, **size)


def _tables(rates: Mapping[str, Any], steps: Any) -> list[Any]:
    """Survival and recapture, with any rate for the first step put in its place."""
    library = library_of(steps, *rates.values())
    is_first_step = library.eye(steps) > 0
    tables = []
    for name in "survival", "recapture":
        table = rates[name]
        if f"first_{name}" in rates:
            table = library.where(is_first_step, rates[f"first_{name}"][..., None], table)
        tables.append(table)
    return tables


def _fit_one_table(shapes: Mapping[str, tuple[int | None, ...]]) -> bool:
    """Whether every shape is known, and none has an axis for separate m-arrays."""
    return all(
        None not in shape and len(shape) <= (1 if name.startswith("first") else 2)
        for name, shape in shapes.items()
    )


def _one_observed_table(
    rates: Mapping[str, Any],
    shapes: Mapping[str, Any],
    released: np.ndarray,
    rows: np.ndarray,
    **size: Any,
) -> Any:
    """The same multinomials for these `rows`, with a quicker way to their total."""
    steps, positions, start = len(released), {}, 0
    for name, shape in shapes.items():  # The rates lie end to end in one vector.
        positions[name] = start + np.arange(math.prod(shape)).reshape(shape)
        start += math.prod(shape)
    places = [np.broadcast_to(table, (steps, steps)) for table in _tables(positions, steps)]

    def multinomials(vector: Any, size: Any = None) -> Any:
        probabilities = cell_probabilities(vector[places[0]], vector[places[1]], steps)
        return pm.Multinomial.dist(released[rows], probabilities[np.flatnonzero(rows)], size=size)

    def log_density(value: Any, vector: Any) -> Any:
        terms = pm.logp(multinomials(vector), value)
        if not (isinstance(value, Constant) and value.data.shape == (rows.sum(), steps + 1)):
            return terms
        m_array = np.zeros((steps, steps + 1), int)
        m_array[rows] = value.data
        if not np.array_equal(_check_table(m_array), released):
            return terms
        return with_known_sum(terms, total_log_probability(m_array, vector, *places))

    return pm.CustomDist.dist(
        pt.concatenate([rate.ravel() for rate in rates.values()]),
        dist=multinomials,
        logp=log_density,
        signature="(r)->(k)",
        class_name="MArray",
        **size,
    )


def _check_table(table: np.ndarray) -> np.ndarray:
    """Refuse a table that is no m-array, and return the totals of its rows."""
    if table.ndim < 2 or table.shape[-1] != table.shape[-2] + 1:
        raise InputError(
            f"An m-array has one more column than rows, the last for animals never caught again; "
            f"found the shape {table.shape}."
        )
    if not (np.isfinite(table).all() and (table >= 0).all() and (table % 1 == 0).all()):
        raise InputError("An m-array holds whole numbers of animals, with none missing.")
    below_the_diagonal = np.argwhere(np.tril(table, -1))
    if len(below_the_diagonal):
        *_, row, column = below_the_diagonal[0]
        raise InputError(
            f"Row {row}, column {column} of the m-array, counting from 0, has animals caught "
            "before they were released. Cells below the diagonal must be 0."
        )
    return np.asarray(table.sum(axis=-1))

"""Redistribution matrices. Each is a table of chances, to its row's unit from its column's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from support.errors import InputError
from support.models.community.abundances import Community

__all__ = ["gaussian_grid", "move_anywhere"]

type Movement = float | pd.DataFrame | Mapping[str, float | pd.DataFrame]


def move_anywhere(
    units: Sequence[str] | Mapping[str, float] | pd.Series, probability: float
) -> pd.DataFrame:
    """Stay or, with that probability, move to any other unit. This needs no map.

    If `units` gives areas, movers settle in proportion to them, and otherwise evenly.
    """
    if not 0 <= probability <= 1:
        raise InputError(f"The chance of moving must lie from 0 to 1, not {probability}.")
    areas = pd.Series(units) if isinstance(units, Mapping | pd.Series) else pd.Series(1, units)
    if areas.empty or not areas.between(0, np.inf, "neither").all():
        raise InputError("There must be units, with areas that are finite and above zero.")
    stay = np.eye(len(areas))
    elsewhere = areas.to_numpy()[:, None] * (1 - stay) if len(areas) > 1 else stay
    chances = (1 - probability) * stay + probability * elsewhere / elsewhere.sum(axis=0)
    return labelled(chances, areas.index)


def gaussian_grid(rows: int, columns: int, scale: float) -> pd.DataFrame:
    """Gaussian dispersal between the centres of square cells, named "1", "2", ... along the rows.

    `scale` is the standard deviation in each direction, in cell widths. Nothing leaves the grid.
    """
    if min(rows, columns) < 1 or not 0 <= scale < np.inf:
        raise InputError("A grid needs rows and columns, and a finite scale of zero or more.")
    centres = np.indices((rows, columns)).reshape(2, -1).T
    weights = np.exp(-cdist(centres, centres, "sqeuclidean") / max(2 * scale**2, 1e-100))
    return labelled(weights / weights.sum(axis=0), range(1, len(centres) + 1))


def labelled(chances: np.ndarray, units: Any) -> pd.DataFrame:
    """Label a square matrix with its units' names: "to" for the rows, "from" for the columns."""
    names = pd.Index(units).astype(str)
    return pd.DataFrame(chances, names.rename("to"), names.rename("from"))


def density_matrices(data: Community, movement: Movement) -> np.ndarray:
    """Return the matrices that move densities, shaped (species, unit to, unit from).

    Each is the species' redistribution matrix H, rescaled for the units' areas.
    """
    each: Any = movement if isinstance(movement, Mapping) else dict.fromkeys(data.species, movement)
    if odd := sorted(set(each) ^ set(data.species), key=str):
        raise InputError(f"Give a movement for each of {data.species}; {odd[0]!r} does not match.")
    areas = data.areas.to_numpy()
    return np.stack([_matrix(data, each[name]) for name in data.species]) * areas / areas[:, None]


def _matrix(data: Community, given: Any) -> np.ndarray:
    if isinstance(given, int | float | np.number):
        given = move_anywhere(data.areas, float(given))
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            "A movement is a probability, or a DataFrame with the units as its rows and columns, "
            f"not a {type(given).__name__}."
        )
    given = given.rename(index=str, columns=str)
    for names in given.index, given.columns:
        if odd := [*names[names.duplicated()], *sorted(set(names) ^ set(data.units))]:
            raise InputError(
                f"The redistribution matrix and the data must have each unit once; {odd[0]!r} "
                "does not match. Community's `areas` can add units that were never visited."
            )
    chances = given.loc[data.units, data.units].to_numpy(dtype=float)
    sound = (chances >= 0).all(axis=0) & np.isclose(chances.sum(axis=0), 1, rtol=0, atol=1e-6)
    if not sound.all():
        raise InputError(
            f"The chances of moving from {data.units[sound.argmin()]!r}, which are its column, "
            "must be zero or more and add up to one."
        )
    return np.asarray(chances)

"""An invented county: its map, its birds, and the checklists that volunteers send in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from support.cases.birds.case import BirdCase, blank, simulate_case
from support.errors import InputError
from support.models.community import Landscape

__all__ = ["Survey", "simulate_survey"]

_NAMES = (
    *("Carolina Wren", "Gray Catbird", "Chipping Sparrow"),
    *("Tufted Titmouse", "Carolina Chickadee", "Eastern Towhee"),
)
_CORNER, _KM_PER_DEGREE = np.array([-79.0, 35.8]), np.array([90.1, 111.2])
_SIZE, _RADIUS = np.array([24.0, 16.0]), 0.75


@dataclass(frozen=True, eq=False)
class Survey:
    """What an analyst would be given, and the truth behind it.

    Attributes:
        geojson: The units, with the properties `name` and `forest`.
        observations: A row for each species on each checklist, as in the eBird Basic Dataset.
        checklists: Its sampling event table.
        dispersal: Each species' true `scale` in km, and `long_distance` share.
        case: The true values, and the densities that endless checklists would give.
    """

    geojson: dict[str, Any]
    observations: pd.DataFrame
    checklists: pd.DataFrame
    dispersal: pd.DataFrame
    case: BirdCase


def simulate_survey(
    seed: int | np.random.Generator, units: int = 40, species: int = 3, years: int = 12
) -> Survey:
    """Up to six species. They have real names, but all that they do is made up."""
    if not 1 <= species <= len(_NAMES) or units < 4 or years < 3:
        raise InputError("Ask for one to six species, at least four units and three years.")
    rng, names = np.random.default_rng(seed), list(_NAMES[:species])
    shapes, forest = _map(units, rng), rng.permutation(units) % 2
    features = [
        {"type": "Feature", "properties": {"name": str(i + 1), "forest": int(forest[i])}}
        | {"geometry": shapely.geometry.mapping(shape)}
        for i, shape in enumerate(shapes)
    ]
    geojson = {"type": "FeatureCollection", "features": features}
    land = Landscape.from_geojson(geojson)

    def cycle(*values: float) -> np.ndarray:
        return np.resize(values, species)

    moves = {"scale": cycle(0.2, 0.5, 0.8), "long_distance": cycle(0.01, 0.03, 0.05)}
    dispersal = pd.DataFrame(moves, names)
    alpha = -rng.uniform(0.002, 0.016, (species, species)) / max(species - 1, 2)
    np.fill_diagonal(alpha, cycle(-0.03, -0.025, -0.02))
    preference = cycle(0.0, 0.2, -0.2)
    values = {
        "alpha": alpha,
        "rho": np.c_[-8 * alpha.sum(axis=1) - preference / 2, preference],
        "sigma_gamma": cycle(1.0, 0.9, 0.9),
        "sigma_eta": cycle(0.15, 0.15, 0.15),
        "beta": [[-0.8, -0.1]] * species,
    }
    template = blank(names, land.units, np.ones((years, units), bool), land.areas, forest=forest)
    movement = {name: land.redistribution(*row) for name, row in dispersal.iterrows()}
    start = rng.lognormal(np.log(6), 0.6, (species, units))
    case = simulate_case(template, values, movement, start, rng)
    return Survey(geojson, *_checklists(case, shapes, rng), dispersal, case)


def _map(units: int, rng: np.random.Generator) -> np.ndarray:
    """Voronoi cells in degrees, evened out a little so that none is a sliver."""
    county, centres = shapely.box(0, 0, *_SIZE), rng.random((units, 2)) * _SIZE
    for _ in range(2):
        cells = shapely.voronoi_polygons(
            shapely.multipoints(centres), extend_to=county, ordered=True
        )
        shapes = shapely.intersection(shapely.get_parts(cells), county)
        centres = shapely.get_coordinates(shapely.centroid(shapes))
    return np.asarray(shapely.transform(shapes, lambda km: _CORNER + km / _KM_PER_DEGREE))


def _checklists(
    case: BirdCase, shapes: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Visits grow over the years and favour some units. Some have the usual faults."""
    density = case.data.density
    effort = np.outer(np.linspace(7, 16, len(density)), rng.lognormal(0, 0.6, len(shapes)))
    cells = np.repeat(np.arange(effort.size), rng.poisson(effort).ravel())
    (year_idx, unit_idx), size = np.unravel_index(cells, effort.shape), len(cells)
    places, pending = np.empty((size, 2)), np.ones(size, bool)
    bounds = shapely.bounds(shapes)[unit_idx]
    while pending.any():
        places[pending] = rng.uniform(bounds[pending, :2], bounds[pending, 2:])
        pending = ~shapely.contains_xy(shapes[unit_idx], *places.T)

    days = pd.to_timedelta(rng.integers(-5, 66, size), "D")
    dates = pd.to_datetime([f"{year}-05-01" for year in density["year"].values])[year_idx] + days
    shared, complete = rng.random(size) < 0.05, rng.random(size) < 0.9
    events = pd.DataFrame(
        {
            "LONGITUDE": places[:, 0],
            "LATITUDE": places[:, 1],
            "OBSERVATION DATE": dates.strftime("%Y-%m-%d"),
            "TIME OBSERVATIONS STARTED": np.where(rng.random(size) < 0.97, "07:00:00", ""),
            "DURATION MINUTES": np.ceil(rng.lognormal(4, 1, size)).astype(int),
            "ALL SPECIES REPORTED": complete.astype(int),
            "GROUP IDENTIFIER": np.where(shared, [f"G{i}" for i in range(size)], ""),
        }
    )
    counts = rng.poisson(density.values[year_idx, :, unit_idx] * np.pi * _RADIUS**2)
    counts *= complete[:, None] | (rng.random(counts.shape) < 0.4)
    written = np.where((counts > 0) & (rng.random(counts.shape) < 0.03), "X", counts.astype(str))

    rows = np.sort(np.r_[np.arange(size), np.flatnonzero(shared)])
    events = events.iloc[rows].reset_index(drop=True)
    events.insert(0, "SAMPLING EVENT IDENTIFIER", [f"S{10_000 + i}" for i in events.index])
    event_idx, species_idx = np.nonzero(counts[rows])
    observations = events.iloc[event_idx].reset_index(drop=True)
    observations.insert(0, "COMMON NAME", density["species"].values[species_idx])
    observations.insert(1, "OBSERVATION COUNT", written[rows][event_idx, species_idx])
    return observations, events

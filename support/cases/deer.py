"""Deer, for the model of Toivonen et al., who publish neither data nor results.

The two species' landscapes are invented, with values that their priors allow. The real case is
white-tailed deer in Wisconsin, which the authors did not study.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from support.data.twins import DataChoice, real_files
from support.distributions.spatial import Adjacency
from support.errors import InputError
from support.models.growth import ROE_DEER, WHITE_TAILED_DEER, DensitySeries, Design, simulate

__all__ = ["PRIORS", "UNITS", "DeerCase", "load", "outlines", "simulate_landscape"]

FILES = (
    "Fig_Mechanisms_DeerDVC_deer.csv",
    "WI_Cty_CentroidDD.csv",
    "county_adjacency.txt",
    "GHCN_USW00014839.csv",
    "WI_zone_wolfnumbers_07202022.csv",
)
PRIORS = {"roe": ROE_DEER, "white-tailed": WHITE_TAILED_DEER}
UNITS = {
    "density": "Deer per km²",
    "snow": "Snow depth (cm)",
    "lynx": "Lynx per 1,000 km²",
    "spring": "Spring NDVI",
    "ndvi": "Annual NDVI",
    "summer": "Summer temperature (°C)",
    "wolves": "Wolves in the state",
}
_TWIN_SEED = 1

# The invented covariates' means and standard deviations, and each species' coefficients.
_CLIMATE = {"snow": (25, 8), "lynx": (10, 3), "spring": (0.45, 0.05), "ndvi": (0.55, 0.04)}
_CLIMATE |= {"summer": (16, 1.2), "wolves": (350, 100)}
_BETA = {
    "roe": {"snow": -0.045, "lynx": -0.08, "spring": 0.04, "ndvi": 0.01, "summer": -0.02},
    "white-tailed": {"snow": -0.02, "lynx": -0.02, "spring": 0.02, "ndvi": 0.03, "summer": 0.0},
}
_TYPICAL_DENSITY = {"roe": 1.0, "white-tailed": 4.0}


@dataclass(frozen=True, eq=False)
class DeerCase:
    """Densities, and each region's `x` and `y` for drawing a map.

    A simulated case has its `truth`, by the names in a summary, and the design that those refer to.
    """

    series: DensitySeries
    centres: pd.DataFrame
    design: Design
    truth: dict[str, float] | None = None

    @property
    def simulated(self) -> bool:
        """True for a twin, False for the real data."""
        return self.truth is not None


def simulate_landscape(
    species: str, seed: int | np.random.Generator, regions: int = 25, years: int = 12
) -> DeerCase:
    """Growth rates of "roe" or "white-tailed" deer on a grid, with all five covariates."""
    if species not in PRIORS:
        raise InputError(f"species must be one of {list(PRIORS)}, not {species!r}.")
    return _simulate(_BETA[species], _TYPICAL_DENSITY[species], regions, years, 0.7, seed)


def load(data: DataChoice = "auto") -> DeerCase:
    """Deer per km² in 71 counties from 1981 to 2016, with three covariates that vary only by year.

    For growth from one year to the next, `snow` is Milwaukee's mean depth in the December to March
    between them, `summer` its mean temperature in the following June to August, and `wolves` the
    state's total in the first.
    """
    if paths := real_files(FILES, data):
        return _read(*paths)
    return _simulate({"snow": -0.035, "summer": 0.01, "wolves": -0.01}, 8, 71, 35, 0, _TWIN_SEED)


def outlines() -> dict[str, Any]:
    """Wisconsin's 72 counties as GeoJSON, simplified from the US Census Bureau's map of 2017."""
    return dict(json.loads(Path(__file__).with_name("wisconsin.geojson").read_bytes()))


def _bounded(grow: Callable[[], DensitySeries], typical: float) -> DensitySeries:
    """Grow again, with new noise, if a region passes twenty times the typical density.

    Now and then a large sigma throws a region far past the spline's knots, where it explodes or
    crashes.
    """
    for _ in range(100):
        with suppress(InputError):
            series = grow()
            if series.table["density"].max() < 20 * typical:
                return series
    raise InputError("The simulated deer keep exploding. Ask for fewer regions or years.")


def _simulate(
    beta: dict[str, float],
    typical: float,
    regions: int,
    years: int,
    local: float,
    seed: int | np.random.Generator,
) -> DeerCase:
    """`local` is the share of a covariate's variance that differs between regions in a year."""
    rng, columns = np.random.default_rng(seed), int(np.ceil(regions**0.5))
    adjacency = Adjacency.from_grid(regions, columns)
    cells = pd.MultiIndex.from_product([1981 + np.arange(years), adjacency.regions])
    table = cells.to_frame(index=False, name=["year", "region"])
    for name in beta:
        common, own = rng.normal(size=(years, 1)), rng.normal(size=(years, regions))
        z = np.sqrt(1 - local) * common + np.sqrt(local) * own
        table[name] = _CLIMATE[name][0] + _CLIMATE[name][1] * z.ravel()
    # The design is fixed before the deer are simulated, so that the true values have a meaning.
    design = Design(table.assign(density=rng.gamma(4, typical / 4, len(table))), list(beta))
    beta = {"intercept": 0.02, "density": -0.09, **beta}
    truth = {"tau_s": 0.02, "b1": 0.2, "b2": 1.0, "C": -2.0, "rho": 0.9, "tau_c": 1.5}
    values: dict[str, Any] = {**truth, "beta": beta, "s": rng.normal(0, truth["tau_s"], 8)}
    start = rng.gamma(3, typical / 4, regions)
    series = _bounded(partial(simulate, design, values, adjacency, table, start, seed=rng), typical)
    y, x = np.divmod(np.arange(regions), columns)
    centres = pd.DataFrame({"x": x, "y": y}, pd.Index(adjacency.regions, name="region"))
    return DeerCase(series, centres, design, {f"beta[{k}]": v for k, v in beta.items()} | truth)


def _read(deer: Path, counties: Path, borders: Path, weather: Path, wolves: Path) -> DeerCase:
    def key(names: Any) -> Any:  # The files differ over "St. Croix" and "Fond du Lac".
        return names.str.lower().str.replace("saint", "st").str.replace(r"\W", "", regex=True)

    numbers = pd.read_csv(deer, index_col="County").rename_axis("region")
    places = pd.read_csv(counties)
    places = places.set_index(key(places["COUNTY_NAM"])).loc[key(numbers.index)]
    places.index = numbers.index
    table = numbers.div(places["Area_km2"], axis=0).rename(columns=int).rename_axis(columns="year")
    table = table.stack().rename("density").reset_index()

    pairs = pd.read_csv(borders, sep="\t", header=None, encoding="latin-1")[[1, 3]].ffill()
    names = dict(zip(55_000 + places["COUNTY_FIP"], places.index, strict=True))
    adjacency = Adjacency.from_edges(pairs.map(names.get).dropna(), places.index)

    days = pd.read_csv(weather)
    winter, summer = days[days["month"].isin([12, 1, 2, 3])], days[days["month"].isin([6, 7, 8])]
    heat = summer[["TMAX", "TMIN"]].mean(axis=1).groupby(summer["year"] - 1).mean()
    yearly = {
        # The file's depths are a tenth of the inches: the record of January 1979 appears as 3.3.
        "snow": 25.4 * winter["SNWD"].groupby(winter["year"] - (winter["month"] < 12)).mean(),
        "summer": (heat - 32) / 1.8,
        "wolves": pd.read_csv(wolves).groupby("Year")["Wolves"].sum(),
    }
    series = DensitySeries(table.join(pd.DataFrame(yearly), on="year"), adjacency)
    centres = places[["Longitude", "Latitude"]].set_axis(["x", "y"], axis=1)
    return DeerCase(series, centres, Design(series.steps, series.covariates))

"""Small simulated data sets in each model's input format, with their true values.

Each takes one generator for the data, and `vary`, which picks a true value from a range.
"""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from support.analysis.recapture import history_table
from support.cases import birds, deer, wolves
from support.data.tables import to_csv
from support.models import cjs, groups, ipm, multievent, state_space
from support.models.ipm.life_cycle import EVENTS
from support.models.ipm.population import breeders

__all__: list[str] = []

Vary = Callable[[float, float], float]  # Of the usual value, and how far it may move either way.
_PACKS = (
    "Åsen",
    "Blåfjell",
    "Cascade",
    "Delta",
    "Épinal",
    "Fjällbo",
    "Gorge",
    "Höhe",
    "Isle",
    "Juniper",
)


class DataSet(NamedTuple):
    """The text of each file in order, the options to fit them with, and truths by summary name."""

    files: dict[str, str]
    options: dict[str, Any]
    truth: dict[str, float]


def series(rng: np.random.Generator, vary: Vary) -> DataSet:
    """25 years with two gaps, and a covariate."""
    years = np.arange(2000, 2025)
    design = state_space.Survey(
        years,
        np.where(np.isin(years, [2007, 2020]), np.nan, 0),
        se=np.linspace(15, 39, len(years)).round(),
        removals=rng.poisson(8, len(years)),
        covariates={"rain": rng.normal(620, 110, len(years)).round(1)},
    )
    slope, sigma = vary(0.0008, 0.0006), vary(15, 5)
    truth = {"beta0": vary(0.086, 0.015) - 620 * slope, "beta[rain]": slope, "sigma": sigma}
    values = state_space.Parameters(
        beta0=truth["beta0"], beta={"rain": slope}, sigma=sigma, initial=300
    )
    counts = state_space.simulate(design, values, rng).counts.round().clip(0)
    table = design.with_counts(counts).to_frame()
    table["se"] = table["se"].where(table["count"].notna())
    return DataSet({"state-space.csv": to_csv(table)}, {"covariates": ["rain"]}, truth)


def packs(rng: np.random.Generator, vary: Vary) -> DataSet:
    """Ten groups and their prey, for twenty years."""
    truth = wolves.SCENARIOS.loc["S1", list(groups.PARAMETERS)].to_dict()
    truth |= {"mu_omega": vary(3, 0.3), "mu_psi": vary(-0.5, 0.1), "gamma": vary(-0.05, 0.02)}
    data = groups.simulate(truth, rng.integers(5, 25, 10), 800, np.arange(2005, 2025), seed=rng)
    table = data.to_frame().drop(columns="active")
    table["group"] = table["group"].map(dict(zip(data.groups, _PACKS, strict=True)))
    prey = pd.DataFrame({"year": data.years, "count": data.auxiliary})
    files = {"groups.csv": to_csv(table), "groups-prey.csv": to_csv(prey)}
    return DataSet(files, {"recolonise": True}, truth)


def recaptures(rng: np.random.Generator, vary: Vary) -> DataSet:
    """Forty animals marked in each of eleven years."""
    years, mean, p = np.arange(2013, 2025), vary(42, 8), vary(0.6, 0.15)
    phi = rng.beta(mean, 60 - mean, (1, len(years) - 1))
    design = _marked(cjs.MODEL, 1, years, 40)
    table = history_table(
        multievent.simulate(cjs.MODEL, design, {"phi": phi, "p": p}, rng), cjs.MODEL
    )
    strings = table.iloc[:, 1:].astype(str).agg("".join, axis=1)
    text = to_csv(pd.DataFrame({"ch": strings, "freq": table["freq"]}))
    truth = {"p": p, **{f"phi[{year}]": value for year, value in zip(years, phi[0], strict=False)}}
    return DataSet({"cjs.csv": text}, {"first_year": 2013, "recapture": "constant"}, truth)


def stages(rng: np.random.Generator, vary: Vary) -> DataSet:
    """Sixty pups tagged a year, and eleven counts of breeders."""
    years, model = np.arange(2011, 2025), ipm.tagged_female_model()
    usual = [vary(0.65, 0.08), 0.8, vary(0.8, 0.04), 0.35, 0.7, 0.85, 0.65]
    rates = {
        name: rng.beta(100 * value, 100 * (1 - value), len(years) - 1)
        for name, value in zip(ipm.VITAL_RATES, usual, strict=True)
    }
    seen = {"qN": 0.8, "qB": 0.8, "pBu": 0.9, "pBe": 0.9, "tau": 0.02}
    histories = multievent.simulate(model, _marked(model, EVENTS[7], years, 60), rates | seen, rng)
    during = {name: values[3:] for name, values in rates.items()} | {"sW": 0.96}
    immigrants = rng.poisson(arrivals := vary(25, 12), len(years) - 3)
    sizes = ipm.simulate_population(during, ipm.initial_stage_means(300).round(), immigrants, rng)
    counts = pd.DataFrame({"year": years[3:], "count": rng.normal(breeders(sizes), 8).round()})
    truth = {"immigration_mean": float(np.log(arrivals)), "sigma_c": 8, "tau[all]": 0.02}
    truth |= {
        f"{k}[{y}]": v for k in ("s0", "sB") for y, v in zip(years[3:], rates[k][3:], strict=False)
    }
    files = {"ipm.csv": to_csv(history_table(histories, model)), "ipm-counts.csv": to_csv(counts)}
    return DataSet(files, {}, truth)


def species(rng: np.random.Generator, vary: Vary) -> DataSet:
    """Two species in twelve polygons. The simulator draws their interactions."""
    survey = birds.simulate_survey(rng, units=12, species=2, years=10)
    geojson = json.loads(json.dumps(survey.geojson), parse_float=lambda x: round(float(x), 5))
    files = {"community.csv": to_csv(survey.case.data.table.round(2))}
    files["community.geojson"] = json.dumps(geojson) + "\n"
    moves = survey.dispersal.set_axis(["dispersal", "movement"], axis=1).to_dict()
    return DataSet(files, moves, survey.case.truth)


def regions(rng: np.random.Generator, vary: Vary) -> DataSet:
    """Thirty regions for fifteen years, with the two covariates of five that are given out."""
    case = deer.simulate_landscape("white-tailed", rng, regions=30, years=14)
    data, known = case.series, case.truth or {}
    table = data.table[["year", "region", "density", "snow", "lynx"]].round(2)
    pairs = pd.DataFrame(data.adjacency.regions[data.adjacency.edges], columns=["from", "to"])
    truth = {name: known[name] for name in ("beta[snow]", "beta[lynx]", "b1", "C", "rho", "tau_c")}
    return DataSet({"growth.csv": to_csv(table), "growth-edges.csv": to_csv(pairs)}, {}, truth)


SIMULATORS = {
    "state-space": series,
    "groups": packs,
    "cjs": recaptures,
    "ipm": stages,
    "community": species,
    "growth": regions,
}


def _marked(
    model: multievent.MultiEvent, first: object, years: np.ndarray, each: int
) -> multievent.Histories:
    cohorts = np.repeat(years[:-1], each)[:, None]
    cells = np.where(years == cohorts, np.array(first, object), np.array(model.events[-1], object))
    return model.histories(cells, years=years)

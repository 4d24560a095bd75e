"""Rewrite the simulated files in support/analysis/examples. Run it from the checkout."""

import json

import numpy as np
import pandas as pd

from support.analysis import EXAMPLES
from support.analysis.recapture import history_table
from support.cases import birds, deer, wolves
from support.data.tables import to_csv
from support.models import cjs, ipm, multievent, state_space
from support.models.groups import PARAMETERS, simulate
from support.models.ipm.life_cycle import EVENTS
from support.models.ipm.population import breeders
from support.storage import write_text


def save(name: str, table: pd.DataFrame) -> None:
    write_text(EXAMPLES / name, to_csv(table))


def series(rng: np.random.Generator) -> None:
    years = np.arange(2000, 2025)
    design = state_space.Survey(
        years,
        np.where(np.isin(years, [2007, 2020]), np.nan, 0),
        se=np.linspace(15, 39, len(years)).round(),
        removals=rng.poisson(8, len(years)),
        covariates={"rain": rng.normal(620, 110, len(years)).round(1)},
    )
    truth = state_space.Parameters(beta0=-0.41, beta={"rain": 0.0008}, sigma=15, initial=300)
    table = design.with_counts(state_space.simulate(design, truth, rng).counts.round()).to_frame()
    save("state-space.csv", table.assign(se=table["se"].where(table["count"].notna())))


def groups(rng: np.random.Generator) -> None:
    truth = wolves.SCENARIOS.loc["S1", list(PARAMETERS)].to_dict() | {"mu_omega": 3.0}
    counts = simulate(truth, rng.integers(5, 25, 10), 800, np.arange(2005, 2025), seed=rng)
    table = counts.to_frame().drop(columns="active")
    names = [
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
    ]
    save(
        "groups.csv",
        table.assign(group=table["group"].map(dict(zip(counts.groups, names, strict=True)))),
    )
    save("groups-prey.csv", pd.DataFrame({"year": counts.years, "count": counts.auxiliary}))


def marked(
    model: multievent.MultiEvent, first: object, years: np.ndarray, each: int
) -> multievent.Histories:
    cohorts = np.repeat(years[:-1], each)[:, None]
    cells = np.where(years == cohorts, np.array(first, object), np.array(model.events[-1], object))
    return model.histories(cells, years=years)


def recaptures(rng: np.random.Generator) -> None:
    years = np.arange(2013, 2025)
    phi = rng.beta(42, 18, (1, len(years) - 1))
    histories = multievent.simulate(
        cjs.MODEL, marked(cjs.MODEL, 1, years, 40), {"phi": phi, "p": 0.6}, rng
    )
    table = history_table(histories, cjs.MODEL)
    table = pd.DataFrame(
        {"ch": table.iloc[:, 1:].astype(str).agg("".join, axis=1), "freq": table["freq"]}
    )
    save("cjs.csv", table)
    write_text(EXAMPLES / "cjs.inp", "".join(f"{ch} {n};\n" for ch, n in table.to_numpy()))
    sizes = [400]
    for survival in phi[0]:
        sizes.append(rng.binomial(sizes[-1], survival) + rng.poisson(0.32 * sizes[-1]))
    save("cjs-counts.csv", pd.DataFrame({"year": years, "count": rng.normal(sizes, 15).round()}))


def stages(rng: np.random.Generator) -> None:
    years, model = np.arange(2011, 2025), ipm.tagged_female_model()
    usual = dict(zip(ipm.VITAL_RATES, [0.65, 0.8, 0.8, 0.35, 0.7, 0.85, 0.65], strict=True))
    rates = {k: rng.beta(100 * v, 100 * (1 - v), len(years) - 1) for k, v in usual.items()}
    seen = {"qN": 0.8, "qB": 0.8, "pBu": 0.9, "pBe": 0.9, "tau": 0.02}
    histories = multievent.simulate(model, marked(model, EVENTS[7], years, 60), rates | seen, rng)
    save("ipm.csv", history_table(histories, model))
    during = {k: v[3:] for k, v in rates.items()} | {"sW": 0.96}
    start, immigrants = ipm.initial_stage_means(300).round(), rng.poisson(25, len(years) - 3)
    counts = rng.normal(breeders(ipm.simulate_population(during, start, immigrants, rng)), 8)
    save("ipm-counts.csv", pd.DataFrame({"year": years[3:], "count": counts.round()}))


def community(rng: np.random.Generator) -> None:
    survey = birds.simulate_survey(rng, units=12, species=2, years=10)
    save("community.csv", survey.case.data.table.round(2))
    text = json.dumps(
        json.loads(json.dumps(survey.geojson), parse_float=lambda x: round(float(x), 5))
    )
    write_text(EXAMPLES / "community.geojson", text + "\n")


def growth(rng: np.random.Generator) -> None:
    data = deer.simulate_landscape("white-tailed", rng, regions=30, years=14).series
    save("growth.csv", data.table[["year", "region", "density", "snow", "lynx"]].round(2))
    pairs = data.adjacency.regions[data.adjacency.edges]
    save("growth-edges.csv", pd.DataFrame(pairs, columns=["from", "to"]))


if __name__ == "__main__":
    for make in series, groups, recaptures, stages, community, growth:
        make(np.random.default_rng(1))

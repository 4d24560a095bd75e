"""`year,region,density` and covariates, with an edge list or GeoJSON."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import shapely

from support.analysis.base import Analysis, Options
from support.analysis.priors import build, law, plain, rounded
from support.analysis.shared import (
    column_of,
    covariates,
    in_order,
    read_long,
    read_map,
    require_on_map,
    require_size,
)
from support.cases import deer
from support.data.tables import Form, Reading, Source
from support.data.tables.columns import natural_order
from support.data.tables.edges import read_edges
from support.data.tables.sources import is_map
from support.errors import InputError
from support.models import growth
from support.models.spatial import Adjacency
from support.sampling import Fit

__all__: list[str] = []

MAX_REGIONS, MAX_CELLS = 10_000, 500_000


class Growth(Analysis):
    """`data` is a `DensitySeries`."""

    model, sources = "growth", ("densities", "[map]")
    for_files, in_headline = ("covariates", "map_name"), r"beta|\w+$"
    defaults: ClassVar[Options] = {"field": "yearly", "year_effects": False} | dict.fromkeys(
        for_files
    )

    def tables(self) -> dict[str, pd.DataFrame]:
        adjacency = self.data.adjacency
        alone = np.column_stack([adjacency.islands] * 2)
        pairs = pd.DataFrame([*adjacency.regions[adjacency.edges], *alone], columns=["from", "to"])
        return {"densities": in_order(self.data.table, ["region"]), "edges": pairs}

    @classmethod
    def _read(cls, sources: Sequence[Source], reading: Reading, options: Options) -> Self:
        if len(sources) < 2 and options["field"] != "none":
            raise InputError("Give an edge list or GeoJSON as a second file, or add --field none.")
        table, frame = read_long(sources[0], Form("density", ("region",)), reading)
        extra = covariates(table, options["covariates"], list(frame))
        frame = frame.assign(**extra)
        table.refuse("density", frame["density"] == 0, "{} allows no growth rate. Leave it empty.")
        counted = pd.MultiIndex.from_frame(frame.dropna(subset="density")[["year", "region"]])
        grows = pd.MultiIndex.from_arrays([frame["year"] + 1, frame["region"]]).isin(counted)
        for name in {column_of(table, name) for name in extra}:
            lacking = table.gaps(name) & grows & frame["density"].notna()
            table.refuse(name, lacking, "{} is no value, and this year's growth needs one.")

        title, adjacency = _read_adjacency(
            sources[1:], frame["region"], options["map_name"], reading
        )
        if len(sources) > 1:
            require_on_map(table, frame["region"], adjacency.regions.tolist(), title)
        reading.finish()
        regions = len(adjacency.regions)
        require_size(
            reading, table.name, regions * frame["year"].nunique(), MAX_CELLS, "region-years"
        )
        frame = frame[frame.drop(columns=["year", "region"]).notna().any(axis=1)]
        try:
            series = growth.DensitySeries(frame, adjacency, list(extra))
            growth.Design(series.steps, series.covariates)
        except InputError as error:
            reading.stop(f"{table.name}: {error}")
        if empty := sorted(set(adjacency.regions.tolist()) - set(frame["region"])):
            reading.note(f"On the map but not in the table, so check the spelling: {empty[:10]}.")
        if len(sources) > 1 and len(islands := adjacency.islands):
            reading.note(f"{len(islands)} regions have no neighbour, such as {str(islands[0])!r}.")

        sd = max(np.log(series.steps["growth"]).std(), 0.01)
        priors = growth.GrowthPriors(
            intercept=(0, rounded(2 * sd)),
            density=(0, rounded(sd)),
            covariates=dict.fromkeys(extra, (0, rounded(sd))),
            other=(0, rounded(sd)),
            tau_s=rounded(sd),
            C=(rounded(np.log(sd) - 0.5), 0.75),
            b1=(rounded(sd), rounded(2 * sd)),
            sigma_year=rounded(sd),
        )
        return cls(series, options | {"covariates": list(extra)}, plain(priors))

    @classmethod
    def _book(cls, options: Options) -> Self:
        series, paper = deer.load("real").series, growth.WHITE_TAILED_DEER
        used = {k: v for k, v in paper.covariates.items() if k in series.covariates}
        return cls._of_book(series, options, plain(vars(paper) | {"covariates": used}), deer.FILES)

    def _describe(self) -> list[tuple[str, str, str]]:
        p, names = build(growth.GrowthPriors, self.priors), self.data.covariates
        if unknown := [name for name in p.covariates if name not in names]:
            raise InputError(
                f"There is a prior for {unknown[0]!r}, but the covariates are {names}."
            )
        keys = [
            "intercept",
            "density",
            *("covariates" if k in p.covariates else "other" for k in names),
        ]
        slopes = zip(["intercept", "density", *names], p.coefficients(names).T, keys, strict=True)
        laws = {"tau_s": law("HalfNormal", p.tau_s), "C": law("Normal", *p.C) + ", below 0"}
        laws |= {name: law("Normal", *getattr(p, name)) + ", above 0" for name in ("b1", "b2")}
        if self.options["field"] != "none":
            laws |= {"rho": law("Beta", *p.rho), "tau_c": law("HalfNormal", p.tau_c)}
        if self.options["year_effects"]:
            laws["sigma_year"] = law("HalfNormal", p.sigma_year)
        rows = [(f"beta[{name}]", law("Normal", *pair), key) for name, pair, key in slopes]
        return rows + [(name, text, name) for name, text in laws.items()]

    def _sample(self, say: Callable[[str], None], **options: Any) -> Fit:
        choices = {name: self.options[name] for name in ("field", "year_effects")}
        priors = build(growth.GrowthPriors, self.priors)
        return growth.fit_growth(self.data, priors, **choices, **options)

    def _attach(self, stored: Fit) -> Fit:
        return growth.GrowthFit.from_fit(stored, self.data)


def _read_adjacency(
    sources: Sequence[Source], names: pd.Series, key: str | None, reading: Reading
) -> tuple[str, Adjacency]:
    if sources and is_map(sources[0]):
        title, shapes = read_map(sources[0], names, key, reading)
        require_size(reading, title, len(shapes), MAX_REGIONS, "regions")
        features = [
            {"properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}
            for name, shape in shapes.items()
        ]
        return title, Adjacency.from_geojson({"features": features})
    title, pairs = read_edges(sources[0], names, reading) if sources else ("the table", [])
    regions = {name for pair in pairs for name in pair} if sources else set(names.dropna())
    require_size(reading, title, len(regions), MAX_REGIONS, "regions")
    if not regions:
        reading.stop(f"{title} names no regions.")
    return title, Adjacency.from_edges(pairs, sorted(regions, key=natural_order))

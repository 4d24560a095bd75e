"""`year,unit,species,density` and covariates, with an optional map."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from support.analysis.base import Analysis, Example, Options, Vary
from support.analysis.bounds import Bound, raise_it
from support.analysis.community import movement as moving
from support.analysis.options import MAP_NAME, Option, covariate
from support.analysis.shared.maps import read_map, require_on_map
from support.analysis.shared.priors import as_plain_data, as_priors, prior_text
from support.analysis.shared.tables import (
    column_of,
    covariates,
    in_order,
    read_long,
    require_size,
)
from support.cases import birds
from support.data.tables import Form, Reading, Source, to_csv
from support.data.tables.columns import natural_order
from support.data.tables.reading import fold
from support.errors import InputError
from support.models import community
from support.models.community.model import coordinates
from support.models.community.redistribution import density_matrices

__all__: list[str] = []

MAX_UNITS, MAX_SPECIES, MAX_STATES = 2_000, 50, 50_000


class Assemblage(NamedTuple):
    """`community` has standardised covariates, and `table` has them as they were read."""

    community: community.Community
    movement: dict[str, Any]
    table: pd.DataFrame
    geojson: dict[str, Any] | None = None


class Species(Analysis):
    """`data` has the `community` and its `movement`."""

    model, sources = "community", ("densities", "[map]")
    about = "year,unit,species,density and covariates, then any map. The book's are songbirds."
    flags = (
        moving.option("--movement", "P", "The yearly chance of moving to any other unit."),
        moving.option("--dispersal", "KM", "With a map, the sd of a local step.", for_files=True),
        Option("--unsuitable", "Add zeros that depend on the covariates.", False),
        covariate(None),
        MAP_NAME,
    )
    in_headline = r"rho|sigma|alpha\[(.+),\1\]"

    def tables(self) -> dict[str, pd.DataFrame]:
        areas = self.data.community.areas.rename("area").rename_axis("unit").reset_index()
        return {
            "densities": self.data.table,
            **({"units": areas.round(6)} if self.data.geojson else {}),
        }

    def stored_files(self) -> dict[str, str]:
        files = dict(list(super().stored_files().items())[:1])
        if self.data.geojson:
            files["as-read-map.geojson"] = json.dumps(self.data.geojson) + "\n"
        return files

    @classmethod
    def read(cls, sources: Sequence[Source], reading: Reading, options: Options) -> Self:
        table, frame = read_long(sources[0], Form("density", ("unit", "species")), reading)
        extra = covariates(table, options["covariates"], list(frame))
        frame = frame.assign(**extra)
        for name in extra:
            usual = frame.groupby(["year", "unit"])[name].transform("first")
            table.refuse(
                column_of(table, name),
                usual.notna() & frame[name].notna() & (frame[name] != usual),
                "{} differs from another species' value in the same unit and year.",
            )
        shapes: dict[str, Any] = {}
        title = table.name
        if len(sources) > 1:
            title, shapes = read_map(sources[1], frame["unit"], options["map_name"], reading)
            require_on_map(table, frame["unit"], list(shapes), title)
        reading.finish()

        frame = in_order(frame.dropna(subset=["density", *extra], how="all"), ["unit", "species"])
        units = list(shapes) or sorted(frame["unit"].unique(), key=natural_order)
        species = sorted(frame["species"].unique(), key=natural_order)
        states = (frame["year"].max() - frame["year"].min() + 1) * len(units) * len(species)
        require_size(reading, title, len(units), MAX_UNITS, "units")
        require_size(reading, table.name, len(species), MAX_SPECIES, "species")
        require_size(reading, table.name, states, MAX_STATES, "abundances to estimate")
        if len(frame) < len(species) * len(frame.drop_duplicates(["year", "unit"])):
            reading.note("A species with no row was not sought. If it was, give it a 0.")

        geojson, land = moving.landscape(shapes, title, reading) if shapes else (None, None)
        options = options | {"covariates": list(extra), "map_name": None}
        options |= moving.with_defaults(options, species, land, reading)
        try:
            scaled = _standardised(frame, list(extra), reading)
            scaled = scaled.sort_values(
                "species", key=lambda s: s.map(species.index), kind="stable"
            )
            areas = land.areas if land else pd.Series(1.0, units)
            data = community.Community(scaled, list(extra), areas=areas)
            coordinates(data, None)
            community.CommunityPriors().resolve(data)
            movement = moving.matrices(options, land)
            density_matrices(data, movement)
        except InputError as error:
            reading.stop(f"{table.name}: {error}")
        for name, count in data.filled.items():
            if count:
                reading.note(
                    f"{name} was filled in for {count} unit-years, from unit and year means."
                )
        whole = Assemblage(data, movement, frame, geojson)
        return cls(whole, options, as_plain_data(community.CommunityPriors()))

    @classmethod
    def read_book(cls, options: Options) -> Self:
        data, given = birds.load("real").data, options["movement"]
        moves = moving.by_species(
            "movement", birds.MOVEMENT if given is None else given, data.species
        )
        whole = Assemblage(data, moves, data.table)
        return cls._of_book(
            whole, options | {"movement": moves}, as_plain_data(birds.PRIORS), birds.FILES
        )

    def _built(self) -> community.CommunityPriors:
        data, pairs = self.data.community, {}
        known = {fold(name): name for name in [*data.terms, *data.species]}
        for key in "alpha", "rho":
            nested = self.priors[key]
            if not (isinstance(nested, dict) and all(isinstance(v, dict) for v in nested.values())):
                raise InputError(
                    f"The prior {key} needs a species, then a name, then a constraint."
                )
            pairs[key] = {
                (known.get(fold(a), a), known.get(fold(b), b)): rule
                for a, row in nested.items()
                for b, rule in row.items()
            }
        return as_priors(community.CommunityPriors, self.priors | pairs)

    def prior_rows(self) -> list[tuple[str, str, str]]:
        prior, rows = self._built().resolve(self.data.community), []
        for name, column in ("alpha", "acting"), ("rho", "term"):
            for label in prior[column].values:
                ends = prior[name].sel({column: label}).to_pandas().T
                texts = ends.apply(lambda e: prior_text("Uniform", *e) if e.any() else "0", axis=1)
                cells = {"each": texts.iloc[0]} if texts.nunique() == 1 else texts
                rows += [(f"{name}[{who},{label}]", text, name) for who, text in cells.items()]
        for who in prior["species"].values:
            own = prior.sel(species=who)
            texts_by_name = {
                "sigma_gamma": prior_text("InverseGamma", own.process_shape, own.process_scale),
                "sigma_eta": prior_text(
                    "InverseGamma", own.observation_shape, own.observation_scale
                ),
            }
            keys = "process_variance", "observation_variance"
            rows += [
                (f"{k}[{who}]²", v, key)
                for (k, v), key in zip(texts_by_name.items(), keys, strict=True)
            ]
            for term, key in ("intercept", "false_zero_sd"), ("abundance", "false_zero_slope_sd"):
                rows.append((f"beta[{who},{term}]", prior_text("Normal", 0, own[key]), key))
            first = prior_text("LogNormal", own.initial_mean, own.initial_sd) + ", with a limit"
            rows.append((f"first abundance[{who}]", first, "initial_mean, _sd and _limit"))
        if self.options["unsuitable"]:
            rows.append(("delta", prior_text("Normal", *self._built().unsuitable), "unsuitable"))
        return rows

    def bounds(self) -> list[Bound]:
        given, first = self._built(), self.data.community.years[0]
        prior = given.resolve(self.data.community)
        found: list[Bound] = []
        for name in "alpha", "rho":
            for (who, what), ends in prior[name].to_series().unstack("end").iterrows():
                remedies = [_remedy(given, name, who, what, end) for end in ends]
                if ends["lower"] < ends["upper"]:
                    found += map(Bound, [f"{name}[{who},{what}]"] * 2, ends, remedies)
        for (who, unit), limit in prior["initial_limit"].to_series().items():
            found.append(
                Bound(f"abundance[{first},{who},{unit}]", limit, raise_it("initial_limit"))
            )
        return found

    @property
    def family(self) -> community.CommunityModel:
        data, movement = self.data[:2]
        habitat = data.covariates if self.options["unsuitable"] else None
        return community.CommunityModel(data, self._built(), movement=movement, unsuitable=habitat)

    @classmethod
    def example(cls, rng: np.random.Generator, vary: Vary) -> Example:
        """Two species in twelve polygons. The simulator draws their interactions."""
        survey = birds.simulate_survey(rng, units=12, species=2, years=10)
        geojson = json.loads(json.dumps(survey.geojson), parse_float=lambda x: round(float(x), 5))
        files = {"community.csv": to_csv(survey.case.data.table.round(2))}
        files["community.geojson"] = json.dumps(geojson) + "\n"
        moves = survey.dispersal.set_axis(["dispersal", "movement"], axis=1).to_dict()
        return Example(files, moves, survey.case.truth)


def _remedy(priors: community.CommunityPriors, name: str, who: str, what: str, end: float) -> str:
    """Whichever of the priors sets this end of a growth coefficient's range."""
    if name == "alpha":
        key = "intraspecific" if who == what else "interspecific"
    else:
        key = "intercept" if what == "intercept" else "covariate"
    rule, where = getattr(priors, key), f"`{key}: {{}}`"
    if (who, what) in getattr(priors, name):
        rule, where = getattr(priors, name)[who, what], f"its entry under `{name}` as `{{}}`"
    if not isinstance(rule, str):
        wider = where.format("[LOWER, UPPER]")
        return f"To lift the bound, give {wider} with a wider range in a --priors file."
    if end:
        return raise_it(f"{name}_limit")
    return (
        f"To lift the bound and allow either sign, give {where.format('any')} in a --priors file."
    )


def _standardised(frame: pd.DataFrame, names: list[str], reading: Reading) -> pd.DataFrame:
    """So that the intercept, whose prior has bounds, is growth in an average place."""
    for name in names:
        values = frame.groupby(["year", "unit"])[name].first().dropna()
        if values.nunique() > 1 and set(values) != {0, 1}:
            mean, sd = values.mean(), values.std()
            reading.note(f"rho[{name}] is for each {sd:.4g} of {name} above {mean:.4g}.")
            frame = frame.assign(**{name: (frame[name] - mean) / sd})
    return frame

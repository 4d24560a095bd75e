"""`year,count`, with optional `se`, `removals` and covariates."""

import re
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from support.analysis.base import Analysis, Example, Options, Priors, Vary
from support.analysis.bounds import NO_CROWDING, Bound, raise_it
from support.analysis.options import Option, covariate
from support.analysis.shared.priors import as_plain_data, as_priors, prior_text, rounded
from support.analysis.shared.tables import covariates, filled, in_order, read_long
from support.cases import wildebeest
from support.data.tables import Form, Reading, Source, to_csv
from support.data.tables.logarithms import look_logged
from support.data.tables.reading import quote
from support.models.state_space import (
    Parameters,
    StateSpaceModel,
    StateSpacePriors,
    Survey,
    simulate,
)
from support.models.state_space.dynamics import check_growth
from support.sampling import Fit

__all__: list[str] = []

_STRONG = 3  # A log likelihood ratio: twenty to one.


class StateSpace(Analysis):
    """`data` is a `Survey`."""

    model, sources = "state-space", ("counts",)
    about = "One series: year,count, with optional se and removals. The book's is the wildebeest."
    flags = (
        Option(
            "--growth",
            "Default: exponential.",
            "exponential",
            choices="exponential ricker gompertz",
        ),
        covariate(()),
    )
    in_headline = r"(?!(N|lambda)\[)"

    def tables(self) -> dict[str, pd.DataFrame]:
        table = self.data.to_frame()
        return {"counts": table if table["removals"].any() else table.drop(columns="removals")}

    @classmethod
    def read(cls, sources: Sequence[Source], reading: Reading, options: Options) -> Self:
        check_growth(options["growth"])
        reading.advice["appears twice|header needs"] = (
            "`popdyn fit trend` takes repeat visits, sites, dates and seasons."
        )
        table, frame = read_long(sources[0], Form("count"), reading)
        extra = covariates(table, options["covariates"], ["year", "count", "se", "removals"])
        frame = frame.assign(**extra)
        if "se" in table and not table.gaps("se").all():
            frame["se"] = table.numbers("se").where(frame["count"].notna())
            lacking = frame["count"].notna() & (table.gaps("se") | (frame["se"] == 0))
            table.refuse("se", lacking, "{} is no standard error. Give every count one, or none.")
        if "removals" in table and not table.gaps("removals").all():
            frame["removals"] = table.numbers("removals")
            blank = table.gaps("removals") & frame["count"].notna()
            blank &= frame["year"] < frame["year"].max()
            table.refuse("removals", blank, "{} could be none or unknown. Give 0, or an estimate.")
        reading.finish()

        frame = in_order(frame, []).set_index("year").dropna(how="all")
        if frame["count"].count() < 3 or not frame["count"].max() > 0:
            reading.stop(f"{table.name} needs at least three counts, and one above zero.")
        frame = frame.reindex(range(frame.index[0], frame.index[-1] + 1))
        for name in frame.columns.intersection([*extra, "removals"]):
            frame[name] = filled(frame[name], table.name, reading)
            if name in extra and frame[name].iloc[:-1].nunique() < 2:
                reading.stop(f"{table.name}: {quote(name)} never varies, so it has no effect.")
        survey = Survey.from_frame(frame.reset_index(), list(extra))
        options = options | {"covariates": list(extra)}
        return cls(survey, options, _scaled_priors(survey, options["growth"]))

    @classmethod
    def read_book(cls, options: Options) -> Self:
        survey = wildebeest.load("real").survey
        return cls._of_book(
            survey, options, as_plain_data(StateSpacePriors()), ["wildebeest.RData"]
        )

    def prior_rows(self) -> list[tuple[str, str, str]]:
        p, survey = as_priors(StateSpacePriors, self.priors), self.data
        slopes = zip(survey.covariates, p.beta_sds(survey), strict=True)
        rows = [("beta0", prior_text("Normal", 0, p.beta0_sd), "beta0_sd")]
        rows += [(f"beta[{name}]", prior_text("Normal", 0, sd), "beta_sd") for name, sd in slopes]
        if self.options["growth"] != "exponential":
            rows.append(("crowding", prior_text("HalfNormal", p.crowding_sd), "crowding_sd"))
        rows.append(("sigma", prior_text("Uniform", 0, p.sigma_max), "sigma_max"))
        if survey.se is None:
            rows.append(("sigma_obs", prior_text("Uniform", 0, p.sigma_obs_max), "sigma_obs_max"))
        return [
            *rows,
            (f"N[{survey.years[0]}]", prior_text("Uniform", 0, p.initial_max), "initial_max"),
        ]

    @property
    def family(self) -> StateSpaceModel:
        priors = as_priors(StateSpacePriors, self.priors)
        return StateSpaceModel(self.data, priors, growth=self.options["growth"])

    def bounds(self) -> list[Bound]:
        p, first = as_priors(StateSpacePriors, self.priors), f"N[{self.data.years[0]}]"
        keys = {"sigma": "sigma_max", "sigma_obs": "sigma_obs_max", first: "initial_max"}
        return [*(Bound(k, getattr(p, key), raise_it(key)) for k, key in keys.items()), NO_CROWDING]

    def cautions(self, result: Fit) -> list[str]:
        counts, found = self.data.counts, []
        if look_logged(counts):
            found.append(
                "The counts look logged: they are small, have fractions and vary little. If they "
                "are, this growth rate is far too small. Use `popdyn fit trend` with --logged."
            )
        if any(re.match(r"Not used from .*: (.*, )?effort[,.]", note) for note in self.notes):
            found.append(
                "This model ignores effort, so it reports any change in effort as growth. "
                "`popdyn fit trend` allows for it."
            )
        if signs := _signs_against_additive_noise(self.data, result):
            found.append(
                "This model adds noise of one size to abundance itself, which does not suit these "
                f"counts: {'; and '.join(signs)}. `popdyn fit trend` works on the log scale."
            )
        return found

    @classmethod
    def example(cls, rng: np.random.Generator, vary: Vary) -> Example:
        """25 years with two gaps, and a covariate."""
        years = np.arange(2000, 2025)
        design = Survey(
            years,
            np.where(np.isin(years, [2007, 2020]), np.nan, 0),
            se=np.linspace(15, 39, len(years)).round(),
            removals=rng.poisson(8, len(years)),
            covariates={"rain": rng.normal(620, 110, len(years)).round(1)},
        )
        slope, sigma = vary(0.0008, 0.0006), vary(15, 5)
        truth = {"beta0": vary(0.086, 0.015) - 620 * slope, "beta[rain]": slope, "sigma": sigma}
        values = Parameters(beta0=truth["beta0"], beta={"rain": slope}, sigma=sigma, initial=300)
        counts = simulate(design, values, rng).counts.round().clip(0)
        table = design.with_counts(counts).to_frame()
        table["se"] = table["se"].where(table["count"].notna())
        return Example({"state-space.csv": to_csv(table)}, {"covariates": ["rain"]}, truth)


def _signs_against_additive_noise(survey: Survey, result: Fit) -> list[str]:
    N, rates = result.draws["N"].values, result.draws["lambda"].values
    signs, middle, left = [], np.median(N, axis=0), np.median(N, axis=0)[:-1] - survey.removals[:-1]
    risk = (N[:, survey.surveyed.argmax() :] < 0).mean(axis=0).max()
    if risk > 0.025 or min(middle.min(), left.min()) <= 0:
        return ["the fitted abundance goes below zero"]
    if np.median(result.draws["sigma"]) > middle.min() / 2:
        signs.append("one year's noise could take the population below zero")

    # The fitted rate follows the largest counts. The mean change in log abundance weighs all alike.
    fitted, realised = np.log(rates).mean(axis=1), np.log(middle[1:] / left).mean()
    if abs(fitted.mean() - realised) > max(0.01, 0.75 * fitted.std()):
        signs.append(
            f"it gives a growth rate of {fitted.mean():.3f}, where log abundance changed by "
            f"{realised:.3f} a year"
        )
    if survey.se is None:  # Is the scatter likelier if it is in proportion to the population?
        seen = np.flatnonzero(survey.surveyed)
        jumps = np.diff((survey.counts - middle)[seen]) + np.diff(
            np.r_[0, np.cumsum(middle[1:] - np.median(rates, axis=0) * left)][seen]
        )
        squares, size = jumps**2 / np.diff(seen), np.sqrt(middle[seen][1:] * middle[seen][:-1])
        scaled = (squares / size**2).mean() * np.exp(2 * np.log(size).mean())
        if squares.mean() > scaled * np.exp(2 * _STRONG / len(size)):
            signs.append("the larger counts scatter more than the smaller")
    return signs


def _scaled_priors(survey: Survey, growth: str) -> Priors:
    """Wide on the scale of the data, and in proportion to it."""
    mean, first = np.nanmean(survey.counts), int(survey.surveyed.argmax())
    errors = np.zeros(1) if survey.se is None else survey.se[survey.surveyed]
    spread = 2 * max(np.nanstd(survey.counts), mean / 10, errors.mean())
    slopes = {name: 1 / x[:-1].std() for name, x in survey.covariates.items()}
    # beta0 is growth where every term is zero, which may be far outside the data.
    reach = [slopes[name] * x[:-1].mean() for name, x in survey.covariates.items()]
    reach.append({"exponential": 0, "ricker": 1, "gompertz": np.log(mean)}[growth])
    start = max(survey.counts[first], mean / 10) * (2 + first) + 4 * errors[0] + spread
    return {
        "beta0_sd": rounded(np.linalg.norm([1, *reach])),
        "beta_sd": {name: rounded(sd) for name, sd in slopes.items()},
        "crowding_sd": rounded(1 / mean if growth == "ricker" else 1),
        "sigma_max": rounded(spread),
        "sigma_obs_max": rounded(spread),
        "initial_max": rounded(start),
    }

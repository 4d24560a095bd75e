"""`year,count`, with optional `se`, `removals` and covariates."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from support.analysis.base import Analysis, Options, Priors
from support.analysis.priors import build, law, plain, rounded
from support.analysis.shared import covariates, in_order, read_long
from support.cases import wildebeest
from support.data.tables import Form, Reading, Source
from support.data.tables.reading import quote
from support.models.state_space import StateSpaceFit, StateSpacePriors, Survey, fit_state_space
from support.models.state_space.dynamics import check_growth
from support.sampling import Fit

__all__: list[str] = []


class StateSpace(Analysis):
    """`data` is a `Survey`."""

    model, sources, for_files = "state-space", ("counts",), ("covariates",)
    defaults: ClassVar[Options] = {"growth": "exponential", "covariates": ()}
    in_headline = r"(?!(N|lambda)\[)"

    def tables(self) -> dict[str, pd.DataFrame]:
        table = self.data.to_frame()
        return {"counts": table if table["removals"].any() else table.drop(columns="removals")}

    @classmethod
    def _read(cls, sources: Sequence[Source], reading: Reading, options: Options) -> Self:
        check_growth(options["growth"])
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
            frame[name] = _filled(frame[name], table.name, reading)
            if name in extra and frame[name].iloc[:-1].nunique() < 2:
                reading.stop(f"{table.name}: {quote(name)} never varies, so it has no effect.")
        survey = Survey.from_frame(frame.reset_index(), list(extra))
        options = options | {"covariates": list(extra)}
        return cls(survey, options, _scaled_priors(survey, options["growth"]))

    @classmethod
    def _book(cls, options: Options) -> Self:
        survey = wildebeest.load("real").survey
        return cls._of_book(survey, options, plain(StateSpacePriors()), ["wildebeest.RData"])

    def _describe(self) -> list[tuple[str, str, str]]:
        p, survey = build(StateSpacePriors, self.priors), self.data
        slopes = zip(survey.covariates, p.beta_sds(survey), strict=True)
        rows = [("beta0", law("Normal", 0, p.beta0_sd), "beta0_sd")]
        rows += [(f"beta[{name}]", law("Normal", 0, sd), "beta_sd") for name, sd in slopes]
        if self.options["growth"] != "exponential":
            rows.append(("crowding", law("HalfNormal", p.crowding_sd), "crowding_sd"))
        rows.append(("sigma", law("Uniform", 0, p.sigma_max), "sigma_max"))
        if survey.se is None:
            rows.append(("sigma_obs", law("Uniform", 0, p.sigma_obs_max), "sigma_obs_max"))
        return [*rows, (f"N[{survey.years[0]}]", law("Uniform", 0, p.initial_max), "initial_max")]

    def _sample(self, say: Callable[[str], None], **options: Any) -> Fit:
        priors = build(StateSpacePriors, self.priors)
        return fit_state_space(self.data, self.options["growth"], priors, **options)

    def _attach(self, stored: Fit) -> Fit:
        return StateSpaceFit.from_fit(stored, self.data, self.options["growth"])


def _filled(values: pd.Series, name: str, reading: Reading) -> pd.Series:
    """Every step needs a value, whether or not it had a survey."""
    gaps = values.index[:-1][values.iloc[:-1].isna()]
    years = ", ".join(map(str, gaps[:8])) + ", ..." * (len(gaps) > 8)
    if len(gaps) > len(values) / 3:
        reading.stop(
            f"{name}: {quote(values.name)} is missing for {years}. It acts in every year, so add "
            "rows for the years without a survey, and leave their counts empty."
        )
    if len(gaps):
        reading.note(
            f"{quote(values.name)} is missing for {years}, and was filled from its neighbours."
        )
    between = values.interpolate(limit_direction="both")
    return between.where(values.index.isin(gaps), values)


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

"""Southern elephant seals at Marion Island, as analysed by Christian et al."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
from scipy.special import expit, logit

from support.data.twins import DataChoice, real_files
from support.models.ipm.life_cycle import EVENTS, VITAL_RATES, tagged_female_model
from support.models.ipm.population import FLOWS, breeders, initial_stage_means, project
from support.models.multievent import Histories, simulate

__all__ = ["TLTRE_SINCE", "SealCase", "load", "published_contributions", "published_p_values"]

FILES = ("cmr_data.RDS", "count_data_15oct.RDS")
TLTRE_SINCE = 1990
_YEARS = np.arange(1983, 2022)
_TWIN_SEED = 1


@dataclass(frozen=True, eq=False)
class SealCase:
    """Tagged females' histories, grouped by tag position, and 15 October counts of breeders.

    A simulated twin also has its `truth`: every rate by name, and the stage sizes as `N`.
    """

    histories: Histories
    counts: pd.Series
    truth: dict[str, np.ndarray] | None = None

    @property
    def simulated(self) -> bool:
        """True for a twin, False for the real data."""
        return self.truth is not None


def published_contributions() -> pd.DataFrame:
    """The authors' tLTRE contributions to the variance of growth, by their priors and parameter."""
    thousandths = {
        ("gp", "re"): {
            "omega": (0.36, 1.01, 1.79),
            "sB": (0.54, 0.80, 1.10),
            "sN": (0.18, 0.37, 0.70),
            "s0": (0.01, 0.17, 0.36),
            "pNb": (0.25, 0.37, 0.52),
            "pPb": (np.nan, -0.02, np.nan),
        },
        ("re", "re"): {
            "omega": (0.73, 1.41, 2.27),
            "sB": (0.37, 0.65, 0.99),
            "sN": (0.05, 0.24, 0.47),
            "s0": (0.03, 0.20, 0.38),
            "pNb": (0.22, 0.33, 0.47),
            "pPb": (np.nan, -0.01, np.nan),
        },
        ("gp", "gp"): {
            "omega": (0.20, 0.63, 1.17),
            "sB": (0.55, 0.80, 1.11),
            "sN": (0.16, 0.36, 0.68),
            "s0": (-0.02, 0.15, 0.33),
            "pNb": (0.23, 0.35, 0.50),
            "pPb": (np.nan, 0.03, np.nan),
        },
    }
    rows = {
        (*model, name): values
        for model, table in thousandths.items()
        for name, values in (table | {"sW": (np.nan, 0, np.nan)}).items()
    }
    index = pd.MultiIndex.from_tuples(rows, names=["rates", "immigration", "parameter"])
    return pd.DataFrame(rows.values(), index, ["q5", "q50", "q95"]).sort_index() / 1000


def published_p_values() -> pd.Series:
    """The authors' p-values by vital-rate prior and check, from 100 draws each.

    These are P(replicated > observed), as their code computes. Their text defines the complement.
    """
    return pd.Series(
        {
            ("re", "breeder detections"): 0.05,
            ("gp", "breeder detections"): 0.43,
            ("re", "all detections"): 0.17,
            ("gp", "all detections"): 0.45,
            ("gp", "counts"): 0.48,
        }
    )


def load(data: DataChoice = "auto") -> SealCase:
    """9,500 females tagged as pups from 1983 to 2020, and the counts from 1986 to 2021."""
    paths = real_files(FILES, data)
    return _read(*paths) if paths else _twin()


def _read(histories: Path, counts: Path) -> SealCase:
    with warnings.catch_warnings():  # With no constructors, tables arrive as plain dictionaries.
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        (table,) = rdata.read_rds(histories, constructor_dict={}).values()
        census = rdata.read_rds(counts, constructor_dict={})
    codes = np.column_stack([table[f"yr{year}"] for year in _YEARS]).astype(int)
    return SealCase(
        _histories(codes, table["fc"].astype(int) - 1),
        pd.Series(census["count"], pd.Index(census["year"].astype(int), name="year"), name="count"),
    )


def _histories(codes: np.ndarray, cohort_idx: np.ndarray) -> Histories:
    """The file's codes count from 1 in the order of `EVENTS`, with 0 before birth."""
    cohorts = _YEARS[cohort_idx]
    tags = np.select([cohorts < 2000, cohorts < 2015], ["inner", "outer"], "new inner")
    names = np.array([None, *EVENTS], dtype=object)
    return tagged_female_model().histories(names[codes], years=_YEARS, groups=tags)


def _twin() -> SealCase:
    rng, steps = np.random.default_rng(_TWIN_SEED), len(_YEARS) - 1
    typical = {"s0": 0.6, "sN": 0.78, "sB": 0.77, "f3": 0.34, "f4": 0.75, "bb": 0.82, "nb": 0.66}
    typical |= {"qN": 0.78, "qB": 0.72, "pBu": 0.76, "pBe": 0.8}
    rates = {name: expit(rng.normal(logit(value), 0.25, steps)) for name, value in typical.items()}
    rates["tau"] = np.array([0.04, 0.2, 0.09])  # Inner, new inner, outer.

    cohort_idx = np.repeat(np.arange(steps), 250)
    age = np.arange(len(_YEARS)) - cohort_idx[:, None]
    codes = np.select([age < 0, age == 0], [0, 1 + EVENTS.index("M:2")], len(EVENTS))
    histories = simulate(tagged_female_model(), _histories(codes, cohort_idx), rates, rng)

    years = pd.Index(_YEARS[3:], name="year")
    weaning = rng.beta(480, 20, len(years) - 1)
    sizes = project(
        {name: rates[name][3:] for name in VITAL_RATES} | {"sW": weaning},
        initial_stage_means(600),
        rng.poisson(rng.lognormal(np.log(50), 0.3, len(years))),
        rng.normal(size=(len(years) - 1, len(FLOWS))),
    )
    counts = pd.Series(rng.normal(breeders(sizes), 10).round(), years, name="count")
    return SealCase(histories, counts, rates | {"sW": weaning, "N": sizes})

"""Classic series of counts, from the R packages MARSS and rtrim, and a twin for each."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

from support.data.twins import DataChoice, real_files
from support.errors import InputError
from support.models.trend import Counts, TrendModel

__all__ = ["CountsCase", "load"]

# The file, its first and last years, its sites, and the share of site-years that were counted.
_SERIES = {
    "gray whales": ("graywhales.rda", 1952, 1997, 1, 0.55),
    "wild dogs": ("wilddogs.rda", 1970, 1991, 1, 0.85),
    "redstarts": ("redstart.rda", 1966, 1995, 1, 1.0),
    "harbor seals": ("harborSealWA.rda", 1978, 1999, 5, 0.7),
    "skylarks": ("skylark2.RData", 1984, 1991, 55, 0.46),
}
# Round values near the real ones: the first count, trend, process error and observation error.
_TWINS = {
    "gray whales": (3000, 0.05, 0.15, 0.1),
    "wild dogs": (70, -0.05, 0.25, 0.2),
    "redstarts": (15, -0.03, 0.2, 0.4),
    "harbor seals": (600, 0.06, 0.08, 0.2),
    "skylarks": (8, 0.04, 0.1, 0.0),
}


@dataclass(frozen=True)
class CountsCase:
    """Counts, and the values that generated them if they are a simulated twin."""

    counts: Counts
    truth: dict[str, float] | None = None

    @property
    def simulated(self) -> bool:
        """True for a twin, False for the real data."""
        return self.truth is not None


def load(name: str, data: DataChoice = "auto") -> CountsCase:
    """The "gray whales", "wild dogs", "redstarts", "harbor seals" or "skylarks".

    `.counts.table` has a row for each count. The last two have a column `site`.
    """
    if name not in _SERIES:
        raise InputError(f"There is no series {name!r}. Choose from {', '.join(_SERIES)}.")
    file, first, last, sites, counted = _SERIES[name]
    if paths := real_files([file], data):
        return CountsCase(Counts(_whole(_read(paths[0]))))

    rng, years = np.random.default_rng(1), np.arange(first, last + 1)
    size, trend, sigma, sigma_obs = _TWINS[name]
    labels = [f"site_{number + 1:02}" for number in range(sites)]
    design = pd.MultiIndex.from_product([labels, years], names=["site", "year"]).to_frame(False)
    ends = design["year"].isin([first, last]) & (sites == 1)
    design = design[(rng.random(len(design)) < counted) | ends]
    design = design.assign(count=rng.uniform(1, 2, len(design)) if sigma_obs else 1)
    blank = Counts(design if sites > 1 else design.drop(columns="site"))
    truth = {"trend": trend, "sigma": sigma, "sigma_obs": sigma_obs}
    initial = np.log(size) + (sites > 1) * rng.normal(0, 0.8, len(blank.sites))
    model = TrendModel(blank, error="lognormal" if sigma_obs else "poisson")
    table = model.simulate(truth | {"initial": initial}, seed=rng).table
    table["count"] = table["count"].clip(lower=1 if sigma_obs else 0)
    return CountsCase(Counts(_whole(table)), truth)


def _read(path: Path) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):  # The older files name no encoding.
        table = rdata.read_rda(path)[path.stem]
    if isinstance(table, pd.DataFrame):
        return table[["site", "year", "count"]].astype({"site": str}).rename(columns=str)
    if table.shape[1] == 2:
        return pd.DataFrame(table.values, columns=["year", "count"])
    logs = table.to_pandas().rename(columns=str).melt("Year", var_name="site").dropna()
    return pd.DataFrame(
        {"site": logs["site"], "year": logs["Year"], "count": np.exp(logs["value"])}
    )


def _whole(table: pd.DataFrame) -> pd.DataFrame:
    table = table.dropna(subset="count").astype({"year": float, "count": float}).round()
    return table.astype({"year": int, "count": int}).reset_index(drop=True)

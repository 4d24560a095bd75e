"""The hoopoes and woodchat shrikes of Schaub and Kéry (2022), and a twin for each."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import rdata
from scipy.special import expit, logit

from support.data.twins import DataChoice, real_files
from support.errors import InputError
from support.models.life_cycle import LifeCycleModel, Monitoring
from support.models.life_cycle.monitoring import MOTHERS
from support.models.life_cycle.simulation import blank_study
from support.models.recapture import Captures

__all__ = ["SongbirdCase", "load"]

FILES = {"hoopoes": "hoopoe.rda", "woodchats": "woodchat5.rda"}
# The posterior means and standard deviations of their section 9.2.
PUBLISHED = {
    "phi_young_typical": (0.123, 0.012),
    "phi_adult_typical": (0.364, 0.020),
    "fecundity_first_typical": (5.463, 0.286),
    "fecundity_older_typical": (6.137, 0.381),
    "omega_typical": (0.281, 0.047),
    "sigma_c": (3.87, 2.64),
}


@dataclass(frozen=True)
class SongbirdCase:
    """Counts, histories and broods, and the values that generated them if they are a twin."""

    data: Monitoring
    truth: dict[str, Any] | None = None

    @property
    def simulated(self) -> bool:
        """True for a twin, False for the published data."""
        return self.truth is not None


def load(name: str, data: DataChoice = "auto") -> SongbirdCase:
    """The "hoopoes" of the Valais, or the "woodchats", which those authors simulated."""
    if name not in FILES:
        raise InputError(f"There is no study of {name!r}. Choose from {', '.join(FILES)}.")
    if not (paths := real_files([FILES[name]], data)):
        return _twin(name)
    with warnings.catch_warnings(action="ignore"):  # The files name no encoding.
        parts = rdata.read_rda(paths[0])[paths[0].stem]
    years = np.arange(len(parts["count"])) + (2002 if name == "hoopoes" else 1)
    if name == "hoopoes":
        totals = parts["reproAgg"]
        broods = pd.concat(
            pd.DataFrame({"young": totals[f"J{i}"], "broods": totals[f"B{i}"]}).assign(
                year=years, age=age
            )
            for i, age in enumerate(MOTHERS, 1)
        )
    else:
        young, year, age = np.asarray(parts["repro"], dtype=int).T
        broods = pd.DataFrame({"year": year, "young": young, "age": np.take(MOTHERS, age - 1)})
    ages = pd.DataFrame({"age": np.where(parts["age"] == 1, "young", "adult")})
    captures = Captures(np.asarray(parts["ch"]), occasions=years, animals=ages)
    counts = pd.Series(np.asarray(parts["count"], dtype=float), years)
    return SongbirdCase(Monitoring(counts, captures, broods.reset_index(drop=True)))


def _twin(name: str) -> SongbirdCase:
    """From round values near the published ones."""
    rng = np.random.default_rng(1)
    truth: dict[str, Any]
    if name == "woodchats":
        truth = {"phi_young": 0.3, "phi_adult": 0.55, "p": 0.6, "sigma_c": 15, "initial": [50, 55]}
        truth |= {"fecundity_first": 2.6, "fecundity_older": 3.6}
        family = LifeCycleModel(blank_study(range(1, 21), 75, 25, (20, 25)), recapture="same")
    else:
        truth = {"p_young": 0.6, "p_adult": 0.8, "sigma_c": 4, "initial": [20, 22, 18]}
        for rate, usual in {"phi_young": 0.125, "phi_adult": 0.37}.items():
            truth[rate] = expit(rng.normal(logit(usual), 0.2, 15))
        for rate, usual in {"fecundity_first": 5.5, "fecundity_older": 6.1, "omega": 0.28}.items():
            truth[rate] = usual * rng.lognormal(0, 0.2, 16)
        family = LifeCycleModel(
            blank_study(range(2002, 2018), 210, 35, (30, 20)), immigration="random"
        )
    return SongbirdCase(family.simulate(truth, seed=rng), truth)

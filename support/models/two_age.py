"""A small IPM for a songbird with two ages, on which to try wrong assumptions.

Females are counted before breeding. Rates are constant, and there is no immigration in truth.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pymc as pm

from support.errors import InputError
from support.sampling import Fit, fit

__all__ = ["Songbird", "TwoAgeData", "build_two_age_ipm", "fit_two_age_ipm", "simulate_two_age"]


@dataclass(frozen=True, kw_only=True)
class Songbird:
    """True values for a simulation, by the names that they have in a fit."""

    juvenile: float = 0.3  # Survival from fledging to the next spring.
    adult: float = 0.55  # Yearly survival after that.
    recapture: float = 0.6
    fledglings: float = 3.05  # A brood, of both sexes.
    sigma_c: float = 10  # The error of one count.


@dataclass(frozen=True, eq=False)
class TwoAgeData:
    """Counts, recaptures and broods.

    Attributes:
        counts: By year and visit, with NaN for a visit that was not made.
        m_arrays: For birds released as fledglings and as adults, by year of release, how many were
            next caught in each later year. The last column is those never caught again.
        broods: The number of fledglings in each nest that was watched.
    """

    counts: np.ndarray
    m_arrays: np.ndarray
    broods: np.ndarray

    def __post_init__(self) -> None:
        years = len(self.counts)
        if self.counts.ndim != 2 or self.m_arrays.shape != (2, years - 1, years):
            raise InputError(
                "counts must be (year, visit), and m_arrays (2, year - 1, year); found "
                f"{self.counts.shape} and {self.m_arrays.shape}."
            )
        if not (np.nansum(self.counts, axis=1) > 0).all():
            raise InputError("Every year needs a count above zero.")
        if (self.m_arrays < 0).any() or (self.broods < 0).any():
            raise InputError("Numbers of recaptures and fledglings cannot be negative.")

    def first_visits(self) -> Self:
        """The same, but with only one count a year."""
        first = np.arange(self.counts.shape[1]) == 0
        return replace(self, counts=np.where(first, self.counts, np.nan))


def build_two_age_ipm(
    data: TwoAgeData, *, yearlings_breed: bool = True, immigration: bool = False
) -> pm.Model:
    """Recaptures, broods and counts, with normal stand-ins for Poisson and binomial draws."""
    mean_count, years = np.nanmean(data.counts, axis=1), len(data.counts)
    with pm.Model(coords={"year": np.arange(years)}, check_bounds=False) as model:
        juvenile, adult = pm.Uniform("juvenile"), pm.Uniform("adult")
        recapture = pm.Uniform("recapture")
        chances = m_array_chances(juvenile, adult, recapture, years)
        pm.Potential("recaptures", pm.Data("m", data.m_arrays) * pm.math.log(chances))

        fledglings = pm.Uniform("fledglings", 0, 10)
        pm.Poisson("broods", fledglings, observed=pm.Data("nests", data.broods))

        sigma_c = pm.HalfNormal("sigma_c", 50, initval=10)
        seen = pm.Data("seen", 1.0 * ~np.isnan(data.counts))
        total, adults = _states(pm.Data("mean_count", mean_count), seen, sigma_c)
        error = pm.Normal.dist(total[:, None], sigma_c)
        pm.Potential("counts", seen * pm.logp(error, pm.Data("y", np.nan_to_num(data.counts))))

        # The two switches are data, so that one compilation serves every version.
        yearlings = total - adults
        breeders = adults + pm.Data("yearlings_breed", 1.0 * yearlings_breed) * yearlings
        omega = pm.Normal("omega", 0, 0.3) * pm.Data("immigration", 1.0 * immigration)

        recruits = breeders[:-1] * fledglings / 2 * juvenile
        _follow("recruitment", yearlings[1:], recruits, variance=recruits)
        survivors, arrivals = total[:-1] * adult, total[:-1] * omega
        _follow("survival", adults[1:], survivors + arrivals, survivors * (1 - adult))
    return model


def fit_two_age_ipm(
    data: TwoAgeData, *, yearlings_breed: bool = True, immigration: bool = False, **options: Any
) -> Fit:
    """`immigration` adds `omega`, the net arrivals for each female. `options` are `fit`'s."""
    model = build_two_age_ipm(data, yearlings_breed=yearlings_breed, immigration=immigration)
    names = ["juvenile", "adult", "recapture", "fledglings", "sigma_c", "total"]
    defaults: dict[str, Any] = {"report": [*names, "omega"], "target_accept": 0.95}
    if not immigration:
        defaults["derive"] = lambda posterior, _: posterior[names]
    return fit(model, **defaults | options)


def simulate_two_age(
    seed: int | np.random.Generator,
    truth: Songbird = Songbird(),
    *,
    years: int = 10,
    females: int = 70,
    ringed: int = 600,
    nests: int = 200,
) -> TwoAgeData:
    """Whole birds, all of which breed, counted twice a year. `ringed` and `nests` are a year's."""
    rng, sizes = np.random.default_rng(seed), [females]
    for _ in range(years - 1):
        recruits = rng.poisson(sizes[-1] * truth.fledglings / 2 * truth.juvenile)
        sizes.append(recruits + rng.binomial(sizes[-1], truth.adult))

    # Every ringed bird is followed year by year. A recapture is a new release, as an adult.
    m_arrays = np.zeros((2, years - 1, years), int)
    released, age = np.repeat(np.arange(years - 1), ringed), np.zeros((years - 1) * ringed, int)
    alive = np.ones(len(age), bool)
    for t in range(years - 1):
        survival = np.where((age == 0) & (released == t), truth.juvenile, truth.adult)
        alive &= (released > t) | (rng.random(len(age)) < survival)
        caught = alive & (released <= t) & (rng.random(len(age)) < truth.recapture)
        np.add.at(m_arrays[..., t], (age[caught], released[caught]), 1)
        released[caught], age[caught] = t + 1, 1
    lost = released < years - 1
    np.add.at(m_arrays[..., -1], (age[lost], released[lost]), 1)

    counts = rng.normal(np.array(sizes)[:, None], truth.sigma_c, (years, 2)).round().clip(1)
    return TwoAgeData(counts, m_arrays, rng.poisson(truth.fledglings, nests * years))


def m_array_chances(juvenile: Any, adult: Any, recapture: Any, years: int) -> Any:
    """The chance of each cell of the two m-arrays, with 1 in the impossible ones."""
    missed = np.arange(years) - np.arange(years - 1)[:, None]
    caught, never = (missed >= 0) & (np.arange(years) < years - 1), np.arange(years) == years - 1
    first, overlooked = pm.math.stack([juvenile, adult])[:, None, None], adult * (1 - recapture)
    run = overlooked ** missed.clip(0).astype(float)
    ever = first * recapture * (1 - run) / (1 - overlooked)  # A geometric series.
    return 1 + caught * (first * run * recapture - 1) - never * ever


def _states(mean_count: Any, seen: Any, sigma_c: Any) -> tuple[Any, Any]:
    """Flat priors on the two ages. Measuring the total from its counts removes sigma_c's funnel."""
    scale = (seen.sum(axis=1) / sigma_c**2 + 2 / mean_count) ** -0.5
    total = pm.Deterministic("total", mean_count + scale * pm.Flat("z", dims="year"), dims="year")
    pm.Potential("jacobian", pm.math.log(scale * total))
    return total, total * pm.Uniform("adult_share", dims="year")


def _follow(name: str, value: Any, mean: Any, variance: Any) -> None:
    pm.Potential(name, pm.logp(pm.Normal.dist(mean, pm.math.sqrt(variance)), value))

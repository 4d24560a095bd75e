"""A life cycle and its data, joined: which rates there are, and which data measure each."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from support.errors import InputError
from support.models.life_cycle.cycle import LifeCycle
from support.models.life_cycle.monitoring import MOTHERS, Monitoring
from support.models.life_cycle.priors import LifeCyclePriors, shape_of

__all__: list[str] = []

_UNIFORM = 0.5, 12**-0.5


@dataclass(frozen=True, eq=False)
class Design:
    """A table of rates has a row for each of `names` and a column for each year.

    Survival is from that year to the next, and recapture is in that year.
    """

    data: Monitoring
    cycle: LifeCycle
    priors: LifeCyclePriors
    random_years: bool
    random_immigration: bool
    recapture: str

    def __post_init__(self) -> None:
        cycle, data = self.cycle, self.data
        if not cycle.histories:
            raise InputError(
                "The life cycle does not say which rates the histories measure. Call them "
                'phi_young and phi_adult, or add a line such as "histories: s0, s".'
            )
        if data.broods is not None and not cycle.broods:
            raise InputError(
                "The life cycle does not say which rate the broods measure. Call it fecundity, or "
                'add a line such as "broods: f".'
            )
        if data.broods is not None and len(cycle.broods) > 1 and not data.by_mother:
            raise InputError(
                f"{' and '.join(cycle.broods)} need a column `age` in the broods, for the mother."
            )
        for name in [name for name in self.priors.rates if name not in self.names][:1]:
            raise InputError(f"There is no rate {name!r}. They are {', '.join(self.names)}.")

    @cached_property
    def _by_age(self) -> tuple[list[str], list[str]]:
        """For each age at release, the next year's survival, and recapture at its end."""
        survival, recapture = list(self.cycle.histories), ["p"]
        if self.recapture != "same":  # Before first breeding, each age is found differently.
            waiting = [f"p_age_{age}" for age in range(2, self.cycle.first_breeding)]
            recapture = [*["p_young", *waiting] * bool(self.data.young.any()), "p_adult"]
        ages = max(len(survival), len(recapture))
        return (survival + survival[-1:] * ages)[:ages], (recapture + recapture[-1:] * ages)[:ages]

    @cached_property
    def names(self) -> list[str]:
        """The life cycle's rates with survival first, and then the recapture rates."""
        cycle = self.cycle
        return list(dict.fromkeys([*cycle.histories, *cycle.rates, *self._by_age[1]]))

    @cached_property
    def by_age(self) -> np.ndarray:
        """The rows of survival and of recapture, for each age at release."""
        return np.array([list(map(self.names.index, names)) for names in self._by_age])

    @cached_property
    def m_arrays(self) -> np.ndarray:
        """By age at release, year of release, and outcome."""
        return self.data.m_arrays(self.by_age.shape[1])

    @property
    def ages(self) -> list[str]:
        """A name for each m-array."""
        last = len(self.m_arrays) - 1
        return [*["young", *(f"age_{age}" for age in range(1, last))][:last], "adult"]

    @cached_property
    def broods(self) -> np.ndarray:
        """A table of the young, and one of the broods that they came from."""
        found, table = np.zeros((2, len(self.names), len(self.data.years)), int), self.data.broods
        if table is not None:
            rows = np.array(list(map(self.names.index, self.cycle.broods)))
            which = table["age"].map(MOTHERS.index).to_numpy() if len(rows) > 1 else 0
            for total, column in zip(found, ("young", "broods"), strict=True):
                np.add.at(total, (rows[which], table["year"] - self.data.years[0]), table[column])
        return found

    @cached_property
    def is_probability(self) -> np.ndarray:
        """For each rate."""
        return np.isin(self.names, [*self.cycle.probabilities, *self._by_age[1]])

    @cached_property
    def immigration(self) -> list[str]:
        """The rates that are in no other kind of flow."""
        local = {k for x in self.cycle.flows if x.kind != "immigration" for k, _ in x.factors}
        return [name for name in self.cycle.rates if name not in local]

    @cached_property
    def varying(self) -> list[str]:
        """The rates with random years."""
        chosen = dict.fromkeys(self.names, self.recapture == "random")
        chosen |= dict.fromkeys(self.cycle.rates, self.random_years)
        chosen |= dict.fromkeys(self.immigration, self.random_immigration)
        return [name for name in self.names if chosen[name]]

    @cached_property
    def hidden(self) -> list[str]:
        """The life cycle's rates that have no data of their own."""
        released = self.m_arrays.any(axis=(1, 2)).cumsum() > 0
        measured = {*self.by_age[0, released], *np.flatnonzero(self.broods[1].any(axis=1))}
        return [k for i, k in enumerate(self.names) if i not in measured and k in self.cycle.rates]

    def span(self, name: str) -> tuple[str, slice]:
        """The dimension of a rate that varies, and its columns."""
        if name not in self.cycle.rates:
            return "later_year", slice(1, None)
        return ("year", slice(None)) if name in self.cycle.broods else ("step", slice(-1))

    @cached_property
    def moments(self) -> dict[str, tuple[float, float]]:
        """The mean and standard deviation of each rate's prior."""
        young, broods = self.broods.sum(axis=(1, 2))
        size = max(5.0, float(f"{young / max(broods, 1):.1g}"))
        usual = dict.fromkeys(self.names, (size, size)) | dict.fromkeys(
            self.immigration, (0.5, 0.5)
        )
        usual |= {k: _UNIFORM for k, x in zip(self.names, self.is_probability, strict=True) if x}
        return usual | {name: (pair[0], pair[1]) for name, pair in self.priors.rates.items()}

    @cached_property
    def shapes(self) -> np.ndarray:
        """The two parameters of each rate's beta or gamma prior, as columns."""
        pairs = zip(self.moments.items(), self.is_probability, strict=True)
        return np.array([shape_of(name, *given, kind) for (name, given), kind in pairs]).round(9).T

    @property
    def count_sd(self) -> float:
        """The half-normal scale of `sigma_c`."""
        return self.priors.count_sd or max(2.0, float(f"{self.data.counts.mean() / 2:.2g}"))

    def prior_draws(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Of each rate's typical value."""
        rows = zip(self.names, self.is_probability, *self.shapes, strict=True)
        return {k: rng.beta(a, b, size) if x else rng.gamma(a, 1 / b, size) for k, x, a, b in rows}

    def from_links(self, links: np.ndarray) -> np.ndarray:
        """Rates from their logits or logs, with the rate on the last axis."""
        return np.where(self.is_probability, expit(links), np.exp(links.clip(max=50)))

    def named(self, rates: np.ndarray) -> dict[str, np.ndarray]:
        """Split that last axis."""
        return dict(zip(self.names, np.moveaxis(rates, -1, 0), strict=True))

    def table(self, values: Mapping[Any, Any], lead: tuple[int, ...] = ()) -> np.ndarray:
        """From values named as in a fit. A column that no data or flow uses repeats another."""
        rows = []
        for name in self.names:
            if name not in values:
                raise InputError(f"Give a value for {name}.")
            row = np.asarray(values[name], dtype=float).reshape(*lead, -1)
            short = len(self.data.years) - row.shape[-1]
            if short not in (0, 1) and row.shape[-1] != 1:
                raise InputError(f"{name} needs one value, or one for each year.")
            ends = (0, short) if name in self.cycle.rates else (short, 0)
            rows.append(np.pad(row, [*[(0, 0)] * len(lead), ends], "edge"))
        return np.stack(rows, axis=-2)

    def cohort_rates(self, table: Any, age: int) -> tuple[Any, Any]:
        """Survival and recapture by year of release and step, from an array or a tensor."""
        step = np.arange(len(self.data.years) - 1)
        survival, recapture = self.by_age[
            :, (age + step - step[:, None]).clip(0, len(self.ages) - 1)
        ]
        return table[..., survival, step], table[..., recapture, step + 1] * self.data.worked

    def chances(self, table: np.ndarray) -> np.ndarray:
        """Of each cell in the m-arrays."""
        found, ahead = [], np.tri(len(self.data.years) - 1, dtype=bool).T
        for age in range(len(self.ages)):
            phi, p = self.cohort_rates(table, age)
            unseen = np.where(ahead, phi * (1 - p), 1).cumprod(axis=-1)
            waiting = np.concatenate([np.ones_like(unseen[..., :1]), unseen[..., :-1]], axis=-1)
            caught = ahead * waiting * phi * p
            never = (1 - caught.sum(axis=-1, keepdims=True)).clip(0)
            found.append(np.concatenate([caught, never], axis=-1))
        return np.stack(found, axis=-3)

    def stage_moments(self, rates: Mapping[str, Any], sizes: np.ndarray) -> tuple[Any, Any]:
        """The mean and variance of each stage a year later."""
        matrix, moves = self.cycle.matrix(rates), self.cycle.matrix(rates, "survival")
        return np.matvec(matrix, sizes), np.matvec(matrix - moves**2, sizes)


def matched_logs(mean: Any, variance: Any) -> tuple[Any, Any]:
    """The mean and variance of the log of a lognormal. Even a certain flow gets a little spread."""
    spread = np.log1p((variance / mean + 1e-4) / mean)
    return np.log(mean) - spread / 2, spread

"""A life cycle and its sources of data, joined: which rates there are, and what measures each."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from support.errors import InputError
from support.models.life_cycle.cycle import LifeCycle
from support.models.life_cycle.monitoring import Monitoring
from support.models.life_cycle.priors import LifeCyclePriors
from support.models.life_cycle.sources import SOURCES, RateForm, Source, TableSource
from support.models.parts import LOG, LOGIT, BetaPrior, GammaPrior, Rate
from support.models.parts.rates import CONSTANT, RANDOM_YEARS

__all__: list[str] = []

# The dimensions along which a rate may vary, and which of the years each one has.
SPANS = {"year": slice(None), "step": slice(-1), "later_year": slice(1, None)}
_UNIFORM = 0.5, 12**-0.5  # Its mean and standard deviation.


@dataclass(frozen=True, eq=False)
class Design:
    """The `rates`, the `cycle` and the `sources` of an integrated model."""

    data: Monitoring
    cycle: LifeCycle
    priors: LifeCyclePriors
    random_years: bool
    random_immigration: bool
    recapture: str

    def __post_init__(self) -> None:
        known = [source.name for source in SOURCES if issubclass(source, TableSource)]
        for name in self.data.others:
            if name not in known:
                raise InputError(
                    f"No further source of data is called {name!r}. Add its class to `SOURCES`."
                )
        for name in self.priors.rates:
            if name not in self.names:
                raise InputError(f"There is no rate {name!r}. They are {', '.join(self.names)}.")
        _ = self.rates  # This checks the sources against the cycle, and the priors.

    @cached_property
    def sources(self) -> dict[str, Source]:
        """Each kind of data that there is, by its name."""
        present = [source for source in SOURCES if source.is_in(self.data)]
        return {source.name: source(self.data, self.cycle, self.recapture) for source in present}

    @cached_property
    def rates(self) -> dict[str, Rate]:
        """The life cycle's rates with survival first, and then those of the sources."""
        rates = {}
        for name, (link, varies, dim) in self._forms.items():
            formula = RANDOM_YEARS if varies else CONSTANT
            rates[name] = Rate(name, link, formula, self.typical_priors[name], dims=(dim,))
        return rates

    @cached_property
    def typical_priors(self) -> dict[str, BetaPrior | GammaPrior]:
        """The prior of each rate, or of its typical value if it varies."""
        priors = {}
        for name, (mean, sd) in self.moments.items():
            family = BetaPrior if self._forms[name].link == LOGIT else GammaPrior
            priors[name] = family.from_moments(name, mean, sd, self.priors.spread_sd)
        return priors

    @cached_property
    def _forms(self) -> dict[str, RateForm]:
        """Each rate's link, whether it varies, and the years that it has."""
        cycle, forms = self.cycle, {}
        for name in [*cycle.histories, *cycle.rates]:
            forms[name] = RateForm(
                link=LOGIT if name in cycle.probabilities else LOG,
                varies=self.random_immigration if name in self.immigration else self.random_years,
                dim="year" if name in cycle.broods else "step",
            )
        for source in self.sources.values():
            for name, form in source.own_rates().items():
                if name in forms:
                    raise InputError(f'Rename the rate "{name}": the {source.name} use that name.')
                forms[name] = form
        return forms

    @property
    def names(self) -> list[str]:
        """The names of the `rates`."""
        return list(self._forms)

    @cached_property
    def immigration(self) -> list[str]:
        """The rates that are in no other kind of flow."""
        flows = [flow for flow in self.cycle.flows if flow.kind != "immigration"]
        local = {name for flow in flows for name, _ in flow.factors}
        return [name for name in self.cycle.rates if name not in local]

    @property
    def varying(self) -> list[str]:
        """The rates that differ between years."""
        return [name for name, rate in self.rates.items() if rate.varies]

    @cached_property
    def hidden(self) -> list[str]:
        """The life cycle's rates that have no data of their own."""
        measured = {name for source in self.sources.values() for name in source.measured()}
        return [name for name in self.names if name in self.cycle.rates and name not in measured]

    def typical(self, name: str) -> str:
        """What a fit calls the typical value of this rate."""
        return f"{name}_typical" if self.rates[name].varies else name

    def span(self, name: str) -> tuple[str, slice]:
        """The dimension of a rate that varies, and which of the years it has."""
        dim = self._forms[name].dim
        return dim, SPANS[dim]

    @cached_property
    def moments(self) -> dict[str, tuple[float, float]]:
        """The mean and standard deviation of each rate's prior."""
        brood_size = 5.0  # Or the mean brood to one digit, if that is larger.
        if (broods := self.data.broods) is not None:
            brood_size = max(5.0, float(f"{broods['young'].sum() / broods['broods'].sum():.1g}"))
        moments = {}
        for name, form in self._forms.items():
            if name in self.priors.rates:
                mean, sd = self.priors.rates[name]
            elif form.link == LOGIT:
                mean, sd = _UNIFORM
            elif name not in self.cycle.rates:
                mean, sd = 1.0, 1.0
            elif name in self.immigration:
                mean, sd = 0.5, 0.5
            else:
                mean, sd = brood_size, brood_size
            moments[name] = mean, sd
        return moments

    @property
    def count_sd(self) -> float:
        """The half-normal scale of `sigma_c`."""
        return self.priors.count_sd or max(2.0, float(f"{self.data.counts.mean() / 2:.2g}"))

    def prior_draws(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """That many draws of each rate's typical value."""
        return {name: prior.draw(size, rng) for name, prior in self.typical_priors.items()}

    def year_idx(self, name: str, length: int) -> np.ndarray:
        """For each year, the position of its value among a rate's `length` values.

        A year that the rate does not have gets its neighbour's, which no source may then use.
        """
        years = len(self.data.years)
        if length not in (1, years - 1, years):
            raise InputError(f"{name} needs one value, or one for each year.")
        starts_late = length < years and self.span(name)[0] == "later_year"
        return (np.arange(years) - int(starts_late)).clip(0, length - 1)

    def by_year(self, values: Mapping[Any, Any], draws: int | None = None) -> dict[str, np.ndarray]:
        """Each rate by year, or by (draw, year), from values that are named as in a fit."""
        rates = {}
        for name in self.names:
            if name not in values:
                raise InputError(f"Give a value for {name}.")
            rate = np.asarray(values[name], dtype=float)
            rate = rate.reshape(-1) if draws is None else rate.reshape(draws, -1)
            rates[name] = rate[..., self.year_idx(name, rate.shape[-1])]
        return rates

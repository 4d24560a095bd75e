"""The life-cycle family."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from scipy import special

from support import sampling
from support.checks import Replicates
from support.errors import InputError
from support.models.family import Family, Seed, Values, future_years, some_draws, values_of
from support.models.life_cycle import model, simulation
from support.models.life_cycle.approximation import Approximation
from support.models.life_cycle.coordinates import reported, sampling_model
from support.models.life_cycle.cycle import LifeCycle
from support.models.life_cycle.design import Design, matched_logs
from support.models.life_cycle.matrices import project
from support.models.life_cycle.monitoring import Monitoring
from support.models.life_cycle.priors import LifeCyclePriors
from support.sampling import SEED, Fit, Profile

__all__ = ["LifeCycleModel"]

_CHOICES = {
    "years": ("constant", "random"),
    "immigration": ("none", "constant", "random"),
    "recapture": ("age", "same", "random"),
}


@dataclass(frozen=True, eq=False, repr=False)
class LifeCycleModel(Family):
    """An integrated population model: counts, histories and broods, joined by a life cycle.

    A fit has each rate, `sigma_c`, `N` by stage and year, the `total` of the counted stages, and
    its growth `lambda`. A rate that varies has `NAME_typical` and `NAME_sd` too.

    Attributes:
        cycle: By default `LifeCycle.by_age()`, with immigrants unless `immigration` is "none".
        years: Whether survival and fecundity are "constant" or "random".
        immigration: "none", "constant" or "random". By default it follows the cycle and `years`.
        recapture: "age" has a rate for each age before first breeding, or for a first return,
            and one for adults. "random" gives those random years. "same" has one rate, `p`.
    """

    data: Monitoring
    priors: LifeCyclePriors = LifeCyclePriors()
    _: KW_ONLY
    cycle: LifeCycle = None  # type: ignore[assignment]
    years: str = "constant"
    immigration: str = None  # type: ignore[assignment]
    recapture: str = "age"

    unit = "one count, one cohort's recaptures, or one year's broods"
    states = "The stages' sizes were sampled, not integrated out."

    def __post_init__(self) -> None:
        if self.cycle is None:
            arrivals = self.immigration not in (None, "none")
            usual = LifeCycle.by_age(immigration=arrivals, by_mother=self.data.by_mother)
            object.__setattr__(self, "cycle", usual)
        arrivals = any(flow.kind == "immigration" for flow in self.cycle.flows)
        if self.immigration is None:
            object.__setattr__(self, "immigration", self.years if arrivals else "none")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be one of {choices}, not {value!r}.")
        if arrivals == (self.immigration == "none"):
            raise InputError(
                f"Immigration is {self.immigration}, but the life cycle has "
                f"{'an' if arrivals else 'no'} immigration flow."
            )
        _ = self.design.shapes  # Which checks the priors against the rates.

    @cached_property
    def design(self) -> Design:
        """Which rates there are, and which data measure each."""
        random = self.years == "random", self.immigration == "random"
        return Design(self.data, self.cycle, self.priors, *random, self.recapture)

    @cached_property
    def _rough(self) -> Approximation:
        return Approximation(self.design)

    def build(self) -> pm.Model:
        """Each stage is lognormal, with the mean and variance that whole animals would give."""
        return model.build(self.design, self._rough.first)

    def typical_rates(self, result: Fit) -> xr.Dataset:
        """Draws of each rate, or of its typical value if it varies, ready for `long_run`."""
        draws, varying = result.draws, self.design.varying
        return xr.Dataset({k: draws[k + "_typical" * (k in varying)] for k in self.design.names})

    def simulate(self, parameters: Values, *, seed: Seed = SEED) -> Monitoring:
        """In whole animals, from `initial`, each stage's size, or else from the first `N`."""
        rng, table = np.random.default_rng(seed), self.design.table(parameters)
        key = "N" if "N" in parameters and "initial" not in parameters else "initial"
        values = values_of(parameters, key, "sigma_c")
        start = values[key][:, 0] if key == "N" else values[key]
        sizes = simulation.grow(self.design, table[None], start, seed=rng)[0]
        totals = sizes @ self.cycle.is_counted
        return simulation.observe(self.design, table, totals, float(values["sigma_c"]), rng)

    def replicate(
        self, result: Fit, *, draws: int = 1000, seed: int = SEED
    ) -> dict[str, Replicates]:
        """The "counts" of a population grown again, "histories" as m-arrays, and "broods"."""
        some = some_draws(result, min(draws, max(100, 3_000_000 // self.design.m_arrays.size)))
        return simulation.replicates(self.design, some, np.random.default_rng(seed))

    def forecast(
        self,
        result: Fit,
        years: int = 5,
        *,
        seed: int = SEED,
        change: Mapping[str, float | Callable[[np.ndarray], np.ndarray]] | None = None,
    ) -> xr.Dataset:
        """Whole animals: `N`, the total of the counted stages, and the size of all the `stages`.

        A rate that varies gets new years. `change` replaces a rate by a number, or by a function
        of its value, as in `{"phi_adult": lambda phi: phi + 0.05}`. A probability stops at 0 or 1.
        """
        labels, draws = future_years(self.data.years[-1], years), result.draws
        design, rng, rates = self.design, np.random.default_rng(seed), {}
        for name in [name for name in change or {} if name not in self.cycle.rates][:1]:
            raise InputError(f"There is no rate {name!r}. They are {', '.join(self.cycle.rates)}.")
        typical = self.typical_rates(result)
        for name in self.cycle.rates:
            rate, bounded = typical[name].values[:, None], name in self.cycle.probabilities
            if name in design.varying:
                effect = draws[f"{name}_sd"].values[:, None] * rng.normal(size=(len(rate), years))
                rate = (
                    special.expit(special.logit(rate) + effect)
                    if bounded
                    else rate * np.exp(effect)
                )
            new = (change or {}).get(name, rate)
            rates[name] = np.clip(new(rate), 0, 1 if bounded else None) if callable(new) else new
        stages = project(self.cycle, rates, draws["N"].values[..., -1], years, seed=rng)
        stages = stages.assign_coords(year=labels)
        counted = stages.sel(stage=list(dict.fromkeys(self.cycle.counted))).sum("stage")
        return xr.Dataset({"N": counted, "stages": stages})

    def attach(self, stored: Fit) -> Fit:
        posterior, design = stored.posterior, self.design
        varying = [name for name in design.names if f"{name}_sd" in posterior]
        for what, matches in {
            "life cycle": posterior.attrs.get("cycle") == str(self.cycle),
            "run of years": np.array_equal(posterior.coords.get("year", ()), self.data.years),
            "set of rates": set(design.names) <= set(posterior) and varying == design.varying,
        }.items():
            if not matches:
                raise InputError(f"The fit was made with another {what} than that given.")
        return super().attach(stored)

    def sample(self, profile: str | Profile, **options: Any) -> Fit:
        in_turn = options.pop("in_turn", self._rough.needs_turns)
        sampled, derive = (
            sampling_model(self._rough, in_turn),
            partial(reported, self._rough, in_turn),
        )
        defaults: dict[str, Any] = {"derive": derive, "any_size": True}
        return sampling.fit(sampled, profile, **defaults | options)

    def complete(self, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        design, sizes = self.design, posterior["N"].values.mT
        table, lead = design.table(posterior, sizes.shape[:2]), ("chain", "draw")
        moments = design.stage_moments(design.named(table[..., :-1].mT), sizes[..., :-1, :])
        centre, spread = matched_logs(*moments)
        found = {
            "initial": ((*lead, "stage"), sizes[..., 0, :]),
            "shock": ((*lead, "step", "stage"), (np.log(sizes[..., 1:, :]) - centre) / spread**0.5),
        }
        for name in design.varying:
            link = special.logit if design.is_probability[design.names.index(name)] else np.log
            effects = link(posterior[name]) - link(posterior[f"{name}_typical"])
            normals = rng.normal(size=sizes.shape[:3])  # One year may have no part in the model.
            normals[..., design.span(name)[1]] = effects / posterior[f"{name}_sd"]
            found[f"{name}_z"] = (*lead, "year"), normals
        return posterior.assign(found)

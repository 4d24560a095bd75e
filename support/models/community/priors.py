"""Bounds, signs and structural zeros for the growth coefficients, and the other priors."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
import xarray as xr

from support.errors import InputError
from support.models.community.abundances import Community

__all__ = ["CommunityPriors", "separate_guilds"]

Constraint = tuple[float, float] | Literal["negative", "positive", "any", 0]
_SIGNS = {"negative": (-1, 0), "positive": (0, 1), "any": (-1, 1)}


@dataclass(frozen=True, kw_only=True)
class CommunityPriors:
    """The paper's families of priors. Its numbers are in a supplement that we lack.

    Each growth coefficient is uniform under a constraint: `(lower, upper)`; "negative", "positive"
    or "any", which reach as far as a limit; or 0, which removes it. None scales with the data.

    Attributes:
        intraspecific: The constraint on each species' effect on itself.
        interspecific: That on its effect on the others.
        alpha: Exceptions, by (affected species, acting species).
        alpha_limit: By default, one over the acting species' mean density.
        intercept: That on growth when rare. The default lets a population halve or double.
        covariate: That on each covariate's effect.
        rho: Exceptions, by (species, term).
        rho_limit: By default, 0.5 for each standard deviation of the covariate.
        process_variance: Inverse gamma shape and scale. By default 1, and (mean density / 15)^2.
        observation_variance: The same, for log densities.
        false_zero_sd: Of the normal prior on the probit's intercept, whose mean is 0.
        false_zero_slope_sd: The same for its slope. By default, 5 over the mean density.
        initial_mean: Of log abundance in the first year. By default, that of positive densities.
        initial_sd: The same. By default, that of those logs, in the first year or in all if that
            is greater.
        initial_limit: An upper bound on that abundance. By default, twice the greatest density
            ever counted in the unit, or twice the species' geometric mean if that is more.
        unsuitable: The mean and sd of delta's intercept. Its slopes have mean 0 and that sd.
    """

    intraspecific: Constraint = "negative"
    interspecific: Constraint = "negative"
    alpha: Mapping[tuple[str, str], Constraint] = field(default_factory=dict)
    alpha_limit: float | None = None
    intercept: Constraint = (-0.5, 1.0)
    covariate: Constraint = "any"
    rho: Mapping[tuple[str, str], Constraint] = field(default_factory=dict)
    rho_limit: float | None = None
    process_variance: tuple[float, float] | None = None
    observation_variance: tuple[float, float] = (2.0, 0.1)
    false_zero_sd: float = 2.0
    false_zero_slope_sd: float | None = None
    initial_mean: float | None = None
    initial_sd: float | None = None
    initial_limit: float | None = None
    unsuitable: tuple[float, float] = (-1.0, 1.0)

    def __post_init__(self) -> None:
        numeric = [f.name for f in fields(self) if f.name.endswith(("limit", "variance", "sd"))]
        if not np.isfinite(np.array(self.initial_mean or 0, dtype=float)).all():
            raise InputError(f"initial_mean must be finite, not {self.initial_mean}.")
        for name in [*numeric, "unsuitable"]:
            value = getattr(self, name)
            numbers = np.array([] if value is None else value, dtype=float).ravel()
            if not (np.isfinite(numbers).all() and (numbers[name == "unsuitable" :] > 0).all()):
                raise InputError(f"{name} must be finite and above zero, not {value}.")

    def resolve(self, data: Community) -> xr.Dataset:
        """Every number that the priors take for these data. `end` is "lower" or "upper"."""
        density, species = data.density, data.species
        if absent := [name for name in species if not (density.sel(species=name) > 0).any()]:
            raise InputError(f"{absent[0]!r} was never found, so nothing can be learned. Drop it.")
        mean, one = density.mean(["year", "unit"]).values, np.ones(len(species))
        spread = data.design.std(["year", "unit"]).values
        for term, sd in zip(data.covariates, spread[1:], strict=True):
            if sd < 1e-12:
                raise InputError(f"The covariate {term!r} never varies. Drop it.")

        alpha = {
            (a, b): self.intraspecific if a == b else self.interspecific
            for a, b in itertools.product(species, species)
        }
        rho = {
            (a, term): self.intercept if term == "intercept" else self.covariate
            for a, term in itertools.product(species, data.terms)
        }
        rho_limits = np.array([1, *(self.rho_limit or 0.5 / sd for sd in spread[1:])])
        shape, scale = self.process_variance or (1, (mean / 15) ** 2)
        by_species = {
            "process_shape": shape,
            "process_scale": scale,
            "observation_shape": self.observation_variance[0],
            "observation_scale": self.observation_variance[1],
            "false_zero_sd": self.false_zero_sd,
            "false_zero_slope_sd": self.false_zero_slope_sd or 5 / mean,
            "unsuitable_mean": self.unsuitable[0],
            "unsuitable_sd": self.unsuitable[1],
        }
        alpha_limits = one * (self.alpha_limit or 1 / mean)
        return xr.Dataset(
            {
                "alpha": (("end", "species", "acting"), _bounds(alpha, self.alpha, alpha_limits)),
                "rho": (("end", "species", "term"), _bounds(rho, self.rho, rho_limits)),
                **self._first_year(density),
                **{name: ("species", one * value) for name, value in by_species.items()},
            },
            {"end": ["lower", "upper"], "species": species, "acting": species, "term": data.terms}
            | {"unit": data.units},
        )

    def _first_year(self, density: xr.DataArray) -> dict[str, Any]:
        logs: Any = np.log(density.where(density > 0))
        mean, first = logs.mean(["year", "unit"]).values, logs[0].to_pandas()
        sd = np.fmax(logs.std(["year", "unit"]).values, first.std(axis=1).to_numpy()).clip(0.1)
        sd = np.full(len(mean), self.initial_sd or sd)
        if self.initial_mean is not None:
            mean = np.full(len(mean), self.initial_mean)
        # Growth is humped, so a crash from an absurd height can imitate a modest population. With
        # no count to tell them apart, that second mode must be ruled out here.
        limit = 2 * np.fmax(np.exp(mean)[:, None], np.fmax.reduce(density.values))
        return {
            "initial_mean": ("species", mean),
            "initial_sd": ("species", sd),
            "initial_limit": (
                ("species", "unit"),
                np.full(limit.shape, self.initial_limit or limit),
            ),
        }


def separate_guilds(*guilds: Sequence[str]) -> dict[tuple[str, str], Constraint]:
    """A value for `CommunityPriors.alpha`: species of different guilds do not interact."""
    pairs = (itertools.product(*two) for two in itertools.permutations(guilds, 2))
    return dict.fromkeys(itertools.chain(*pairs), 0)


def _bounds(usual: dict[Any, Any], exceptions: Mapping[Any, Any], limits: np.ndarray) -> np.ndarray:
    if unknown := [pair for pair in exceptions if pair not in usual]:
        first, second = (list(dict.fromkeys(names)) for names in zip(*usual, strict=True))
        raise InputError(
            f"There is a prior for {unknown[0]!r}, which is not one of {first} followed by one "
            f"of {second}."
        )
    rules = zip((usual | dict(exceptions)).items(), itertools.cycle(limits), strict=False)
    ends = [_ends(pair, rule, limit) for (pair, rule), limit in rules]
    return np.array(ends, dtype=float).T.reshape(2, -1, len(limits))


def _ends(pair: tuple[str, str], rule: Any, limit: float) -> Any:
    if isinstance(rule, str) and rule in _SIGNS:
        return limit * np.array(_SIGNS[rule])
    if isinstance(rule, int | float) and rule == 0:
        return 0, 0
    numbers = isinstance(rule, tuple | list) and all(isinstance(end, int | float) for end in rule)
    if numbers and len(rule) == 2 and -np.inf < rule[0] <= rule[1] < np.inf:
        return rule
    raise InputError(
        f'The prior for {pair!r} is {rule!r}. Give (lower, upper), "negative", "positive", '
        '"any" or 0.'
    )

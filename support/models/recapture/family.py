"""The family of capture-recapture models whose rates follow formulas."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import linalg

from support import sampling
from support.checks import Replicates, Units
from support.distributions import multievent
from support.errors import InputError
from support.models.family import Family, Seed, Values, some_draws, values_of
from support.models.recapture import model
from support.models.recapture.captures import NOT_SOUGHT, Captures
from support.models.recapture.design import Design
from support.models.recapture.predictors import RecapturePriors, distinct, is_kind
from support.models.recapture.releases import Releases
from support.sampling import SEED, Fit, Profile

__all__ = ["RecaptureModel"]


@dataclass(frozen=True, eq=False, repr=False)
class RecaptureModel(Family):
    """Cormack-Jolly-Seber or, with several states, Arnason-Schwarz, with a formula for each rate.

    A fit has survival `phi`, recapture `p` and moves `psi`, for each case that a formula tells
    apart. `phi_beta` has the coefficients on the logit scale, and with random terms there are
    `phi_sd` and `phi_effect`. The other two rates have the same.
    """

    data: Captures
    priors: RecapturePriors = RecapturePriors()
    _: KW_ONLY
    survival: str = "~ 1"
    recapture: str = "~ 1"
    transition: str = "~ 1"

    unit = "one animal's history, given its first capture"
    states = "Whether each animal was alive was summed out exactly."

    @cached_property
    def _design(self) -> Design:
        texts = {"phi": self.survival, "p": self.recapture}
        texts |= {"psi": self.transition} if len(self.data.states) > 1 else {}
        return Design(self.data, texts, self.priors)

    @cached_property
    def _releases(self) -> Releases:
        return Releases(self._design)

    def build(self) -> pm.Model:
        return model.build(self._design)

    def cases(self) -> pd.DataFrame:
        """Each rate by its name in a summary, with its terms, and whether it is `inseparable`.

        The data alone cannot tell such a rate from some other, so its posterior rests on the prior.
        """
        return self._cases.copy()

    @cached_property
    def _cases(self) -> pd.DataFrame:
        flags, tables = self._releases.inseparable(), []
        for name, rate in self._design.rates.items():
            labels = [f"{name}[{x}]" if x else name for x in _labels(rate.shown)]
            tables.append(rate.shown.astype(object).assign(_rate=name).set_axis(labels))
        table = pd.concat(tables)
        terms = sorted(table.columns.drop("_rate"), key=lambda name: name == "to")
        table = table[["_rate", *terms]].rename(columns={"rate": "rate_", "_rate": "rate"})
        return table.assign(inseparable=np.concatenate(list(flags.values())))

    def maximum_likelihood(self) -> tuple[pd.Series, float]:
        """The rates, and -2 log L without the multinomial's constant: what MARK would give."""
        design = self._design
        if (design.spread_idx >= 0).any():
            raise InputError("A model with random effects has no such maximum. Use `fit`.")
        best = design.mean + design.root @ self._releases.peak(1e-7, 1e-9)[0]
        rates = np.concatenate([design.reported(name, best[:, None]) for name in design.rates])
        return pd.Series(rates[:, 0], self._cases.index), -2 * self._releases.log_likelihood(best)

    def sample(self, profile: str | Profile, **options: Any) -> Fit:
        random = bool((self._design.spread_idx >= 0).any())
        curved = random or self._cases["inseparable"].any()
        defaults: dict[str, Any] = {
            "target_accept": 0.95 if curved else 0.8,
            "report": ["beta", *["sd"] * random],
            "derive": lambda posterior, _: self._reported(posterior),
            "any_size": True,
        }
        return sampling.fit(model.sampling_model(self._releases), profile, **defaults | options)

    def _reported(self, sampled: xr.Dataset) -> xr.Dataset:
        design, draws, beta = self._design, ("chain", "draw"), sampled["beta"].values
        found: dict[str, Any] = {}
        coords: dict[str, Any] = {name: sampled[name] for name in draws}
        for name, rate in design.rates.items():
            values = design.reported(name, beta.reshape(-1, beta.shape[-1]).T).T
            values = values.reshape(*beta.shape[:2], -1)
            found[name] = draws, values[..., 0]
            if len(rate.shown.columns):
                found[name] = (*draws, f"{name}_case"), values
                coords[f"{name}_case"] = _labels(rate.shown)
        for name, rate in design.rates.items():
            fixed, random = np.split(beta[..., design.parts[name]], [len(rate.predictor.names)], -1)
            found[f"{name}_beta"] = (*draws, f"{name}_term"), fixed
            if rate.predictor.spreads:
                own = np.setdiff1d(design.spread_idx[design.parts[name]], -1)
                found[f"{name}_sd"] = (*draws, f"{name}_random"), sampled["sd"].values[..., own]
                found[f"{name}_effect"] = (*draws, f"{name}_level"), random
        return xr.Dataset(found, coords | model.coordinates_of(design))

    def _coefficients(self, values: Any) -> np.ndarray:
        """From reported values, with a column for each draw."""
        found = []
        for name, rate in self._design.rates.items():
            for part, labels in ("beta", rate.predictor.names), ("effect", rate.predictor.effects):
                for key in [f"{name}_{part}"] * bool(labels):
                    given = np.atleast_1d(values_of(values, key)[key])
                    if given.shape[-1] != len(labels):
                        raise InputError(f"{key} needs a value for each of {labels}.")
                    found.append(given.reshape(-1, len(labels)).T)
        return np.concatenate(found)

    def attach(self, stored: Fit) -> Fit:
        for dim, labels in model.coordinates_of(self._design).items():
            if not np.array_equal(stored.posterior.coords.get(dim, ()), labels):
                raise InputError("The fit was made with other formulas or data than those given.")
        return super().attach(stored)

    def complete(self, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        for name, rate in self._design.rates.items():
            one, beta = rate.predictor, posterior[f"{name}_beta"]
            inverse = linalg.solve_triangular(one.root, np.eye(len(one.root)), lower=True)
            found = {f"{name}_z": beta.copy(data=(beta.values - one.mean) @ inverse.T)}
            if one.spreads:
                sd = posterior[f"{name}_sd"].values[..., one.spread_idx]
                found[f"{name}_u"] = posterior[f"{name}_effect"] / sd
            posterior = posterior.assign(found)
        return posterior

    def simulate(self, parameters: Values, *, seed: Seed = SEED) -> Captures:
        """The same animals from their first captures, given `phi_beta` and the other coefficients.

        There is a row for each animal. One that was lost is sought only until that occasion.
        """
        values = self._design.values(self._coefficients(parameters))[:, 0]
        data, study = self.data, model.Study(self._design)
        marked = study.histories.subset(np.repeat(np.arange(len(study.freq)), study.freq))
        rates = {name: values[index] for name, index in study.index.items()}
        drawn = study.definition.codes(multievent.simulate(study.definition, marked, rates, seed))
        rows = np.repeat(np.arange(len(data.codes)), abs(data.freq))
        codes, again = data.codes[rows], np.isin(rows, data.informative)
        after = np.arange(codes.shape[1]) > data.end[rows, None]
        unsought = (codes < 0) | (after & (again & (data.freq[rows] < 0))[:, None])
        codes[again] = drawn
        freq = np.where(again, 1, np.sign(data.freq[rows]))
        codes = np.where(unsought, NOT_SOUGHT, codes)
        return replace(data, codes=codes, freq=freq, animals=data.animals.iloc[rows])

    def replicate(
        self, result: Fit, *, draws: int = 1000, seed: int = SEED
    ) -> dict[str, Replicates]:
        """The m-array of all the animals, given the numbers released."""
        releases, data, rng = self._releases, self.data, np.random.default_rng(seed)
        some = some_draws(result, min(draws, max(100, 50_000_000 // releases.counts.size)))
        coefficients, size = self._coefficients(some), len(data.states)
        line = (releases.kinds["time"] * size + releases.kinds["state"]).to_numpy()
        observed = np.zeros((len(data.intervals) * size, releases.counts.shape[1]), int)
        np.add.at(observed, line, releases.counts)
        expected, again = np.zeros((2, len(observed), coefficients.shape[1], observed.shape[1]))
        for rows, found in releases.chances(coefficients):
            chances, released = found.swapaxes(1, 2).clip(0, 1), releases.counts[rows].sum(axis=1)
            np.add.at(expected, line[rows], released[:, None, None] * chances)
            np.add.at(again, line[rows], rng.multinomial(released[:, None], chances))
        names = [f"{t} {s}" if size > 1 else str(t) for t in data.occasions for s in data.states]
        coords = {"released": names[:-size], "caught": [*names[size:], "never"]}
        tables = (
            xr.DataArray(x.swapaxes(0, 1), coords, ("sample", *coords)) for x in (expected, again)
        )
        return {"m-array": Replicates(xr.DataArray(observed, coords), *tables)}

    def units(self, result: Fit) -> dict[str, Units]:
        data, rows = self.data, self.data.informative
        keys = np.array([" ".join(map(str, codes)) for codes in data.codes[rows]], object)
        keys[data.freq[rows] < 0] += " lost"
        which = distinct(pd.DataFrame({"key": keys, "kind": self._design.class_idx[rows]}))[1]
        different = rows[np.unique(which, return_index=True)[1]]
        thin = 1 + result.draws.sizes["sample"] * len(different) // 20_000_000
        posterior = result.posterior.thin(draw=thin)
        terms = self._releases.by_animal(self._coefficients(posterior), different).T
        terms = terms.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
        keys, which = (np.repeat(x, abs(data.freq[rows])) for x in (keys.astype(str), which))
        return {"histories": Units(keys, terms, which, f"the probability of {self.unit}")}


def _labels(cases: pd.DataFrame) -> list[str]:
    columns = [
        x.astype(str) if is_kind(x) else x.map(f"{name}={{:.10g}}".format)
        for name, x in cases.items()
    ]
    return [",".join(parts) for parts in zip(*columns, strict=True)] or [""]

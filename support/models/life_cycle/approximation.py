"""A quick fit of constant rates, which guides the sampler and centres the first year's stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from support.models.life_cycle.design import Design
from support.models.life_cycle.matrices import dominant

__all__: list[str] = []


@dataclass(frozen=True, eq=False)
class Approximation:
    """Everything is rounded, so that the last digits of the arithmetic do not change a model."""

    design: Design

    def _log_density(self, links: np.ndarray) -> np.ndarray:
        """Of the priors, the histories and the broods."""
        design, rates = self.design, self.design.from_links(links)
        (a, b), (young, broods) = design.shapes, design.broods.sum(axis=-1)
        prior = a * links - np.where(
            design.is_probability, (a + b) * np.logaddexp(0, links), b * rates
        )
        chances = design.chances(np.repeat(rates[..., None], len(design.data.years), -1))
        histories = special.xlogy(design.m_arrays, chances.clip(1e-300)).sum(axis=(-3, -2, -1))
        return np.asarray(
            (prior + special.xlogy(young, rates) - broods * rates).sum(-1) + histories
        )

    def _mode(self, with_counts: bool) -> tuple[np.ndarray, np.ndarray]:
        design, size = self.design, len(self.design.names)
        counts, nudges = design.data.counts.dropna(), 1e-4 * np.eye(size)
        slope = np.polyfit(counts.index - counts.index[0], np.log(counts + 0.5), 1)[0]

        def cost(links: np.ndarray) -> tuple[float, np.ndarray]:
            near = np.concatenate([links + nudges, links - nudges])
            growth = dominant(design.cycle.matrix(design.named(design.from_links(near))))[0]
            costs = with_counts * ((np.log(growth) - slope) / 0.03) ** 2 / 2 - self._log_density(
                near
            )
            return costs.mean(), (costs[:size] - costs[size:]) / 2e-4

        mode = optimize.minimize(cost, np.zeros(size), jac=True, bounds=[(-12, 12)] * size).x
        curvature = (
            np.array([cost(mode + 10 * x)[1] - cost(mode - 10 * x)[1] for x in nudges]) / 2e-3
        )
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        return mode.round(3), vectors / np.sqrt(values.clip(0.3))

    @cached_property
    def _joint(self) -> tuple[np.ndarray, np.ndarray]:
        return self._mode(with_counts=True)

    @property
    def links(self) -> np.ndarray:
        """The logit or log of each rate, with the growth of the counts taken into account."""
        return self._joint[0]

    @property
    def root(self) -> np.ndarray:
        """The symmetric square root of their covariance."""
        scaled = self._joint[1]
        return np.asarray((scaled @ (scaled / np.linalg.norm(scaled, axis=0)).T).round(4))

    @cached_property
    def first(self) -> np.ndarray:
        """The stable stage distribution, scaled to the first count."""
        design = self.design
        stable = dominant(design.cycle.matrix(design.named(design.from_links(self.links))))[1]
        sizes = (
            stable
            / (stable @ design.cycle.is_counted)
            * max(design.data.counts.dropna().iloc[0], 1)
        )
        return np.array([float(f"{size:.2g}") for size in sizes.clip(0.1)])

    @property
    def needs_turns(self) -> bool:
        """Whether a year's count says too little of its stages for each year to be placed alone."""
        counts = self.design.data.counts
        noise = np.nanmedian(abs(np.diff(counts.dropna(), 2))) / 1.65  # At most, its error.
        sparse = counts.isna().rolling(4).sum().max() == 4
        return bool(
            not self.design.cycle.is_counted.all() or sparse or noise**2 > 16 * counts.mean()
        )

    def without_counts(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draws of the rates from the histories and broods alone."""
        design, (mode, root) = self.design, self._mode(with_counts=False)
        draws = design.named(design.from_links(mode + rng.normal(size=(size, len(mode))) @ root.T))
        return draws | {
            k: x for k, x in design.prior_draws(size, rng).items() if k in design.hidden
        }

    def yearly_evidence(self) -> tuple[np.ndarray, np.ndarray]:
        """For each rate and year, what its own data say: a guess times a precision, and that."""
        design, rates = self.design, self.design.from_links(self.links)
        young, broods = design.broods * ~design.is_probability[:, None]
        pull, precision = young * np.log(young.clip(1) / broods.clip(1)), young.astype(float)
        again = 1 - design.chances(np.repeat(rates[:, None], young.shape[1], 1))[..., -1]
        for row, chance, table in zip(design.by_age[0], again, design.m_arrays, strict=True):
            released, slope = table.sum(axis=1), (1 - rates[row]) / (1 - chance)
            information = released * chance * (1 - rates[row]) * slope
            score = (released * (1 - chance) - table[:, -1]) * slope
            pull[row, :-1] += information * self.links[row] + score
            precision[row, :-1] += information
        return pull.round(2), precision.round(2)

"""Does `popdyn fit life-cycle` converge and cover, with whole animals and missed counts?"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from support.errors import InputError
from support.models.life_cycle import LifeCycle, LifeCycleModel, long_run
from support.models.life_cycle.simulation import blank_study
from support.studies.definition import Outcome, Study, fit_twice

__all__: list[str] = []

# The age of first breeding, and the ranges of adult survival and of fecundity.
SPECIES = {"songbird": (1, (0.4, 0.6), (3, 6)), "late-breeder": (3, (0.78, 0.9), (1, 2))}


def simulate(
    species: str, pairs: int, rng: np.random.Generator, random: bool = False
) -> tuple[LifeCycleModel, dict[str, float]]:
    """Fifteen years, of which each but the first has a 20% chance of no count.

    Young survival is whatever keeps the population near steady. Every year twice as many young are
    marked as there were pairs at first, and half as many adults. A refused study is drawn again.
    """
    age, survival, young = SPECIES[species]
    cycle, years = LifeCycle.by_age(age), range(2001, 2016)
    while True:
        phi, fecundity, growth = (
            rng.uniform(*survival),
            rng.uniform(*young),
            rng.uniform(0.97, 1.03),
        )
        recruits = (growth - phi) * (growth / phi) ** (age - 1)
        rates = {"phi_adult": phi, "fecundity": fecundity, "phi_young": 2 * recruits / fecundity}
        stable = long_run(cycle, rates)["stable"].values if rates["phi_young"] < 0.8 else None
        if stable is None:
            continue
        truth = {"p_young": rng.uniform(0.2, 0.6), "p_adult": rng.uniform(0.5, 0.9)}
        truth["sigma_c"] = 0.5 + pairs * rng.uniform(0.02, 0.15)
        values: dict[str, Any] = truth | {"p_age_2": rng.uniform(0.3, 0.7)}
        values["initial"] = pairs * stable / (stable @ cycle.is_counted)
        for name, usual in rates.items():
            sd = random * rng.uniform(0.05, 0.35)
            effect = rng.normal(0, sd, len(years))
            values[name] = (
                usual * np.exp(effect) if name == "fecundity" else expit(logit(usual) + effect)
            )
            truth |= {f"{name}_typical": usual, f"{name}_sd": sd} if random else {name: usual}
        design = blank_study(years, 2 * pairs, pairs // 2, (max(pairs // 2, 1),))
        counted = np.r_[True, rng.random(len(years) - 1) > 0.2]
        try:
            design = replace(design, counts=design.counts[counted])
            family = LifeCycleModel(design, cycle=cycle, years="random" if random else "constant")
            return replace(family, data=family.simulate(values, seed=rng)), truth
        except InputError:
            continue


def replicate(setting: str, rng: np.random.Generator) -> Outcome:
    """Ten pairs with constant years, or 20 to 200 with random ones. The priors are the defaults."""
    species, small = setting.removesuffix("-ten-pairs"), setting.endswith("-ten-pairs")
    pairs = 10 if small else round(np.exp(rng.uniform(np.log(20), np.log(200))))
    family, truth = simulate(species, pairs, rng, random=not small)
    result, attempts = fit_twice(family.fit, rng, {}, effort=3, target_accept=0.967)
    return Outcome(truth, result.posterior, result.verdict, attempts)


SETTINGS = tuple(name + size for name in SPECIES for size in ("", "-ten-pairs"))
STUDY = Study("life-cycles", SETTINGS, replicate, 20)

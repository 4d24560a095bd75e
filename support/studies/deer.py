"""Do the growth model's intervals cover the truth, on landscapes of each species?"""

from functools import partial

import numpy as np

from support.cases.deer import PRIORS, simulate_landscape
from support.checks.convergence import scalars
from support.models.growth import fit_growth
from support.sampling import FULL, Profile
from support.studies.definition import Outcome, Study, fit_twice

__all__: list[str] = []

_SHORT = Profile("study", tune=500, draws=2400, gate=FULL.gate)


def replicate(species: str, rng: np.random.Generator) -> Outcome:
    """25 regions for 12 years, fitted with the species' own priors."""
    case = simulate_landscape(species, rng)
    fit = partial(fit_growth, case.series, PRIORS[species], design=case.design)
    result, attempts = fit_twice(
        fit,
        rng,
        {"profile": _SHORT, "target_accept": 0.9},
        profile=FULL,
        effort=2,
        target_accept=0.97,
    )
    return Outcome(case.truth or {}, scalars(result.posterior), result.verdict, attempts)


STUDY = Study("deer", tuple(PRIORS), replicate, replicates=50, version=2)

"""Scenarios S1 to S5 of McGrane-Corrigan et al.: can the model recover its own parameters?"""

from functools import partial

import numpy as np

from support.cases.wolves import SCENARIOS, simulate_scenario
from support.models.groups import fit_groups
from support.sampling import FULL, Profile
from support.studies.definition import Outcome, Study, fit_twice

__all__: list[str] = []

_SHORT = Profile("study", tune=150, draws=700, gate=FULL.gate)


def replicate(setting: str, rng: np.random.Generator) -> Outcome:
    """Short chains against the full gate, and then longer ones with smaller steps if need be."""
    case = simulate_scenario(setting, rng)
    fit = partial(fit_groups, case.counts, effects=False)
    first = {"profile": _SHORT, "target_accept": 0.85}
    result, attempts = fit_twice(fit, rng, first, profile=FULL, target_accept=0.95)
    return Outcome(case.truth or {}, result.posterior, result.verdict, attempts)


STUDY = Study("wolves", tuple(SCENARIOS.index), replicate)

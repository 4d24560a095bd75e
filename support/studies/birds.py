"""Section 5.2 of Tang et al. (2022): what makes the growth coefficients hard to recover?"""

from functools import partial
from typing import Any

import numpy as np

from support.cases.birds import simulate_grid
from support.checks.convergence import scalars
from support.models.community import fit_community
from support.sampling import FULL, Profile
from support.studies.definition import Outcome, Study, fit_twice

__all__: list[str] = []

# Each changes one thing from a 5 x 5 grid of three species, with few zeros and little movement.
_SETTINGS: dict[str, dict[str, Any]] = {
    "baseline": {},
    "more-movement": {"dispersal": 0.5},
    "most-movement": {"dispersal": 1.0},
    "more-zeros": {"zeros": 0.25},
    "most-zeros": {"zeros": 0.5},
    "fewer-units": {"side": 3},
    "more-units": {"side": 7},
    "fewer-species": {"species": 2},
    "more-species": {"species": 6},
}
_SHORT = Profile("study", tune=600, draws=1000, gate=FULL.gate)


def replicate(setting: str, rng: np.random.Generator) -> Outcome:
    """Twenty years, fitted with the true redistribution and the default priors."""
    case = simulate_grid(rng, **_SETTINGS[setting])
    fit = partial(fit_community, case.data, case.movement, keep_abundance=False)
    first = {"profile": _SHORT, "target_accept": 0.9}
    result, attempts = fit_twice(fit, rng, first, profile=FULL, target_accept=0.96)
    return Outcome(case.truth, scalars(result.posterior), result.verdict, attempts)


STUDY = Study("birds", tuple(_SETTINGS), replicate, replicates=5)

"""The study of Christian et al.: does the IPM recover immigration's contribution to growth?"""

from functools import cache, partial

import numpy as np
import pandas as pd

from support.cases import seals
from support.models import ipm
from support.sampling import QUICK, Fit, Profile
from support.studies.definition import Outcome, Study, fit_twice

__all__: list[str] = []

_SHORT = Profile("study", tune=300, draws=500, gate=QUICK.gate)


@cache
def main_fit() -> tuple[seals.SealCase, pd.DataFrame, Fit]:
    """The real data, the GP's hyperparameters and the main model, through the fit cache."""
    case = seals.load("real")
    hyperparameters = ipm.gp_hyperparameters(ipm.fit_capture(case.histories, "gp"))
    result = ipm.fit_ipm(case.histories, case.counts, "gp", hyperparameters=hyperparameters)
    return case, hyperparameters, result


def replicate(level: str, rng: np.random.Generator) -> Outcome:
    """The main model, fitted jointly to data simulated from one of its own posterior draws."""
    real, hyperparameters, main = main_fit()
    case = seals.simulate_level(main, real.histories, level, rng)
    fit = partial(ipm.fit_ipm, case.histories, case.counts, "gp", hyperparameters=hyperparameters)
    result, attempts = fit_twice(fit, rng, {"profile": _SHORT}, effort=1.6, target_accept=0.98)
    draws = ipm.growth_drivers(result, seals.TLTRE_SINCE).contributions
    return Outcome(case.true_contributions().to_dict(), draws, result.verdict, attempts)


STUDY = Study("seals", tuple(seals.IMMIGRATION_SD), replicate, replicates=100)

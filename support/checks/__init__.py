"""Checks that take arrays or a posterior, and so work on a model of your own."""

from support.checks.bounds import presses_on
from support.checks.comparison import Units
from support.checks.contributions import TLTRE, tltre
from support.checks.convergence import Gate, Verdict, summarise
from support.checks.overlap import prior_posterior_overlap
from support.checks.predictive import (
    PredictiveCheck,
    Replicates,
    bayesian_p_value,
    freeman_tukey,
    freeman_tukey_check,
)
from support.checks.recapture import recapture_tests
from support.checks.recovery import rank_uniformity, recovery_scores

__all__ = [
    "TLTRE",
    "Gate",
    "PredictiveCheck",
    "Replicates",
    "Units",
    "Verdict",
    "bayesian_p_value",
    "freeman_tukey",
    "freeman_tukey_check",
    "presses_on",
    "prior_posterior_overlap",
    "rank_uniformity",
    "recapture_tests",
    "recovery_scores",
    "summarise",
    "tltre",
]

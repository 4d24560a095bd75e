"""Six songbirds of North Carolina's Research Triangle, after Tang et al. (2022).

The authors publish their counts per area, but not the units' outlines or the checklists. Those
are invented here, for a landscape on which the truth is known.
"""

from support.cases.birds.case import BirdCase
from support.cases.birds.grid import simulate_grid
from support.cases.birds.survey import Survey, simulate_survey
from support.cases.birds.triangle import FILES as FILES
from support.cases.birds.triangle import MOVEMENT, PRIORS, SPECIES, load

__all__ = [
    "MOVEMENT",
    "PRIORS",
    "SPECIES",
    "BirdCase",
    "Survey",
    "load",
    "simulate_grid",
    "simulate_survey",
]

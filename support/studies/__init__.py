"""Simulation studies, and the resumable Dask runner that they share."""

from support.studies.catalogue import get_study, load_book_study
from support.studies.definition import Outcome, Study, fit_twice, run_replicate
from support.studies.results import StudyResults, load_study
from support.studies.runner import run_study

__all__ = [
    "Outcome",
    "Study",
    "StudyResults",
    "fit_twice",
    "get_study",
    "load_book_study",
    "load_study",
    "run_replicate",
    "run_study",
]

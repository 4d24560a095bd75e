"""Survival, recapture and movement by formula, from histories with or without states."""

from support.models.recapture.captures import Captures
from support.models.recapture.family import RecaptureModel
from support.models.recapture.predictors import RecapturePriors

__all__ = ["Captures", "RecaptureModel", "RecapturePriors"]

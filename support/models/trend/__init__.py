"""Trends on the log scale: one series of counts, or a yearly index over many sites."""

from support.models.trend.counts import Counts
from support.models.trend.family import TrendModel
from support.models.trend.model import TrendPriors
from support.models.trend.outlook import chance_of_falling, percentage_change

__all__ = ["Counts", "TrendModel", "TrendPriors", "chance_of_falling", "percentage_change"]

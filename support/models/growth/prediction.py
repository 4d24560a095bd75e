"""Score a fitted growth model by how well it predicts data that it has not seen."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import norm

from support.models.growth.projection import _moments, replicate
from support.models.growth.series import DensitySeries
from support.sampling import SEED

if TYPE_CHECKING:
    from support.models.growth.family import GrowthFit

__all__ = ["log_score", "replicate"]


def log_score(
    result: "GrowthFit", data: DensitySeries, *, draws: int = 2000, seed: int = SEED
) -> pd.Series:
    """The log predictive density of each log growth rate in new data, by year and region."""
    rows, mu, shock, sigma = _moments(result, data, draws, np.random.default_rng(seed))
    densities = norm.logpdf(np.log(rows["growth"]), mu + shock, sigma)
    scores = logsumexp(densities, axis=0) - np.log(len(mu))
    return pd.Series(scores, pd.MultiIndex.from_frame(rows[["year", "region"]]), name="log_score")

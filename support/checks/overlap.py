"""Prior-posterior overlap: how little the data have changed our mind."""

import numpy as np
from numpy.typing import ArrayLike

from support.errors import InputError

__all__ = ["prior_posterior_overlap"]


def prior_posterior_overlap(prior: ArrayLike, posterior: ArrayLike) -> float:
    """The area under the lower of two densities, from draws of one parameter: 0 to 1.

    Above about 0.35 is the usual sign of a weakly identified parameter (Garrett and Zeger 2000).
    The bins lie at quantiles of both samples, so hard bounds and a prior far wider than the
    posterior do no harm, as they would to a kernel estimate. Sampling noise keeps the result a
    few hundredths under 1 when the two distributions are the same.
    """
    samples = [np.asarray(draws, dtype=float).ravel() for draws in (prior, posterior)]
    for name, draws in zip(("prior", "posterior"), samples, strict=True):
        if draws.size < 100:
            raise InputError(f"Overlap needs at least 100 {name} draws; found {draws.size}.")
        if not np.isfinite(draws).all():
            raise InputError(f"Some {name} draws are not finite numbers.")
    size = min(draws.size for draws in samples)
    bins = round(size ** (1 / 3))
    # A narrow posterior crosses its prior far out in its tails, so the end bins are halved again
    # and again, down to about one draw.
    tails = 0.5 ** np.arange(1, np.log2(size / bins)) / bins
    levels = np.concatenate([np.linspace(0, 1, 1 + bins), tails, 1 - tails])
    quantiles = [np.quantile(draws, levels, method="inverted_cdf") for draws in samples]
    # An edge just past each maximum keeps that draw out of a bin that reaches far beyond it.
    ends = [np.nextafter(draws.max(), np.inf) for draws in samples]
    edges = np.unique(np.concatenate([*quantiles, ends]))
    shares = [np.histogram(draws, edges)[0] / draws.size for draws in samples]
    return float(np.minimum(*shares).sum())

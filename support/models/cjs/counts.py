"""The simplest integrated model: survival from recaptures, and all gains from the counts.

N[t + 1] ~ Normal((phi[t] + gain) * N[t], sigma), and count[t] ~ Normal(N[t], sigma_c).
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from support.checks import TLTRE, tltre
from support.errors import InputError
from support.models.centring import guided_normal
from support.models.cjs.model import CJSPriors, Variation, build_cjs_model, rates
from support.models.multievent import Histories
from support.models.state_space import Survey
from support.models.state_space.kalman import draw_smoothed, kalman_filter
from support.models.state_space.likelihoods import kalman_likelihood
from support.sampling import Fit, fit

__all__ = ["CountPriors", "fit_cjs_with_counts", "growth_drivers"]


@dataclass(frozen=True, kw_only=True)
class CountPriors:
    """The scale of a normal prior at zero, then half-normal scales as shares of the mean count."""

    gain_sd: float = 1.0  # Recruits and immigrants for each animal, in a typical year.
    sigma_share: float = 0.25
    sigma_c_share: float = 0.15

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, int | float) and 0 < value < np.inf):
                raise InputError(f"The prior's {name} must be a number above 0, not {value!r}.")


def fit_cjs_with_counts(
    histories: Histories,
    counts: pd.Series,
    survival: Variation = "random",
    recapture: Variation = "time",
    rate_priors: CJSPriors = CJSPriors(),
    priors: CountPriors = CountPriors(),
    **options: Any,
) -> Fit:
    """Fit one group's histories jointly with counts, indexed by year, of the same kind of animal.

    It reports the abundance `N`, and as `gains` each step's growth less its survival.
    """
    survey = check_counts(histories, counts)
    first, scale = list(histories.years).index(survey.years[0]), float(np.nanmean(survey.counts))
    steps = slice(first, first + len(survey.years) - 1)
    with build_cjs_model(histories, survival, recapture, rate_priors) as model:
        phi = (model["phi"][0] * np.ones(len(histories.years) - 1))[steps]
        # The counts fix phi + gain far better than either, so NUTS samples their sum's typical log.
        growth = pm.math.exp(pm.Flat("log_growth"))
        gain = pm.Deterministic("gain", growth - phi.mean())
        pm.Potential("gain_prior", pm.math.log(growth) - 0.5 * (gain / priors.gain_sd) ** 2)
        sigma = pm.HalfNormal("sigma", priors.sigma_share)
        sigma_c = pm.HalfNormal("sigma_c", priors.sigma_c_share)
        seen = pm.Data("count", np.nan_to_num(survey.counts) / scale)
        initial = pm.Deterministic("initial", guided_normal("z", seen[0], 1, seen[0], sigma_c**-2))
        surveyed = pm.Data("surveyed", 1.0 * survey.surveyed)
        series = seen, surveyed, survey.removals[:-1], sigma_c * surveyed, phi + gain, sigma
        pm.Potential("counts", kalman_likelihood(*series, initial))
    defaults: dict[str, Any] = {
        "derive": partial(_add_states, histories, survey, steps, scale),
        "jitter": {"log_growth": 0.05},
        "target_accept": 0.99,
    }
    return fit(model, **defaults | options)


def check_counts(histories: Histories, counts: pd.Series) -> Survey:
    """The counts from the first to the last, if they suit the histories."""
    counts = counts.dropna()
    if len(histories.groups) > 1:
        raise InputError("One series of counts needs one group of histories.")
    if len(counts) < 3 or not counts.sum() > 0:
        raise InputError(f"The population needs at least three counts; found {len(counts)}.")
    for year in counts.index.difference(histories.years):
        span = f"{histories.years[0]} to {histories.years[-1]}"
        raise InputError(f"There is a count for {year}, but the histories span {span}.")
    return Survey.from_frame(pd.DataFrame({"year": counts.index, "count": counts.to_numpy()}))


def growth_drivers(result: Fit) -> TLTRE:
    """The tLTRE of growth into survival and gains."""
    draws = result.draws
    phi = draws["phi"]
    phi = phi.sel(step=draws["count_step"].values) if "step" in phi.dims else phi
    values = {"phi": phi.values.reshape(len(phi), -1), "gains": draws["gains"].values}
    return tltre(lambda phi, gains: phi + gains, values)


def _add_states(
    histories: Histories,
    survey: Survey,
    steps: slice,
    scale: float,
    posterior: xr.Dataset,
    rng: np.random.Generator,
) -> xr.Dataset:
    shape = posterior.sizes["chain"], posterior.sizes["draw"], -1
    flat = {k: posterior[k].values.ravel() for k in ("gain", "sigma", "sigma_c", "initial")}
    phi = posterior["phi"].values.reshape(len(flat["gain"]), -1) * np.ones(len(histories.years) - 1)
    phi = phi[:, steps].T
    process = survey.removals, phi + flat["gain"], flat["sigma"]
    errors = np.tile(flat["sigma_c"], (len(survey.years), 1))
    filtered = kalman_filter(survey.counts / scale, errors, *process, flat["initial"])
    sizes = scale * draw_smoothed(filtered, *process, rng)
    derived = {
        "gain": posterior["gain"],
        **{name: scale * posterior[name] for name in ("sigma", "sigma_c")},
        "N": (("chain", "draw", "count_year"), sizes.T.reshape(shape)),
        "gains": (("chain", "draw", "count_step"), (sizes[1:] / sizes[:-1] - phi).T.reshape(shape)),
    }
    labels = {"count_year": survey.years, "count_step": survey.years[:-1]}
    return rates(posterior, histories).assign(derived).assign_coords(labels)

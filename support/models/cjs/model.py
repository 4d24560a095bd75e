"""The Cormack-Jolly-Seber model, with separate rates for each group of animals."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pymc as pm
import xarray as xr

from support.errors import InputError
from support.models.multievent import Circuit, Histories, MultiEvent
from support.sampling import Fit, fit

__all__ = ["MODEL", "CJSPriors", "build_cjs_model", "fit_cjs"]

Variation = Literal["constant", "time", "random"]

MODEL = MultiEvent(
    states=["alive", "dead"],
    events=[1, 0],
    rates={"phi": ["group", "time"], "p": ["group", "time"]},
    transitions=lambda rate: {("alive", "alive"): rate.phi},
    emissions=lambda rate: {("alive", 1): rate.p},
)


@dataclass(frozen=True, kw_only=True)
class CJSPriors:
    """Beta shapes for each rate, or for its typical value if years are random effects."""

    survival: tuple[float, float] = (1, 1)
    recapture: tuple[float, float] = (1, 1)
    spread_sd: float = 0.75  # Half-normal, for the standard deviation of yearly logits.

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            numbers, shape = np.asarray(value), () if name == "spread_sd" else (2,)
            sound = numbers.dtype.kind in "if" and numbers.shape == shape
            if not (sound and ((numbers > 0) & (numbers < np.inf)).all()):
                wanted = "two numbers" if shape else "a number"
                raise InputError(f"The prior's {name} must be {wanted} above 0, not {value!r}.")


def build_cjs_model(
    histories: Histories,
    survival: Variation = "time",
    recapture: Variation = "time",
    priors: CJSPriors = CJSPriors(),
) -> pm.Model:
    """`phi` is survival over each step, and `p` recapture at its end.

    In a year when nothing at all was caught there was no fieldwork, so `p` is 0.
    """
    check_variation(survival, recapture)
    years = histories.years
    coords: dict[str, Any] = {"group": histories.groups, "step": years[:-1], "year": years[1:]}
    with pm.Model(coords=coords, check_bounds=False) as model:
        phi = _rate("phi", survival, priors.survival, priors.spread_sd, "step")
        p = _rate("p", recapture, priors.recapture, priors.spread_sd, "year")
        worked = pm.Data("worked", 1.0 * fieldwork(histories))
        Circuit(MODEL, histories).observe("histories", {"phi": phi, "p": p * worked})
    return model


def fit_cjs(
    histories: Histories,
    survival: Variation = "time",
    recapture: Variation = "time",
    priors: CJSPriors = CJSPriors(),
    **options: Any,
) -> Fit:
    """Each rate is "constant", free in "time", or "random" by year. `options` are `fit`'s."""
    model = build_cjs_model(histories, survival, recapture, priors)
    defaults: dict[str, Any] = {
        "derive": lambda posterior, _: rates(posterior, histories),
        "target_accept": 0.97 if "random" in (survival, recapture) else 0.92,
    }
    return fit(model, **defaults | options)


def check_variation(*choices: str) -> None:
    """Refuse a way to vary that we lack."""
    for choice in choices:
        if choice not in get_args(Variation):
            raise InputError(f"A rate must be one of {get_args(Variation)}, not {choice!r}.")


def fieldwork(histories: Histories) -> np.ndarray:
    """Whether anything was caught, in each year but the first."""
    return np.asarray((histories.events[:, 1:] == 0).any(axis=0))


def rates(posterior: xr.Dataset, histories: Histories) -> xr.Dataset:
    """The rates and their hyperparameters, without the dimension `group` if there is only one."""
    names = [f"{rate}{part}" for rate in ("phi", "p") for part in ("", "_typical", "_sd")]
    found = posterior[[name for name in names if name in posterior]]
    if "year" in found["p"].dims:
        found["p"] = found["p"] * xr.DataArray(fieldwork(histories), dims="year")
    return found.squeeze("group", drop=True) if len(histories.groups) == 1 else found


def _rate(
    name: str, variation: Variation, shapes: tuple[float, float], spread_sd: float, time: str
) -> Any:
    if variation == "time":
        return pm.Beta(name, *shapes, dims=("group", time))
    if variation == "constant":
        steps = len(pm.modelcontext(None).coords[time] or ())
        return pm.Beta(name, *shapes, dims="group")[:, None] * np.ones(steps)
    typical = pm.Beta(f"{name}_typical", *shapes, dims="group")
    sd = pm.HalfNormal(f"{name}_sd", spread_sd, dims="group")
    yearly = sd[:, None] * pm.Normal(f"{name}_z", dims=("group", time))
    logits = pm.math.logit(typical)[:, None] + yearly
    return pm.Deterministic(name, pm.math.sigmoid(logits), dims=("group", time))

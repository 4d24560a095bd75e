"""Fit the community model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pymc as pm
import xarray as xr

from support.errors import InputError
from support.models.community.abundances import Community
from support.models.community.density import Arrays, log_density, read
from support.models.community.guide import Guess, first_guess, guide
from support.models.community.model import coordinates
from support.models.community.priors import CommunityPriors
from support.models.community.redistribution import Movement, density_matrices
from support.models.compiled import ValueAndGradient
from support.sampling import QUICK, Fit, Profile, fit
from support.sampling.linking import repeatable_compilation
from support.sampling.profiles import get_profile

__all__ = ["CommunityFit", "fit_community"]

DIMS = {
    "alpha": ("species", "acting"),
    "rho": ("species", "term"),
    "sigma_gamma": ("species",),
    "sigma_eta": ("species",),
    "beta": ("species", "zero_term"),
    "delta": ("species", "habitat_term"),
    "abundance": ("year", "species", "unit"),
}
_PILOT = replace(QUICK, name="pilot", tune=100, draws=25)
_KEPT = 1000  # Draws in a chain, at most: each has thousands of states.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CommunityFit(Fit):
    """A `Fit` that remembers its data and movement, which predictions need."""

    data: Community
    movement: Movement

    @classmethod
    def from_fit(cls, fit: Fit, data: Community, movement: Movement) -> Self:
        """Attach a stored fit to the data and movement that it was made with."""
        for dim, labels in coordinates(data, None).items():
            if labels and dim in fit.posterior.coords and list(fit.posterior[dim].values) != labels:
                raise InputError(f"The fit and the data differ in their {dim} labels.")
        stored = {f.name: getattr(fit, f.name) for f in fields(Fit)}
        return cls(**stored, data=data, movement=movement)


def fit_community(
    data: Community,
    movement: Movement,
    priors: CommunityPriors = CommunityPriors(),
    *,
    unsuitable: Sequence[str] | None = None,
    keep_abundance: bool = True,
    profile: str | Profile = "full",
    **options: Any,
) -> CommunityFit:
    """A short pilot run sets the coordinates for the real one. `options` are `sampling.fit`'s.

    Args:
        movement: The chance of moving to any other unit, or a redistribution matrix, or a
            dictionary with either of those for each species.
        unsuitable: Covariates for a third kind of zero, from unsuitable habitat. An empty list
            gives that only an intercept, and None leaves it out.
        keep_abundance: False reports only the parameters, which is too little for predictions.
    """
    coords, profile = coordinates(data, unsuitable), get_profile(profile)
    fixed = data, density_matrices(data, movement), priors.resolve(data), coords["habitat_term"]
    names = [name for name in DIMS if name != "delta" or unsuitable is not None]

    def run(guess: Guess, reported: list[str], profile: Profile, **options: Any) -> Fit:
        arrays, centre, reach = guide(*fixed, guess)
        with pm.Model() as model:
            x = pm.Flat("x", shape=len(centre), initval=centre)
            given = [pm.Data(name, values) for name, values in arrays._asdict().items()]
            pm.Potential("density", ValueAndGradient(log_density, (0,)).value(x, *given))
        return fit(
            model,
            profile,
            derive=lambda posterior, _: _quantities(posterior["x"], arrays, reported, coords),
            **{"jitter": {"x": reach}, "adaptation": "draw_diag", **options},
        )

    shared = {name: options[name] for name in ("seed", "cache") if name in options}
    rough = {"target_accept": 0.7, "adaptation": "diag", "must_converge": False}
    pilot = run(first_guess(data, fixed[2]), names, _PILOT, **rough, **shared)
    guess = {name: pilot.draws[name].values.mean(axis=0) for name in names}

    effort, target_accept = _demands(guess)
    effort *= options.pop("effort", 1)
    thin = max(1, int(np.ceil(np.nan_to_num(profile.draws * effort / _KEPT, posinf=1))))
    result = run(
        guess,
        names if keep_abundance else names[:-1],
        replace(profile, tune=profile.tune // 2),
        **{"effort": effort, "thin": thin, "target_accept": target_accept, **options},
    )
    result = replace(
        result,
        compile_seconds=result.compile_seconds + pilot.compile_seconds,
        sample_seconds=result.sample_seconds + pilot.sample_seconds,
    )
    return CommunityFit.from_fit(result, data, movement)


def _demands(guess: Guess) -> tuple[float, float]:
    """The effort and the target acceptance rate.

    Censoring puts kinks in the density. Where states often cross them, steps are small already
    and mixing is slow. Elsewhere steps must be kept small for the first year's long tails.
    """
    near_zero = guess["abundance"] < 2 * guess["sigma_gamma"][:, None]
    return (2.5, 0.87) if near_zero.mean(axis=(0, 2)).max() > 0.25 else (1, 0.96)


def _quantities(
    x: xr.DataArray, arrays: Arrays, names: list[str], coords: Mapping[str, list[Any]]
) -> xr.Dataset:
    out = {
        name: np.empty(
            (*x.shape[:2], *(len(coords[dim]) for dim in DIMS[name])),
            np.float32 if name == "abundance" else float,
        )
        for name in names
    }
    points = x.values
    with repeatable_compilation():
        read(points[0, 0], arrays)
    for index in np.ndindex(x.shape[:2]):
        values = read(points[index], arrays)
        for name in names:
            out[name][index] = values[name]
    labels = {dim: coords[dim] for name in names for dim in DIMS[name]}
    variables = {name: (("chain", "draw", *DIMS[name]), out[name]) for name in names}
    return xr.Dataset(variables, {"chain": x["chain"], "draw": x["draw"], **labels})

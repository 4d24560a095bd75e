"""Fit the coupled autoregression."""

from typing import Any

from support.models.groups.coordinates import Coordinates
from support.models.groups.counts import GroupCounts
from support.models.groups.model import GroupPriors, Overdispersed
from support.sampling import Fit, fit

__all__ = ["fit_groups"]


def fit_groups(
    data: GroupCounts,
    overdispersed: Overdispersed = "none",
    priors: GroupPriors = GroupPriors(),
    *,
    effects: bool = True,
    **options: Any,
) -> Fit:
    """Sample the posterior of `build_groups_model`, in coordinates that suit NUTS.

    It reports the `PARAMETERS`, any dispersions and, unless `effects` is False, each group's
    `EFFECTS`. `options` are those of `sampling.fit`.
    """
    coordinates = Coordinates(data, overdispersed, priors)
    defaults: dict[str, Any] = {
        "report": [rv.name for rv in coordinates.model.free_RVs if effects or rv.name != "z"],
        "derive": coordinates.parameters,
        "jitter": {"signed": (coordinates.rough.sds / 2).tolist()},
        "target_accept": 0.92,
    }
    return fit(coordinates.model, **defaults | options)

"""The warning for a posterior that presses on a bound of its prior."""

from collections.abc import Iterable
from typing import NamedTuple

from support.checks import presses_on
from support.checks.convergence import scalars
from support.sampling import Fit

__all__ = ["Bound"]

_MOST_NAMED = 40


class Bound(NamedTuple):
    """A limit that a prior sets by choice, unlike zero for a standard deviation.

    Attributes:
        parameter: Its name in the summary.
        remedy: A sentence that names the option which lifts it.
    """

    parameter: str
    value: float
    remedy: str


NO_CROWDING = Bound(
    "crowding",
    0,
    "So these counts are no evidence of density dependence. --growth exponential drops the "
    "parameter, and its bound with it.",
)


def raise_it(key: str, way: str = "larger") -> str:
    """Return the sentence that says how to lift a bound that is one number in the priors."""
    return f"To lift the bound, give a {way} `{key}` in a --priors file."


def bound_warnings(bounds: Iterable[Bound], result: Fit) -> list[str]:
    """Warn of the bounds that the posterior presses on, with one message for each remedy."""
    bounds = list(bounds)
    variables = {bound.parameter.partition("[")[0] for bound in bounds}
    draws = scalars(result.posterior[sorted(variables & set(map(str, result.posterior)))])
    pressed: dict[str, list[str]] = {}
    for name, value, remedy in bounds:
        if name in draws and presses_on(draws[name], value):
            pressed.setdefault(remedy, []).append(f"{name} (at {value:z.3g})")
    warnings = []
    for remedy, names in pressed.items():
        rest = len(names) - _MOST_NAMED
        listed = ", ".join(names[:_MOST_NAMED])
        if rest > 0:
            listed += f" and {rest:,} more"
        warnings.append(
            f"The posterior presses on a bound of the prior for {listed}. The data may favour "
            f"values beyond it, and an interval stops there only because the prior does. {remedy}"
        )
    return warnings

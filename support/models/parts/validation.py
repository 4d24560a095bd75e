"""Checks of the numbers that a user gives for a prior."""

import numpy as np

from support.errors import InputError

__all__: list[str] = []


def is_positive(value: object) -> bool:
    """Whether it is one finite number above zero."""
    return isinstance(value, int | float | np.integer | np.floating) and bool(0 < value < np.inf)


def require_positive(**settings: object) -> None:
    """Refuse, by its name, any setting of a prior that is not one finite number above zero."""
    for name, value in settings.items():
        if not is_positive(value):
            raise InputError(f"The prior's {name} must be a number above 0, not {value!r}.")

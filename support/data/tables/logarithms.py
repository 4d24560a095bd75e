"""Counts that somebody has already logged, which would otherwise give a trend far too small."""

import numpy as np

__all__: list[str] = []


def undo_logarithms(values: np.ndarray) -> tuple[str, np.ndarray] | None:
    """If each value is the logarithm of a whole number, return the logarithm's name and the counts.

    A value with few decimals is near the logarithm of some whole number by chance. So this answers
    only where the chance that they all would be is under one in a million.
    """
    given = np.asarray(values, dtype=float)
    values = np.unique(given)
    values = values[np.isfinite(values)]
    if not len(values) or values.min() < 0 or values.max() > 25:
        return None
    decimals = next((d for d in range(9) if np.abs(values.round(d) - values).max() < 1e-12), 9)
    for name, base in ("natural logarithms", np.e), ("logarithms to base 10", 10.0):
        counts = base**values
        rounding_error = (counts * np.log(base) * 0.51 * 10.0**-decimals).clip(max=0.5)
        log_probability = np.log(2 * rounding_error[values % 1 > 0]).sum()
        if (np.abs(counts - counts.round()) <= rounding_error).all() and log_probability < np.log(
            1e-6
        ):
            return name, (base**given).round()
    return None


def look_logged(values: np.ndarray) -> bool:
    """Say whether values have the size, the fractions and the small spread of log counts."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    if undo_logarithms(values):
        return True
    fractions = np.mean(values % 1 > 0) > 0.5
    return bool(fractions and values.min() > 2 and values.max() < min(16, 2 * values.min()))

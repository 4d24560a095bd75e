"""Join several observed variables into one unit for each year, for `compare`."""

from collections.abc import Sequence

import numpy as np

from support.checks import Units

__all__: list[str] = []


def pooled_by_year(
    parts: Sequence[tuple[Units, np.ndarray, np.ndarray]],
    observations: np.ndarray,
    constant: np.ndarray,
) -> Units:
    """The units of the joined data, whose log density does not depend on how they were divided.

    A tally's log probability includes a constant, which counts the ways in which the animals could
    have given that tally. That depends on the division, so the whole's replaces those of the parts.

    Args:
        parts: For each variable: its units, whether each year has one, and each year's constant.
        observations: The joined data, with a row for each year.
        constant: For each year, that of the joined data.
    """
    example = parts[0][0]
    log_density = np.zeros((*example.log_density.shape[:2], len(constant))) + constant
    has_data = np.zeros(len(constant), bool)
    for units, has_unit, own_constant in parts:
        log_density[..., has_unit] += units.log_density - own_constant[has_unit]
        has_data |= has_unit
    keys = np.array([" ".join(map(str, row)) for row in observations[has_data]])
    return Units(keys, log_density, np.flatnonzero(has_data), example.scale)

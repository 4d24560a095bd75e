"""Sample through nutpie's public functions alone, when an internal that we use has changed."""

import importlib
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numba.core.errors import NumbaError
from numpy.typing import ArrayLike
from pytensor.graph import graph_replace

from support.sampling import engine
from support.sampling.target import Target

__all__: list[str] = []

SIGNS_OF_CHANGE = ImportError, AttributeError, LookupError, TypeError, ValueError, NumbaError
_notices: list[Exception] = []


def compile_publicly(target: Target, jitter: Mapping[str, ArrayLike]) -> Any:
    """The target as one vector, scaled so that nutpie's own jitter of 1 is the one asked for."""
    centre, reach = target.starting_region(jitter)
    with pm.Model(model=None) as model:
        point = centre + np.maximum(reach, 1e-6) * pm.Flat("point", shape=len(centre))
        values, start = [], 0
        for value in target.start.values():
            values.append(point[start : start + value.size].reshape(value.shape))
            start += value.size
        given: Any = dict(
            zip(target.inputs, [*values, *map(pt.constant, target.data)], strict=True)
        )
        density, *outputs = graph_replace(
            [target.log_density, *target.outputs], given, strict=False
        )
        pm.Potential("density", density)
        joined = pt.concatenate([pt.flatten(output).astype("float64") for output in outputs])
        pm.Deterministic("values", pt.specify_shape(joined, sum(map(math.prod, target.shapes))))
    return importlib.import_module("nutpie").compile_pymc_model(model)


def run_publicly(model: Any, thin: int, **options: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """As `engine.run_chains`."""
    tree = engine.sample(model, save_warmup=False, **options)
    statistics = {name: tree["sample_stats"][name].values for name in engine.STATISTICS}
    return tree["posterior"]["values"].values[:, ::thin], statistics


def give_notice(error: Exception) -> None:
    """Say why this route was taken, once in a process."""
    if not _notices:
        _notices.append(error)
        warnings.warn(
            f"A library has changed since this release ({type(error).__name__}: {error}). Models "
            "now compile through nutpie's public route, which gives the same posterior but is "
            "slower. The versions in requirements.txt do not need it.",
            stacklevel=2,
        )

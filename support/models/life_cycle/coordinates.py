"""The same posterior as `model.build`, in variables that NUTS finds nearly independent.

The life cycle enters as arrays of data, so that one compilation serves many of them. The formulas
take tensors while sampling, and then arrays, to turn the draws into rates and sizes. They avoid
matrix products and slices, each of which takes seconds to compile.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr

from support.distributions.multievent.circuit import compiled_total
from support.models.life_cycle.approximation import Approximation
from support.models.life_cycle.design import matched_logs
from support.models.life_cycle.model import coordinates_of
from support.models.life_cycle.recaptures import record_of
from support.models.parts.centring import half_normal

__all__: list[str] = []


def _constants(rough: Approximation) -> dict[str, np.ndarray]:
    """Tables are by year and rate. A row has the step into that year, and the first the last's."""
    design, cycle, counts = rough.design, rough.design.cycle, rough.design.data.counts
    found: dict[str, Any] = {"guess": rough.links, "root": rough.root}
    found |= dict(zip(("a", "b", "bounded"), (*design.shapes, design.is_probability), strict=True))
    tables = {"young": design.broods[0], "nests": design.broods[1]}
    found |= {name: np.roll(table.T, 1, axis=0) for name, table in tables.items()}
    if rows := [design.names.index(name) for name in design.varying]:
        found["chosen"] = np.eye(len(design.names))[rows]
        for name, table in zip(("pull", "precision"), rough.yearly_evidence(), strict=True):
            found[name] = np.roll(table[rows].T, 1, axis=0)

    powers = np.zeros((2, len(cycle.flows), len(design.names)))
    for i, flow in enumerate(cycle.flows):
        for name, taken in flow.factors:
            powers[int(taken), i, design.names.index(name)] += 1
    cells = np.moveaxis(cycle.cells, 0, -1) * [flow.constant for flow in cycle.flows]
    found |= {"of_rate": powers[0], "of_rest": powers[1], "cells": cells}
    found["moves"] = cells * [flow.kind == "survival" for flow in cycle.flows]

    counted, spread = rough.first * cycle.is_counted, design.priors.initial_sd**2
    main, opening = np.arange(len(counted)) == counted.argmax(), np.arange(len(counts)) == 0
    first = np.outer(opening, rough.first * np.exp(spread / 2))
    found |= {"counted": cycle.is_counted, "main": main, "share": counted.max() / counted.sum()}
    found |= {"first": first, "first_variance": first**2 * np.expm1(spread) - 1e-4 * first}
    found |= {"count": counts.fillna(0).to_frame(), "surveyed": counts.notna().to_frame()}
    level = counts.interpolate(limit_direction="both").clip(lower=1).shift(fill_value=0)
    found["before"] = np.outer(level, rough.first / counted.sum())
    found |= {"later": ~opening[:, None], "floor": design.priors.count_floor}
    return {name: np.array(values, dtype=float) for name, values in found.items()}


def _times(matrix: Any, vector: Any) -> Any:
    return (matrix * vector[..., None, :]).sum(-1)


def _sum(values: Any) -> Any:
    return values.sum(-1, keepdims=True)


def _links(c: Any, u: Any, sd: Any, z: Any, years: Any) -> tuple[Any, Any, Any]:
    """The typical logits or logs, each year's, and the log density of the year effects.

    An effect is non-centred where its own data say little, and otherwise is measured from them.
    """
    typical = c.guess + _times(c.root, u)
    if sd is None:
        return typical, typical[..., None, :] + years, 0
    sd, mean = sd[..., None, :], _times(c.chosen, typical)[..., None, :]
    shrunk = 1 / (1 + sd**2 * c.precision)
    standard = sd * (c.pull - c.precision * mean) * shrunk + np.sqrt(shrunk) * z
    links = typical[..., None, :] + _times(c.chosen.T, sd * standard)
    return typical, links, (np.log(shrunk) - standard**2).sum() / 2


def _matrices(c: Any, log_rates: Any, log_rests: Any) -> tuple[Any, Any]:
    """Those that give the mean and the variance of the next year's stages."""
    logs = c.of_rate * log_rates[..., None, :] + c.of_rest * log_rests[..., None, :]
    flows = np.exp(logs.sum(-1))[..., None, None, :]
    matrix = (c.cells * flows).sum(-1)
    return matrix, matrix - (c.moves * flows).sum(-1) ** 2


def _place(c: Any, mean: Any, variance: Any, x: Any, count: Any, precision: Any) -> tuple[Any, Any]:
    """Log sizes from standard normals, and the scale of each.

    The counted total is measured from a Kalman filter's estimate of it, each counted stage but the
    main one by its ratio to that, and an uncounted stage from its own expectation.
    """
    centre, spread = matched_logs(mean, variance)
    expected, doubt = _sum(c.counted * mean), _sum(c.counted * (variance + 1e-4 * mean))
    shrunk = 1 / (1 + doubt * precision)
    likely = shrunk * expected + (1 - shrunk) * count
    scale = np.sqrt(np.log1p(shrunk * doubt / likely**2))
    width = np.sqrt(spread + c.counted * np.log1p(doubt / expected**2 / c.share))
    raw = centre + (1 - c.main) * width * x
    shift = np.log(likely / _sum(c.counted * np.exp(raw))) + scale * _sum(c.main * x)
    return raw + c.counted * shift, c.main * scale + (1 - c.main) * width


def _log_density(logs: Any, scales: Any, mean: Any, variance: Any) -> Any:
    centre, spread = matched_logs(mean, variance)
    return (np.log(scales**2 / spread) - (logs - centre) ** 2 / spread) / 2


def sampling_model(rough: Approximation, in_turn: bool) -> pm.Model:
    """`in_turn` places each year's stages given the last's, and otherwise given a fixed guess."""
    design, constants = rough.design, _constants(rough)
    years, rates = constants["young"].shape
    sizes = {
        "year": years,
        "rate": rates,
        "varying": len(design.varying),
        "stage": len(rough.first),
    }
    with pm.Model(coords={k: range(n) for k, n in sizes.items() if n}, check_bounds=False) as model:
        c = SimpleNamespace(**{name: _data(name, array) for name, array in constants.items()})
        u, x = pm.Flat("u", dims="rate"), pm.Flat("x", dims=("year", "stage"))
        sd = z = None
        if design.varying:
            sd = half_normal("sd", design.priors.spread_sd, "varying")
            z = pm.Flat("z", dims=("year", "varying"))
        typical, links, density = _links(c, u, sd, z, 0 * c.later)
        bound = c.bounded * (c.a + c.b) * pt.softplus(typical)
        density += (c.a * typical - bound - (1 - c.bounded) * c.b * pt.exp(typical)).sum()

        log_rests = -pt.softplus(links)
        log_rates = links + c.bounded * log_rests
        place = np.roll(np.arange(years * rates).reshape(years, rates), -1, axis=0).T
        record = map(pm.Data, ("integers", "numbers"), record_of(design, place))
        density += compiled_total(*record, pt.exp(log_rates).ravel())
        density += (c.young * log_rates - c.nests * pt.exp(log_rates)).sum()

        error = c.floor + half_normal("error", design.count_sd)
        matrix, variances = _matrices(c, log_rates, log_rests)
        yearly = [x, c.count, c.surveyed / error**2]

        def moments(sizes: Any, matrix: Any, variances: Any, first: Any, doubt: Any) -> Any:
            return first + _times(matrix, sizes), doubt + _times(variances, sizes)

        def step(*inputs: Any) -> tuple[Any, Any]:
            mean, variance = moments(inputs[-1], *inputs[:4])
            logs, scales = _place(c, mean, variance, *inputs[4:-1])
            return pt.exp(logs), _log_density(logs, scales, mean, variance)

        process = [matrix, variances, c.first, c.first_variance]
        if in_turn:
            start = [0 * c.counted, None]
            stages, terms = pytensor.scan(step, process + yearly, start, return_updates=False)
        else:
            mean, variance = moments(c.before, *process)
            logs, scales = _place(c, mean, variance, *yearly)
            stages = pt.exp(logs)
            before = c.later * stages[pm.Data("previous", np.arange(years).clip(1) - 1)]
            terms = _log_density(logs, scales, *moments(before, *process))
        misfit = c.surveyed * (
            pt.log(error) + ((c.count - _sum(c.counted * stages)) / error) ** 2 / 2
        )
        pm.Potential("density", density + terms.sum() - misfit.sum())
    return model


def _data(name: str, array: np.ndarray) -> Any:
    return pt.specify_broadcastable(pm.Data(name, array), *np.flatnonzero(np.equal(array.shape, 1)))


def reported(rough: Approximation, in_turn: bool, drawn: xr.Dataset, _: Any) -> xr.Dataset:
    """In the names of `model.build`."""
    design, c, raw = (
        rough.design,
        SimpleNamespace(**_constants(rough)),
        {k: x.values for k, x in drawn.items()},
    )
    typical, links, _ = _links(c, raw["u"], raw.get("sd"), raw.get("z"), 0 * c.later)
    error, sizes = c.floor + raw["error"], [0 * raw["x"][..., 0, :]]
    for t in range(len(c.count)):
        log_rests = -np.logaddexp(0, links[..., t, :])
        matrix, variances = _matrices(c, links[..., t, :] + c.bounded * log_rests, log_rests)
        before = sizes[-1] if in_turn else c.before[t]
        given = c.first[t] + _times(matrix, before), c.first_variance[t] + _times(variances, before)
        precision = c.surveyed[t] / error[..., None] ** 2
        sizes.append(np.exp(_place(c, *given, raw["x"][..., t, :], c.count[t], precision)[0]))

    found: dict[str, Any] = {}
    usual, yearly = (design.named(design.from_links(x)) for x in (typical, np.roll(links, -1, -2)))
    for name in design.names:
        if name in design.varying:
            dim, columns = design.span(name)
            found[f"{name}_typical"] = (), usual[name]
            found[f"{name}_sd"] = (), raw["sd"][..., design.varying.index(name)]
            found[name] = (dim,), yearly[name][..., columns]
        else:
            found[name] = (), usual[name]
    stages = np.stack(sizes[1:], axis=-1)
    total = c.counted @ stages
    found |= {"sigma_c": ((), error), "N": (("stage", "year"), stages)}
    found |= {"total": (("year",), total), "lambda": (("step",), total[..., 1:] / total[..., :-1])}
    tables = {name: (("chain", "draw", *dims), x) for name, (dims, x) in found.items()}
    result = xr.Dataset(tables, {name: drawn[name] for name in ("chain", "draw")})
    labels = {k: x for k, x in coordinates_of(design).items() if k in result.dims}
    return result.assign_coords(labels).assign_attrs(cycle=str(design.cycle))

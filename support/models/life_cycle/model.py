"""The integrated model in PyMC: the rates, the life cycle that they drive, and each source."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from support.models.life_cycle.cycle import LifeCycle
from support.models.life_cycle.design import SPANS, Design
from support.models.life_cycle.pilot import Pilot
from support.models.life_cycle.population import Population
from support.models.parts import HalfNormalScore, stage_sizes

__all__: list[str] = []


def build(design: Design, pilot: Pilot) -> pm.Model:
    """The model that is sampled. Its numbers are data, so one compilation serves any study."""
    cycle, priors, data = design.cycle, design.priors, design.data
    coords = {dim: data.years[span] for dim, span in SPANS.items()}
    with pm.Model(coords=coords | {"stage": list(cycle.stages)}, check_bounds=False) as model:
        rates = {name: _yearly_rate(design, pilot, name) for name in design.rates}

        floor = pm.Data("sigma_c_prior_floor", float(priors.count_floor))
        scale = pm.Data("sigma_c_prior_scale", float(design.count_sd))
        count_error = pm.TruncatedNormal(
            "sigma_c", floor, scale, lower=floor, default_transform=HalfNormalScore()
        )

        sizes = stage_sizes(
            "N",
            *projection_matrices(cycle, {name: rates[name][:-1] for name in cycle.rates}),
            first=pilot.first,
            first_sd=priors.initial_sd,
            counts=data.counts,
            is_counted=cycle.is_counted,
            count_error=count_error,
            dims=("stage", "year"),
        ).T
        total = pm.Deterministic("total", (sizes * cycle.is_counted).sum(axis=1), dims="year")
        pm.Deterministic("lambda", total[1:] / total[:-1], dims="step")

        population = Population(rates, sizes, total, count_error)
        for source in design.sources.values():
            source.add_likelihood(population)
    return model


def projection_matrices(
    cycle: LifeCycle, rates: Mapping[str, TensorVariable]
) -> tuple[TensorVariable, TensorVariable]:
    """The projection matrix of each step, by (step, next stage, stage), and its survival part.

    Each of the `rates` has a value for each step.
    """
    every_step = pt.ones_like(next(iter(rates.values())))
    flows = pt.stack([flow.value(rates) * every_step for flow in cycle.flows], axis=-1)
    cells = np.moveaxis(cycle.cells, 0, -1)  # By (next stage, stage, flow).
    is_survival = np.array([flow.kind == "survival" for flow in cycle.flows])
    matrix = (flows[:, None, None, :] * cells).sum(axis=-1)
    survival = (flows[:, None, None, :] * (cells * is_survival)).sum(axis=-1)
    return matrix, survival


def _yearly_rate(design: Design, pilot: Pilot, name: str) -> TensorVariable:
    """Add a rate to the open model, and return its value in every year."""
    rate = design.rates[name]
    if rate.varies:
        values = rate.build(*pilot.evidence(name))
        length = len(design.data.years[design.span(name)[1]])
    else:
        values, length = rate.build()[None], 1
    return values[pm.Data(f"year_of_{name}_value", design.year_idx(name, length))]

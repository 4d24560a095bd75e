"""The integrated model in plain PyMC, as its equations read."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from support.distributions import MArray
from support.models.life_cycle.design import Design, matched_logs

__all__: list[str] = []


def coordinates_of(design: Design) -> dict[str, Any]:
    """The labels of every dimension of a fit."""
    years = design.data.years
    labels = {"year": years, "step": years[:-1], "later_year": years[1:]}
    return labels | {"stage": list(design.cycle.stages)}


def build(design: Design, first: np.ndarray) -> pm.Model:
    """`first` is the prior median of each stage in the first year."""
    cycle, priors, counts = design.cycle, design.priors, design.data.counts
    years, seen = design.data.years, np.flatnonzero(counts.notna())
    outcomes = [*map(str, years[1:]), "never"]
    coords = coordinates_of(design) | {"year_surveyed": years[seen], "outcome": outcomes}
    with pm.Model(coords=coords) as model:
        rates = {name: _rate(design, name) for name in design.names}
        table = pt.stack(list(rates.values()))

        for age, (name, m_array) in enumerate(zip(design.ages, design.m_arrays, strict=True)):
            if m_array.any():
                model.add_coord(f"year_{name}", years[:-1])
                labels = f"year_{name}", "outcome"
                by_cohort = design.cohort_rates(table, age)
                MArray(f"m_array_{name}", *by_cohort, observed=m_array, dims=labels)

        for name, young, broods in zip(design.names, *design.broods, strict=True):
            if len(watched := np.flatnonzero(broods)):
                model.add_coord(dim := f"year_of_{name}", years[watched])
                expected = broods[watched] * rates[name][watched]
                pm.Poisson(f"broods_{name}", expected, observed=young[watched], dims=dim)

        flows = pt.stack([flow.value(rates) * pt.ones(len(years)) for flow in cycle.flows]).T[:-1]
        survives = np.array([flow.kind == "survival" for flow in cycle.flows])
        matrices, moves = (pt.tensordot(x, cycle.cells, 1) for x in (flows, flows * survives))

        def step(matrix: Any, move: Any, shock: Any, sizes: Any) -> Any:
            # A Poisson's variance is its mean, and a binomial's is less by N p^2.
            centre, spread = matched_logs(matrix @ sizes, (matrix - move**2) @ sizes)
            return pt.specify_shape(pt.exp(centre + pt.sqrt(spread) * shock), len(first))

        initial = pm.LogNormal("initial", np.log(first), priors.initial_sd, dims="stage")
        start, shocks = (
            pt.specify_shape(initial, len(first)),
            pm.Normal("shock", dims=("step", "stage")),
        )
        later = pytensor.scan(step, [matrices, moves, shocks], start, return_updates=False)
        sizes = pm.Deterministic(
            "N", pt.concatenate([start[None], later]).T, dims=("stage", "year")
        )
        total = pm.Deterministic("total", cycle.is_counted @ sizes, dims="year")
        pm.Deterministic("lambda", total[1:] / total[:-1], dims="step")

        floor = priors.count_floor
        error = pm.TruncatedNormal("sigma_c", floor, design.count_sd, lower=floor)
        pm.Normal("counts", total[seen], error, observed=counts.iloc[seen], dims="year_surveyed")
    return model


def _rate(design: Design, name: str) -> Any:
    """Its value in every year."""
    row, varies = design.names.index(name), name in design.varying
    prior = pm.Beta if design.is_probability[row] else pm.Gamma
    typical = prior(f"{name}_typical" if varies else name, *design.shapes[:, row])
    if not varies:
        return typical * pt.ones(len(design.data.years))
    sd = pm.HalfNormal(f"{name}_sd", design.priors.spread_sd)
    effect = sd * pm.Normal(f"{name}_z", dims="year")
    if design.is_probability[row]:
        yearly = pm.math.invlogit(pm.math.logit(typical) + effect)
    else:
        yearly = typical * pm.math.exp(effect)
    dim, columns = design.span(name)
    pm.Deterministic(name, yearly[columns], dims=dim)
    return yearly

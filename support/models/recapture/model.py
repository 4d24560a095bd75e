"""The model on the block for capture histories, and in coordinates that NUTS finds easy."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from support.distributions import CaptureHistories
from support.distributions.multievent import Histories, MultiEvent
from support.distributions.multievent.circuit import Builder, compiled_total
from support.models.parts.centring import guided, half_normal
from support.models.recapture.design import Design
from support.models.recapture.predictors import distinct
from support.models.recapture.releases import Releases

__all__: list[str] = []


class Study:
    """A design as a multi-event model, with a group for each class and time of loss.

    `index` says where in the vector of rates each of the definition's rates is, by group and step.
    """

    def __init__(self, design: Design) -> None:
        data, rows = design.data, design.data.informative
        keys = pd.DataFrame({"kind": design.class_idx[rows], "end": data.end[rows]})
        groups, group_idx = distinct(keys)
        found = {name: index[groups["kind"]] for name, index in design.index.items()}
        found["p"][np.arange(len(data.intervals)) >= groups["end"].to_numpy()[:, None]] = -1
        self.index = {
            "_".join(map(str, (name, *at))): index[:, :, *at]
            for name, index in found.items()
            for at in np.ndindex(index.shape[2:])
            if name != "psi" or at[0] != at[1]
        }
        size, rates = len(data.states), dict.fromkeys(self.index, ("group", "time"))
        self.definition = _aware(rates) if found["p"].shape[2] > size else _moving(size, rates)
        codes = data.codes[rows].clip(0)
        events = np.where(codes.cumsum(axis=1) > 0, (codes - 1) % (size + 1), -1)
        self.histories = Histories(events, data.occasions, rows, np.arange(len(groups)), group_idx)
        self.freq = abs(data.freq[rows])


def _moving(size: int, rates: Any) -> MultiEvent:
    """An animal survives in its old state, moves, and may then be seen in its new one."""
    states = range(size)

    def transitions(symbols: Any) -> dict[tuple[int, int], Any]:
        rate = vars(symbols)
        found: dict[tuple[int, int], Any] = {}
        for old in states:
            moves = {new: rate[f"psi_{old}_{new}"] for new in states if new != old}
            moves[old] = 1 - sum(moves.values())
            found |= {(old, new): rate[f"phi_{old}"] * chance for new, chance in moves.items()}
        return found

    return MultiEvent(
        states=[*states, "dead"],
        events=[*range(1, size + 1), 0],
        rates=rates,
        transitions=transitions,
        emissions=lambda rate: {(s, s + 1): getattr(rate, f"p_{s}") for s in states},
    )


def _aware(rates: Any) -> MultiEvent:
    """Trap dependence: an animal's state is whether it has just been caught."""
    return MultiEvent(
        states=["caught", "missed", "dead"],
        events=[1, 0],
        rates=rates,
        transitions=lambda rate: {
            (old, new): rate.phi_0 * (p if new == "caught" else 1 - p)
            for old, p in (("caught", rate.p_0), ("missed", rate.p_1))
            for new in ("caught", "missed")
        },
        emissions=lambda rate: {("caught", 1): 1},
    )


def coordinates_of(design: Design) -> dict[str, list[str]]:
    """The labels of each rate's coefficients, random terms and random effects."""
    found: dict[str, list[str]] = {}
    for name, rate in design.rates.items():
        one = rate.predictor
        found |= {f"{name}_term": one.names, f"{name}_random": one.spreads}
        found |= {f"{name}_level": one.effects}
    return {dim: labels for dim, labels in found.items() if labels}


def build(design: Design) -> pm.Model:
    """Each rate's logit is linear in its coefficients."""
    study, values = Study(design), []
    coords = {"animal": np.arange(study.freq.sum()), "occasion": design.data.occasions}
    with pm.Model(coords=coords | coordinates_of(design), check_bounds=False) as model:
        for name, rate in design.rates.items():
            one, dims = rate.predictor, f"{name}_term"
            z = pm.Normal(f"{name}_z", dims=dims)
            beta = pm.Deterministic(f"{name}_beta", one.mean + (one.root * z).sum(1), dims=dims)
            if one.spreads:
                sd = pm.HalfNormal(f"{name}_sd", design.priors.spread_sd, dims=f"{name}_random")
                effect = sd[one.spread_idx] * pm.Normal(f"{name}_u", dims=f"{name}_level")
                effect = pm.Deterministic(f"{name}_effect", effect, dims=f"{name}_level")
                beta = pt.concatenate([beta, effect])
            values.append(rate.tensor(beta, lambda _, array: array))
        every = pt.concatenate([*values, [0.0]])
        rates = {name: every[index] for name, index in study.index.items()}
        given = {"observed": study.histories, "frequency": study.freq}
        CaptureHistories("histories", rates, study.definition, **given, dims=("animal", "occasion"))
    return model


def sampling_model(releases: Releases) -> pm.Model:
    """The same posterior, measured from its normal approximation. Every number is `pm.Data`."""
    design = releases.design
    peak, information, precision = releases.peak()
    fixed, random = design.spread_idx < 0, design.spread_idx >= 0
    covariance = np.linalg.inv(information + np.diag(precision))
    spread = np.linalg.cholesky(covariance[np.ix_(fixed, fixed)])
    study = Study(design)
    # The circuit reads each distinct rate once. Here the zero comes first, so -1 becomes 0.
    places = {name: index + 1 for name, index in study.index.items()}
    integers, numbers = Builder(study.definition, study.histories, places).build(study.freq)
    sizes: dict[str, Any] = {"fixed": fixed.sum(), "random": random.sum(), "coefficient": len(peak)}
    sizes["spread"] = design.spread_idx.max() + 1

    with pm.Model(coords={k: range(n) for k, n in sizes.items()}, check_bounds=False) as model:
        free = pm.Flat("_fixed", dims="fixed")

        def linear(name: str, start: np.ndarray, slopes: np.ndarray) -> Any:
            return pm.Data(name, start) + (pm.Data(f"{name}_slopes", slopes) * free).sum(axis=1)

        pm.Potential("prior", -(linear("z", peak[fixed], spread) ** 2).sum() / 2)
        root = design.root[:, fixed]
        beta = linear("start", design.mean + root @ peak[fixed], root @ spread)
        if random.any():
            sd = half_normal("sd", design.priors.spread_sd, "spread")
            known = information.diagonal()[random]
            pull = (known + precision[random]) * peak[random]
            pull = linear("pull", pull, -information[np.ix_(random, fixed)] @ spread)
            scale = sd[pm.Data("spread_idx", design.spread_idx[random])]
            effects = guided("_random", 0, scale, pull, pm.Data("known", known), "random")
            beta = beta[pm.Data("random_idx", np.flatnonzero(random))].inc(effects)
        pm.Deterministic("beta", beta, dims="coefficient")

        def data(rate: str, name: str, array: np.ndarray) -> Any:
            shift = design.parts[rate].start * (name == "column")
            return pm.Data(f"{rate}_{name}", array + shift)

        values = [rate.tensor(beta, partial(data, name)) for name, rate in design.rates.items()]
        record = pm.Data("integers", integers), pm.Data("numbers", numbers)
        pm.Potential("histories", compiled_total(*record, pt.concatenate([[0.0], *values])))
    return model

"""Refuse a life cycle that makes no sense, by the stage or the flow at fault."""

import re
from collections.abc import Collection, Sequence
from typing import Protocol

import numpy as np

from support.errors import InputError
from support.models.life_cycle.flows import NAME, Flow

__all__: list[str] = []

MAX_STAGES, MAX_FLOWS = 40, 200
# A fit has its own use for these.
_TAKEN = re.compile(
    r"N|total|lambda|sigma_c|initial|shock|counts|p|p_(young|adult|age_\d+)|chance|structure|"
    r"(m_array|broods|year)_\w+|\w+_(typical|sd|z|released|surveyed)|"
    r"year|step|stage|chain|draw|sample|rate|outcome|cohort|later_year|next_stage"
)


class Cycle(Protocol):
    """What the checks need of a `LifeCycle`, whose module imports this one."""

    @property
    def stages(self) -> Sequence[str]: ...
    @property
    def flows(self) -> Sequence[Flow]: ...
    @property
    def counted(self) -> Sequence[str]: ...
    @property
    def broods(self) -> Sequence[str]: ...
    @property
    def rates(self) -> Sequence[str]: ...


def check_sense(cycle: Cycle) -> None:
    """Names first, then each flow, then the cycle as a whole."""
    _check_names(cycle)
    seen = set()
    for flow in cycle.flows:
        for stage in flow.sources:
            if (arrow := (flow.kind, stage, flow.target, *sorted(flow.factors))) in seen:
                raise InputError(f'The flow "{flow}" repeats one from "{stage}".')
            seen.add(arrow)
    for stage in cycle.stages:
        _check_survival(stage, [x for x in cycle.flows if x.kind == "survival"])
    _check_paths(cycle)


def _check_names(cycle: Cycle) -> None:
    stages = cycle.stages
    if not (1 <= len(stages) <= MAX_STAGES and len(cycle.flows) <= MAX_FLOWS):
        raise InputError(f"Give from 1 to {MAX_STAGES} stages, and at most {MAX_FLOWS} flows.")
    for stage in stages:
        if not NAME.fullmatch(stage):
            raise InputError(
                f'The stage "{stage[:60]}" needs a name of up to 40 letters, digits and _, '
                "which starts with a letter."
            )
        if stages.count(stage) > 1:
            raise InputError(f'The stage "{stage}" is listed twice.')
    places = {f'The flow "{flow}"': [*flow.sources, flow.target] for flow in cycle.flows}
    for place, names in (places | {'"counted"': list(cycle.counted)}).items():
        for name in [name for name in names if name not in stages][:1]:
            raise InputError(f'{place} names "{name}", but the stages are {", ".join(stages)}.')
    for name in filter(_TAKEN.fullmatch, cycle.rates):
        flow = next(x for x in cycle.flows if name in dict(x.factors))
        raise InputError(f'In the flow "{flow}", rename "{name}": a fit uses that name itself.')
    for key in "histories", "broods", "probabilities":
        for name in [name for name in getattr(cycle, key) if name not in cycle.rates][:1]:
            raise InputError(f'"{key}" names the rate "{name}", which is in no flow.')
    if len(cycle.broods) > 2 or len(set(cycle.broods)) < len(cycle.broods):
        raise InputError('"broods" takes one rate, or two: for first breeders and older ones.')


def _check_survival(stage: str, flows: list[Flow]) -> None:
    out = [flow for flow in flows if stage in flow.sources]
    names = sorted({name for flow in out for name, _ in flow.factors})
    trials = np.random.default_rng(0).choice([0, 0.5, 1, 1], (len(names), 4000))
    trials[:, 0] = 1
    if np.max(sum(flow.value(dict(zip(names, trials, strict=True))) for flow in out)) > 1 + 1e-9:
        listed = " and ".join(f'"{flow}"' for flow in out)
        raise InputError(
            f'More females could survive from "{stage}" than are in it, by {listed}. Split one '
            "survival between the stages, as in phi * g and phi * (1 - g)."
        )


def _reached(start: Collection[str], flows: Collection[Flow]) -> set[str]:
    found = set(start)
    while more := {flow.target for flow in flows if found & set(flow.sources)} - found:
        found |= more
    return found


def _check_paths(cycle: Cycle) -> None:
    births = [flow for flow in cycle.flows if flow.kind == "birth"]
    if not births:
        raise InputError('The life cycle has no "birth" flow, so no female is ever replaced.')
    local = [flow for flow in cycle.flows if flow.kind != "immigration"]
    renewing = [x.target for x in births if _reached([x.target], local) & set(x.sources)]
    if not renewing:
        raise InputError(
            f'Females born by "{births[0]}" never reach a stage that gives birth. Add the '
            f'survival flows from "{births[0].target}" onward.'
        )
    entered = _reached(renewing, cycle.flows)
    for stage in cycle.stages:
        if stage not in entered:
            raise InputError(f'No female ever enters the stage "{stage}". Add a flow to it.')
        if not _reached([stage], cycle.flows) & set(cycle.counted):
            raise InputError(
                f'The stage "{stage}" is not counted, and leads to none that is. Add a flow from '
                "it, or remove it."
            )

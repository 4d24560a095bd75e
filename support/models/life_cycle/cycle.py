"""A life cycle as data. Its matrix, diagram, simulator, model and tLTRE all come from this."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from support.errors import InputError
from support.models.life_cycle.flows import Flow, names_in
from support.models.life_cycle.sense import check_sense

__all__ = ["Flow", "LifeCycle"]

_LISTS = "stages", "counted", "probabilities", "histories", "broods"
_USUAL = {
    "histories": [("phi_young", "phi_adult"), ("phi_adult",)],
    "broods": [("fecundity_first", "fecundity_older"), ("fecundity",)],
}


@dataclass(frozen=True)
class LifeCycle:
    """The stages of a female's life, as they are just before breeding, and the flows between them.

    Attributes:
        counted: The stages that a count sees. By default, all.
        probabilities: Rates that cannot exceed 1. A rate in a survival flow, in `(1 - name)` or
            among the `histories` need not be listed. Any other rate has no upper limit.
        histories: The rates that capture histories measure: survival in the first year of life,
            in the second, and so on. The last is for all later years, and for animals marked as
            adults. By default `phi_young` and `phi_adult`.
        broods: The rate that broods measure, or two: for first breeders and for older ones. By
            default `fecundity`, or `fecundity_first` and `fecundity_older`.
    """

    stages: Sequence[str]
    flows: Sequence[Flow]
    _: KW_ONLY
    counted: Sequence[str] = ()
    probabilities: Sequence[str] = ()
    histories: Sequence[str] = ()
    broods: Sequence[str] = ()

    def __post_init__(self) -> None:
        flows = tuple(x if isinstance(x, Flow) else Flow.parse(str(x)) for x in self.flows)
        object.__setattr__(self, "flows", flows)
        given = {name: names_in(getattr(self, name)) for name in _LISTS}
        given["counted"] = given["counted"] or given["stages"]
        for name, choices in _USUAL.items():
            usual = next((x for x in choices if set(x) <= set(self.rates)), ())
            given[name] = given[name] or usual
        bounded = [k for x in flows for k, taken in x.factors if taken or x.kind == "survival"]
        named = dict.fromkeys([*given["probabilities"], *given["histories"], *bounded])
        given["probabilities"] = tuple(sorted(named))
        for name, value in given.items():
            object.__setattr__(self, name, value)
        check_sense(self)

    @classmethod
    def parse(cls, text: str) -> Self:
        """From lines such as those that `str` gives. A `#` starts a comment."""
        lists: dict[str, Any] = {}
        flows = []
        for number, full in enumerate(text.splitlines(), 1):
            line = full.partition("#")[0].strip()
            key, _, rest = line.partition(":")
            try:
                if (key := key.strip().lower()) in lists:
                    raise InputError(f'"{key}" was given already. List them all on one line.')
                if key in _LISTS:
                    lists[key] = rest
                elif line:
                    flows.append(Flow.parse(line))
            except InputError as error:
                raise InputError(f"Line {number}: {error}") from None
        if "stages" not in lists:
            raise InputError('A life cycle needs a line such as "stages: yearling, adult".')
        return cls(flows=flows, **lists)

    @classmethod
    def by_age(
        cls, first_breeding: int = 1, *, immigration: bool = False, by_mother: bool = False
    ) -> Self:
        """Females breed every year from that age, and are counted when they do.

        With `by_mother`, first breeders and immigrants have a fecundity of their own.
        """
        if not (isinstance(first_breeding, int | np.integer) and 1 <= first_breeding <= 20):
            raise InputError(
                f"First breeding is at a whole age of 1 to 20, not {first_breeding!r}."
            )
        ages = ["yearling", *(f"age_{age}" for age in range(2, first_breeding + 1))]
        new = [ages[-1], *["immigrant"] * immigration]
        breeders = [ages[-1], "adult", *new[1:]]
        mothers = {"_first": new, "_older": ["adult"]} if by_mother else {"": breeders}
        flows = [
            Flow("birth", stages, "yearling", f"0.5 * fecundity{which} * phi_young")
            for which, stages in mothers.items()
        ]
        flows += [Flow("survival", a, b, "phi_adult") for a, b in pairwise(ages)]
        flows += [Flow("survival", breeders, "adult", "phi_adult")]
        flows += [Flow("immigration", breeders, "immigrant", "omega")] * immigration
        return cls([*ages[:-1], *breeders], flows, counted=breeders)

    @cached_property
    def rates(self) -> tuple[str, ...]:
        """Every name in the flows."""
        return tuple(dict.fromkeys(name for flow in self.flows for name, _ in flow.factors))

    @cached_property
    def is_counted(self) -> np.ndarray:
        """1 or 0 for each stage."""
        return np.isin(self.stages, self.counted).astype(float)

    @cached_property
    def cells(self) -> np.ndarray:
        """1 where a flow enters the matrix, by flow, next stage and present stage."""
        found = np.zeros((len(self.flows), len(self.stages), len(self.stages)))
        for cells, flow in zip(found, self.flows, strict=True):
            cells[self.stages.index(flow.target)] = np.isin(self.stages, flow.sources)
        return found

    @property
    def first_breeding(self) -> int:
        """The youngest age at which a female born here can be a mother."""
        births = [flow for flow in self.flows if flow.kind == "birth"]
        mothers = {stage for flow in births for stage in flow.sources}
        moves = [flow for flow in self.flows if flow.kind == "survival"]
        reached, age = {flow.target for flow in births}, 1
        while not reached & mothers:
            reached, age = {x.target for x in moves if reached & set(x.sources)}, age + 1
        return age

    def matrix(self, rates: Mapping[Any, Any], *kinds: str) -> np.ndarray:
        """The projection matrix, on two new last axes. With `kinds`, of only those flows."""
        values = {}
        for name in self.rates:
            if name not in rates:
                raise InputError(f"Give a value for {name}. The rates are {', '.join(self.rates)}.")
            values[name] = value = np.asarray(rates[name], dtype=float)
            most = 1 if name in self.probabilities else np.finfo(float).max
            for bad in value[~((value >= 0) & (value <= most))][:1]:
                limit = "from 0 to 1" if most == 1 else "0 or more"
                raise InputError(f"{name} must be {limit}, but has the value {bad:g}.")
        flows = [flow.value(values) * (not kinds or flow.kind in kinds) for flow in self.flows]
        return np.tensordot(np.stack(np.broadcast_arrays(*flows), axis=-1), self.cells, 1)

    def __str__(self) -> str:
        lists = [f"{k}: {', '.join(getattr(self, k))}" for k in _LISTS if getattr(self, k)]
        return "\n".join([*lists, *map(str, self.flows)]) + "\n"

"""Capture histories whose many groups and steps share a few distinct rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph import Constant
from pytensor.tensor import TensorVariable

from support.distributions import custom
from support.distributions.capture import _Study, _total
from support.distributions.multievent import Histories, MultiEvent
from support.distributions.multievent.circuit import Builder

__all__: list[str] = []


class HistoriesByCase(pm.Distribution):
    """`CaptureHistories`, for rates that are looked up in one vector.

    Equal rates then share their arithmetic, and the graph is the same for any number of states.

    Args:
        values: Each distinct probability.
        places: For each of the definition's rates, its position in `values`, by (group, step).
        design: The animals, each with its group and its first capture.
    """

    @classmethod
    def dist(
        cls,
        values: TensorVariable,
        *,
        places: Mapping[str, np.ndarray],
        definition: MultiEvent,
        design: Histories,
        **size: Any,
    ) -> Any:
        """The distribution, outside a model."""
        study = _StudyByCase(definition, design, places)
        return custom.distribution(
            "CaptureHistories",
            [values],
            "(r)->(t)",
            shape_of=lambda values: design.events.shape,
            logp=study.logp,
            draw=study.draw,
            support_point=lambda values: definition.codes(design),
            dtype="int8",
            **size,
        )


class _StudyByCase(_Study):
    def __init__(
        self, definition: MultiEvent, design: Histories, places: Mapping[str, np.ndarray]
    ) -> None:
        super().__init__(definition, design)
        self.places = places

    def logp(self, value: Any, flat: Any) -> Any:
        if not isinstance(value, Constant):
            return super().logp(value, flat)

        def record() -> tuple[np.ndarray, np.ndarray]:
            return Builder(self.definition, self._read(value.data), self.places).build(None)

        shared = map(pytensor.shared, self._once(record, value.data))
        terms = custom.Terms(self._terms, self._gradient, _total)
        return terms(value.data.shape[:-1], value, flat, *shared)

    def _rates(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        return {name: flat[self.places[name]] for name in self.definition.rates}

    def _gradient(self, weights: Any, codes: Any, flat: Any, *record: Any) -> list[Any]:
        def slopes(shape: Any, weights: np.ndarray, codes: np.ndarray, flat: np.ndarray) -> Any:
            by_rate = self._circuit(codes, weights).value_and_gradient(self._rates(flat))[1]
            gradient = np.zeros(shape)
            for name, slope in by_rate.items():
                np.add.at(gradient, self.places[name], slope)
            return gradient

        gradient = custom.InNumPy(slopes)(flat.shape, weights, codes, flat)
        return [None, gradient, *(None for _ in record)]

"""Capture histories, as positions in a model's list of events."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

__all__ = ["Histories"]


@dataclass(frozen=True, eq=False)
class Histories:
    """Capture histories, as `MultiEvent.histories` makes them.

    Attributes:
        events: Positions in the model's events, shaped (animal, year), and -1 before first capture.
        years, animals, groups: The labels of each.
        group_idx: Each animal's position in `groups`.
    """

    events: np.ndarray
    years: np.ndarray
    animals: np.ndarray
    groups: np.ndarray
    group_idx: np.ndarray

    @cached_property
    def first_idx(self) -> np.ndarray:
        """Each animal's occasion of first capture."""
        return np.argmax(self.events >= 0, axis=1)

    @property
    def first_events(self) -> np.ndarray:
        """The event that was recorded at each animal's first capture."""
        return self.events[np.arange(len(self.events)), self.first_idx]

    def subset(self, rows: np.ndarray) -> Self:
        """Return the histories of the animals in these rows, with the same years and groups."""
        fields = "events", "animals", "group_idx"
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})

    def distinct(self) -> tuple[Self, np.ndarray]:
        """Return one animal for each distinct group and history, and every animal's row in that."""
        seen: dict[bytes, int] = {}
        keys = map(bytes, np.column_stack([self.group_idx, self.events]).astype("i4"))
        first = [seen.setdefault(key, i) for i, key in enumerate(keys)]
        rows, which = np.unique(first, return_inverse=True)
        return self.subset(rows), which

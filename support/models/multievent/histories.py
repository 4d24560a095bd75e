"""Capture histories, as positions in a model's list of events."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

__all__ = ["Histories"]


@dataclass(frozen=True, eq=False)
class Histories:
    """Made by `MultiEvent.histories`. `events` is (animal, year), and -1 before first capture."""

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
        """The event recorded then."""
        return self.events[np.arange(len(self.events)), self.first_idx]

"""Marzolin's dippers and Hestbeck's Canada geese, and a twin for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from support.data.twins import DataChoice, real_files
from support.errors import InputError

__all__ = ["MarkedCase", "load"]

FILES = {"dippers": "dipper.csv", "geese": "allgeese.csv"}
FLOODS = pd.DataFrame({"year": range(1981, 1988), "flood": [0, 1, 1, 0, 0, 0, 0]})


@dataclass(frozen=True)
class MarkedCase:
    """Histories, and the values that generated them if they are a simulated twin."""

    table: pd.DataFrame
    truth: dict[str, Any] | None = None

    @property
    def simulated(self) -> bool:
        """True for a twin, False for the real data."""
        return self.truth is not None


def load(name: str, data: DataChoice = "auto") -> MarkedCase:
    """The "dippers" or the "geese", with a column for each year, such as "1981".

    Each dipper has a `sex`, and a `wing_length` that was added for teaching and may not be
    measured. The geese have a region from 1 to 3 for each sighting, and a `freq` for each history.
    """
    if name not in FILES:
        raise InputError(f"There are no histories of {name!r}. Choose from {', '.join(FILES)}.")
    if paths := real_files([FILES[name]], data):
        table = pd.read_csv(paths[0], sep=";" if name == "geese" else ",")
        names = {k: "freq" if k == "N" else k.removeprefix("year_") for k in table}
        return MarkedCase(table.rename(columns=names))

    rng = np.random.default_rng(1)
    if name == "dippers":
        truth: dict[str, Any] = {"phi": 0.6 - 0.13 * FLOODS["flood"].to_numpy()[:-1], "p": 0.9}
        codes = follow(np.full((6, 1), 49), truth["phi"][:, None], truth["p"], [[1]], rng)
        table = pd.DataFrame(codes, columns=FLOODS["year"].astype(str).tolist())
        sex, wing = rng.choice(["F", "M"], len(table)), rng.integers(84, 101, len(table))
        return MarkedCase(table.assign(sex=sex, wing_length=wing), truth)
    psi = [[0.75, 0.24, 0.01], [0.12, 0.86, 0.02], [0.05, 0.28, 0.67]]
    truth = {"phi": [0.67, 0.68, 0.64], "p": 0.42, "psi": psi}
    codes = follow(np.tile([1300, 2300, 700], (5, 1)), **truth, rng=rng)
    table = pd.DataFrame(codes, columns=list(map(str, range(1984, 1990))))
    return MarkedCase(table.value_counts().sort_index().rename("freq").reset_index(), truth)


def follow(
    marked: np.ndarray, phi: ArrayLike, p: ArrayLike, psi: ArrayLike, rng: np.random.Generator
) -> np.ndarray:
    """Simulate capture histories shaped (animal, occasion), with states from 1 and 0 for unseen.

    `marked` has the numbers newly marked, shaped (occasion, state), for every occasion but the
    last. `phi` and `p` broadcast to that shape, and `psi` is shaped (state from, state to).
    """
    first, state = np.divmod(np.repeat(np.arange(marked.size), marked.ravel()), marked.shape[1])
    survival, seen = np.broadcast_to(phi, marked.shape), np.broadcast_to(p, marked.shape)
    codes, alive = np.zeros((len(first), len(marked) + 1), int), np.ones(len(first), bool)
    codes[np.arange(len(first)), first] = state + 1
    for t in range(len(marked)):
        out = first <= t
        alive &= ~out | (rng.random(len(first)) < survival[t, state])
        state = np.where(out, rng.multinomial(1, np.asarray(psi)[state]).argmax(axis=1), state)
        caught = out & alive & (rng.random(len(first)) < seen[t, state])
        codes[caught, t + 1] = state[caught] + 1
    return codes

"""The likelihood as an m-array with a row for each kind of release, in NumPy.

The sampler uses the multi-event circuit. This form gives the checks, and Fisher's information.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from support.models.recapture.design import Design
from support.models.recapture.predictors import distinct

__all__: list[str] = []

_TINY = 1e-30  # A complex step, which gives derivatives with no error from rounding.
_RANDOM_SD = 0.4  # Typical of real years.
_BUDGET = 2_000_000


class Releases:
    """`kinds` has the class, time and state of each row of `counts`."""

    def __init__(self, design: Design) -> None:
        self.design, data = design, design.data
        every = data.releases.assign(kind=design.class_idx[data.releases["row"]])
        self.kinds, self.kind_idx = distinct(every[["time", "kind", "state"]])
        self.counts = np.zeros((len(self.kinds), len(data.intervals) * len(data.states) + 1), int)
        np.add.at(self.counts, (self.kind_idx, every["outcome"]), abs(data.freq)[every["row"]])

    def chances(self, coefficients: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Some rows at a time, and their chances by row, outcome and column of coefficients."""
        values, index = self.design.values(coefficients), self.design.index
        states, steps = len(self.design.data.states), len(self.design.data.intervals)
        size = max(1, _BUDGET // (self.counts.shape[1] * values.shape[1]))
        for rows in (slice(i, i + size) for i in range(0, len(self.kinds), size)):
            time, kinds, state = self.kinds[rows].to_numpy().T
            unseen = np.zeros((len(time), states, values.shape[1]), values.dtype)
            unseen[np.arange(len(time)), state] = 1
            found = np.zeros((len(time), *self.counts.shape[1:], values.shape[1]), values.dtype)
            for t in range(time[0], steps):
                out = np.searchsorted(time, t, "right")  # Those released so far come first.
                alive = unseen[:out] * values[index["phi"][kinds[:out], t]]
                if states > 1:
                    moving = alive[:, :, None] * values[index["psi"][kinds[:out], t]]
                    alive = alive - moving.sum(axis=2) + moving.sum(axis=1)
                p = index["p"][kinds[:out], t]
                if p.shape[1] > states:  # It depends on the previous occasion.
                    p = np.where(time[:out, None] == t, p[:, :1], p[:, 1:])
                found[:out, t * states : (t + 1) * states] = caught = alive * values[p]
                unseen[:out] = alive - caught
            found[:, -1] = 1 - found.sum(axis=1)
            yield rows, found

    def log_likelihood(self, coefficients: np.ndarray) -> float:
        """Without the multinomial's constant, as in MARK."""
        parts = self.chances(coefficients[:, None])
        return float(sum((self.counts[i] * np.log(x[..., 0].clip(1e-300))).sum() for i, x in parts))

    def by_animal(self, coefficients: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of one animal of each of these rows, for each column."""
        every = self.design.data.releases
        places = every["row"], self.kind_idx * self.counts.shape[1] + every["outcome"]
        shape = len(self.design.data.codes), self.counts.size
        steps = sparse.csr_array((np.ones(len(every)), places), shape)[rows].tocsc()
        total, width = np.zeros((len(rows), coefficients.shape[1])), self.counts.shape[1]
        for some, chances in self.chances(coefficients):
            logs = np.log(chances.reshape(-1, chances.shape[-1]).clip(1e-300))
            total += steps[:, some.start * width : some.start * width + len(logs)] @ logs
        return total

    def information(self, x: np.ndarray, evenly: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The score and Fisher's information in the design's `x`. `evenly` weighs cells alike."""
        score, information = np.zeros(len(x)), np.zeros((len(x), len(x)))
        for rows, found in self.chances(self._nudged(x)):
            chances, slopes = found.real[..., 0].clip(1e-12), found.imag.reshape(-1, len(x)) / _TINY
            counts = self.counts[rows]
            weights = (
                1.0 if evenly else (counts.sum(axis=1, keepdims=True) / chances).reshape(-1, 1)
            )
            score += (counts / chances).ravel() @ slopes
            information += slopes.T @ (weights * slopes)
        return score, information

    def _nudged(self, x: np.ndarray) -> np.ndarray:
        design = self.design
        return np.asarray((design.mean + design.root @ x)[:, None] + 1j * _TINY * design.root)

    def peak(self, prior: float = 1.0, tolerance: float = 1e-2) -> tuple[np.ndarray, ...]:
        """By Fisher scoring: the best `x`, the information there, and the prior's precision."""
        design = self.design
        precision = prior * np.where(design.spread_idx < 0, 1, _RANDOM_SD**-2)

        def height(x: np.ndarray) -> float:
            return self.log_likelihood(design.mean + design.root @ x) - float(precision @ x**2) / 2

        x = np.zeros(len(precision))
        best = height(x)
        for _ in range(200):
            score, information = self.information(x)
            step = np.linalg.solve(information + np.diag(precision), score - precision * x)
            if step @ (score - precision * x) < tolerance:
                break
            step /= max(1, np.abs(step).max())
            for _ in range(20):
                if (found := height(x + step)) >= best:
                    x, best = x + step, found
                    break
                step /= 2
            else:
                break
        return x, information, precision

    def inseparable(self) -> dict[str, np.ndarray]:
        """For each rate as shown, whether it can change while no release's chances do.

        That is the null space of the chances' derivatives at an ordinary point (Catchpole and
        Morgan 1997, Biometrika 84). Random effects are held still, since their prior ties them.
        """
        design = self.design
        fixed = design.spread_idx < 0
        x = 0.15 * np.random.default_rng(0).normal(size=len(fixed))
        information = self.information(x, evenly=True)[1][np.ix_(fixed, fixed)]
        size = np.sqrt(information.diagonal()).clip(1e-12)
        strength, directions = np.linalg.eigh(information / size / size[:, None])
        free = directions[:, strength < 1e-12] / size[:, None]
        free = np.linalg.qr(free)[0] if free.size else free
        found = {}
        for name in design.rates:
            slopes = design.reported(name, self._nudged(x)).imag[:, fixed] / _TINY
            found[name] = np.linalg.norm(slopes @ free, axis=1) > 1e-4 * np.linalg.norm(
                slopes, axis=1
            )
        return found

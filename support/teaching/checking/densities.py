"""A model's log density, one variable at a time, evaluated by NumPy with nothing compiled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pymc.pytensorf import compile as compile_graph
from pytensor.compile import Mode
from pytensor.graph import RewriteDatabaseQuery, node_rewriter
from pytensor.graph.rewriting.basic import out2in

__all__: list[str] = []

Point = dict[str, np.ndarray]
_FLAT: Any = pm.Flat, pm.HalfFlat
_POINTS = 5
_REACH = 100  # How far moving one variable may change the log density.


@node_rewriter([pt.add, pt.mul])
def _in_halves(_: Any, node: Any) -> list[Any] | None:
    """PyTensor joins a long loop's sums into one, and then refuses to give NumPy over 32 terms."""
    half = len(node.inputs) // 2
    if half < 15:
        return None
    return [node.op(node.op(*node.inputs[:half]), node.op(*node.inputs[half:]))]


_REWRITES = RewriteDatabaseQuery(["fast_compile"], exclude=["cxx_only"])
_NUMPY = Mode("py", _REWRITES).register((out2in(_in_halves), 49.2))


@dataclass(frozen=True)
class Terms:
    """Sums of log densities at one point. `evidence` has the likelihoods and the potentials."""

    priors: dict[str, float]
    evidence: dict[str, float]

    @property
    def total(self) -> float:
        return sum(self.priors.values()) + sum(self.evidence.values())


def _function(inputs: list[Any], outputs: list[Any]) -> Any:
    return compile_graph(inputs, outputs, mode=_NUMPY, on_unused_input="ignore", random_seed=0)


class Density:
    """A model's log prior densities and log likelihoods, to be evaluated at any point.

    Points are on each variable's own scale, so that no transform or Jacobian comes into it.

    Attributes:
        shapes: The shape of each free variable, keyed by its name.
        flat: The names of the variables whose priors are flat.
    """

    def __init__(self, model: pm.Model) -> None:
        self._model = model
        self._free = {str(rv.name): rv for rv in model.free_RVs}
        self.flat = {name for name, rv in self._free.items() if isinstance(rv.owner.op, _FLAT)}
        self._values = {rv: rv.type(name=rv.name) for rv in model.free_RVs}
        self._inputs = list(self._values.values())
        observed = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
        terms = conditional_logp(self._values | observed, warn_rvs=False)
        outputs = [terms[value] for value in (self._values | observed).values()]
        outputs += replace_rvs_by_values(model.potentials, rvs_to_values=self._values | observed)
        self._evidence = [
            str(variable.name) for variable in (*model.observed_RVs, *model.potentials)
        ]
        self._terms = _function(self._inputs, [output.sum() for output in outputs])

        start = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        self._start = _function([], start)()
        self._constrain = _function(model.value_vars, model.replace_rvs_by_values(model.free_RVs))
        self.shapes = {name: value.shape for name, value in self._point(self._start).items()}
        self._maps: dict[tuple[Any, str], Any] = {}

    def size(self, name: str) -> int:
        return int(np.prod(self.shapes[name]))

    def terms(self, point: Mapping[str, np.ndarray]) -> Terms:
        sums = list(map(float, self._terms(*self._arguments(point))))
        count = len(self._free)
        priors = dict(zip(self._free, sums[:count], strict=True))
        return Terms(priors, dict(zip(self._evidence, sums[count:], strict=True)))

    def points(self) -> list[Point]:
        """Pick a few points around the model's start, near enough that no term drowns the rest."""
        rng = np.random.default_rng(0)
        at_start = self.terms(self._point(self._start)).total
        moves = []
        for i, start in enumerate(self._start):
            move = 0.5 * rng.normal(size=(_POINTS, *start.shape))
            for _ in range(20):
                tried = [[*self._start[:i], start + step, *self._start[i + 1 :]] for step in move]
                if all(
                    abs(self.terms(self._point(values)).total - at_start) < _REACH
                    for values in tried
                ):
                    break
                move /= 3
            moves.append(start + move)
        return [self._point(list(values)) for values in zip(*moves, strict=True)]

    def to_quantiles(self, name: str, point: Point) -> np.ndarray:
        """Return the prior's cumulative probability at a variable's value, given the others."""
        return np.exp(self._apply(pm.logcdf, name, point[name], point))

    def from_quantiles(self, name: str, quantiles: np.ndarray, point: Point) -> np.ndarray:
        """Return the values at which a variable's prior has these cumulative probabilities."""
        return self._apply(pm.icdf, name, quantiles.reshape(self.shapes[name]), point)

    def _apply(self, method: Any, name: str, value: np.ndarray, point: Point) -> np.ndarray:
        if (method, name) not in self._maps:
            rv = self._free[name]
            given = rv.type()
            graph = method(rv, given, warn_rvs=False)
            outputs = replace_rvs_by_values([graph], rvs_to_values=self._values)
            self._maps[method, name] = _function([given, *self._inputs], outputs)
        return np.asarray(self._maps[method, name](value, *self._arguments(point))[0])

    def _arguments(self, point: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        return [np.asarray(point[name], rv.dtype) for name, rv in self._free.items()]

    def _point(self, unconstrained: list[np.ndarray]) -> Point:
        return dict(zip(self._free, self._constrain(*unconstrained), strict=True))

"""The random parts of the walk in log abundance, each with coordinates that NUTS finds easy."""

from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from support.models.parts.guided import Evidence, guided_variable
from support.models.trend.forms import Growth, density

__all__: list[str] = []


def dot(matrix: TensorVariable, vector: TensorVariable) -> TensorVariable:
    """A product that compiles in a moment, as BLAS's does not."""
    return pt.as_tensor((matrix * vector).sum(axis=-1))


def Shocks(name: str, rotation: TensorVariable, evidence: Evidence, dims: str) -> TensorVariable:
    """Independent standard normals. The evidence is on `rotation.T @ shocks`, and only guides."""

    def dist(rotation: TensorVariable, *evidence_and_size: Any) -> Any:
        return pm.Normal.dist(size=rotation.shape[0])

    def logp(value: TensorVariable, *guides: Any) -> Any:
        return pm.logp(pm.Normal.dist(), value).sum(axis=-1)

    return guided_variable(
        name,
        rotation,
        *evidence,
        dist=dist,
        logp=logp,
        transform=_Rotated(),
        signature="(t,w),(w),(w)->(t)",
        dims=dims,
    )


class _Rotated(Transform):
    """Each rotated shock's distance from its likely value, in standard deviations."""

    name = "rotated"
    ndim_supp = 1

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        rotation, centre, scale = self._parts(*inputs)
        return pt.as_tensor((dot(rotation.T, value) - centre) / scale)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        rotation, centre, scale = self._parts(*inputs)
        return dot(rotation, centre + scale * value)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        _, _, scale = self._parts(*inputs)
        return pt.as_tensor(pt.log(scale).sum())

    def _parts(self, *inputs: Any) -> tuple[TensorVariable, TensorVariable, TensorVariable]:
        rotation, weighted, precision = inputs[1:4]
        return rotation, *Evidence(weighted, precision).update(0.0, 1.0)


def CrowdedWalk(
    name: str,
    growth: Growth,
    first: TensorVariable,
    drift: TensorVariable,
    crowding: TensorVariable,
    noise: TensorVariable,
    evidence: Evidence,
    dims: str,
) -> TensorVariable:
    """The log of abundance over the typical count, after each step from `x[0] = first`::

        x[t + 1] ~ Normal(x[t] + drift[t] - crowding[t] * density(x[t]), noise[t])

    The evidence is on each of those states, and only guides.
    """
    steered = _Steered(growth)

    def dist(first: Any, drift: Any, crowding: Any, noise: Any, *evidence_and_size: Any) -> Any:
        return steered.walk(first, drift, crowding, pt.ones_like(noise), pm.Normal.dist(0, noise))

    def logp(value: Any, first: Any, drift: Any, crowding: Any, noise: Any, *evidence: Any) -> Any:
        expected = steered.expected(_before(first, value), drift, crowding)
        return pm.logp(pm.Normal.dist(expected, noise), value).sum(axis=-1)

    return guided_variable(
        name,
        first,
        drift,
        crowding,
        noise,
        *evidence,
        dist=dist,
        logp=logp,
        transform=steered,
        signature="(),(t),(t),(t),(t),(t)->(t)",
        dims=dims,
    )


class _Steered(Transform):
    """Each state's distance from where the state before it and the evidence would put it."""

    name = "steered"
    ndim_supp = 1

    def __init__(self, growth: Growth) -> None:
        self.growth = growth

    def expected(
        self, before: TensorVariable, drift: TensorVariable, crowding: TensorVariable
    ) -> TensorVariable:
        """The mean of the next state."""
        return pt.as_tensor(before + drift - crowding * density(self.growth, before))

    def walk(
        self,
        first: TensorVariable,
        drift: TensorVariable,
        crowding: TensorVariable,
        share: TensorVariable,
        added: TensorVariable,
    ) -> TensorVariable:
        """The states, if each is `share` of its expected value plus `added`."""

        def step(drift: Any, crowding: Any, share: Any, added: Any, before: Any) -> Any:
            return share * self.expected(before, drift, crowding) + added

        by_step = [drift, crowding, share, added]
        return pt.as_tensor(pytensor.scan(step, by_step, first, return_updates=False))

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        first, drift, crowding, noise, weighted, precision = inputs[1:7]
        expected = self.expected(_before(first, value), drift, crowding)
        centre, scale = Evidence(weighted, precision).update(expected, noise)
        return pt.as_tensor((value - centre) / scale)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        first, drift, crowding, noise, weighted, precision = inputs[1:7]
        # The centre is linear in the expected state, so only that part needs the loop.
        intercept, scale = Evidence(weighted, precision).update(0.0, noise)
        return self.walk(first, drift, crowding, (scale / noise) ** 2, intercept + scale * value)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        noise, weighted, precision = inputs[4:7]
        _, scale = Evidence(weighted, precision).update(0.0, noise)
        return pt.as_tensor(pt.log(scale).sum())


def _before(first: TensorVariable, later: TensorVariable) -> TensorVariable:
    """The state at the start of each step."""
    return pt.as_tensor(pt.concatenate([first[None], later[:-1]]))

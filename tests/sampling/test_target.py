import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.ops import wrap_py

from support.sampling.engine import run_chains
from support.sampling.target import Target, evaluate


def awkward_model(index=(0, 1, 1), weight=0.5):
    """Scalars, a matrix, transforms, mixed data types, a scan and a zero-dimensional view."""
    with pm.Model(coords={"row": ["a", "b"], "column": [1, 2, 3]}) as model:
        flag = pm.Data("flag", np.array([1, 0, 1], dtype="int8"))
        row_idx = pm.Data("row_idx", np.array(index))
        start, scale = pm.Uniform("start", 0, 2), pm.HalfNormal("scale")
        grid = pm.Normal("grid", dims=("row", "column"))
        path = pytensor.scan(
            lambda step, last: weight * last + step,
            sequences=grid[row_idx, 2] * flag,
            outputs_info=start,
            return_updates=False,
        )
        pm.Deterministic("flipped", grid.T, dims=("column", "row"))
        pm.Normal("y", path, scale, observed=pm.Data("data", np.array([0.3, -1, 2])))
    return model


@pytest.mark.slow
@pytest.mark.parametrize("index", [(0, 1, 1), (1, 0, 0)])
def test_the_callbacks_equal_pymc(index):
    model = awkward_model(index)
    target = Target(model)
    compiled = target.compile({})
    x = compiled.starting_point(3)
    point = {"start_interval__": x[0], "scale_log__": x[1], "grid": x[2:].reshape(2, 3)}
    value, gradient = evaluate(compiled, x)
    assert value == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point), rel=1e-12)
    assert gradient == pytest.approx(model.compile_dlogp(mode="FAST_COMPILE")(point), rel=1e-10)

    values, statistics = run_chains(compiled, tune=50, draws=20, seed=1, target_accept=0.8)
    posterior = target.unpack(values)
    assert (posterior["flipped"] == posterior["grid"]).all()
    last = posterior.isel(chain=3, draw=-1)
    start, scale = float(last["start"]), float(last["scale"])
    x = [np.log(start / (2 - start)), np.log(scale), *last["grid"].values.ravel()]
    assert evaluate(compiled, np.array(x))[0] == pytest.approx(statistics["logp"][3, -1])


@pytest.mark.slow
def test_the_plain_sums_products_splits_and_broadcasts_equal_pytensor():
    rng = np.random.default_rng(0)
    with pm.Model() as model:
        x, y = pm.Flat("x", shape=(2, 3, 4)), pm.Flat("y", shape=(2, 3, 1))
        joined = pt.concatenate([x, y], axis=2)
        product = pm.Data("left", rng.normal(size=(4, 5))) @ joined[1].T
        pm.Potential("p", (joined.sum((0, 2)) * product.sum(0)).sum() + (x.sum(1) ** 2).sum())
        pm.Potential("q", pt.broadcast_to(y[0], (2, 3, 4)).cumsum(axis=2) * x)
    compiled = Target(model).compile({})
    flat = compiled.starting_point(0)
    point = {"x": flat[:24].reshape(2, 3, 4), "y": flat[24:].reshape(2, 3, 1)}
    value, gradient = evaluate(compiled, flat)
    assert value == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point), rel=1e-12)
    assert gradient == pytest.approx(model.compile_dlogp(mode="FAST_COMPILE")(point), rel=1e-10)


def test_data_change_the_identity_but_not_the_structure():
    one, same, other = (Target(awkward_model(i)) for i in [(0, 1, 1), (0, 1, 1), (1, 1, 1)])
    assert one.structure == other.structure is not None
    assert one.identity == same.identity != other.identity


def test_every_change_to_a_model_changes_its_structure():
    def structure(link=pt.exp, sd=1.0, size=3, part=slice(0, 2), axis=0, **options):
        with pm.Model() as model:
            x = pm.Gamma("x", 2, sd, shape=(size, size), **options)
            pm.Potential("p", link(x).cumsum(axis)[part].sum())
        return Target(model).structure

    structures = [
        structure(),
        structure(link=pt.sin),
        structure(sd=1 + 1e-12),
        structure(size=4),
        structure(part=slice(1, 3)),
        structure(axis=1),
        structure(default_transform=None),
        Target(awkward_model()).structure,
        Target(awkward_model(weight=0.6)).structure,  # A constant inside the scan.
    ]
    assert None not in structures
    assert len(set(structures)) == len(structures)


def test_a_users_own_operation_is_never_cached():
    double = wrap_py(itypes=[pt.dscalar], otypes=[pt.dscalar])(lambda x: 2 * x)
    with pm.Model() as model:
        pm.Deterministic("twice", double(pm.Normal("x")))
    assert Target(model).structure is Target(model).identity is None

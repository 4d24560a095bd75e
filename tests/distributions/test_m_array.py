"""The m-array's rows, and its quicker total, against animals followed step by step."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.graph import ancestors
from scipy import stats

from support import InputError
from support.distributions import MArray
from support.distributions.compiled import ValueAndGradient
from support.sampling.target import Target

PLAIN = pytensor.compile.Mode(linker="py", optimizer="minimum_compile")
STEPS = 4
TABLE = np.array([[5, 2, 0, 1, 9], [0, 0, 0, 0, 0], [0, 0, 7, 3, 4], [0, 0, 0, 6, 8]])


def by_hand(rates):
    """The log probability of each row that has any animals."""
    phi, p = (np.broadcast_to(rates[k], (STEPS, STEPS)).copy() for k in ("survival", "recapture"))
    for table, first in (phi, "first_survival"), (p, "first_recapture"):
        if first in rates:
            np.fill_diagonal(table, rates[first])
    rows = []
    for cohort in 0, 2, 3:
        cells, at_large = np.zeros(STEPS), 1
        for step in range(cohort, STEPS):
            cells[step] = at_large * phi[cohort, step] * p[cohort, step]
            at_large *= phi[cohort, step] * (1 - p[cohort, step])
        row = TABLE[cohort]
        rows.append(stats.multinomial.logpmf(row, row.sum(), [*cells, 1 - cells.sum()]))
    return np.array(rows)


@pytest.mark.parametrize(
    "shapes",
    [
        {"survival": (), "recapture": ()},
        {"survival": (STEPS,), "recapture": (), "first_recapture": ()},
        {"survival": (), "recapture": (STEPS,), "first_survival": (STEPS,), "first_recapture": ()},
        {"survival": (STEPS, STEPS), "recapture": (STEPS, 1), "first_recapture": (STEPS,)},
    ],
)
def test_the_rows_the_total_and_its_gradient(shapes):
    rng = np.random.default_rng(0)
    rates = {name: rng.uniform(0.2, 0.8, shape) for name, shape in shapes.items()}
    with pm.Model() as model:
        given = {name: pm.Flat(name, shape=shape) for name, shape in shapes.items()}
        MArray("m", **given, observed=TABLE)
    rows = model.compile_logp(model["m"], sum=False, mode=PLAIN)(rates)[0]
    assert rows == pytest.approx(by_hand(rates))
    outside = pm.logp(MArray.dist(**rates, released=TABLE.sum(axis=1)), TABLE).eval(mode=PLAIN)
    assert outside[[0, 2, 3]] == pytest.approx(rows)

    target = Target(model)
    steps = [v.owner.op for v in ancestors([target.log_density]) if v.owner]
    assert any(isinstance(step, ValueAndGradient) for step in steps)  # So this is the quick total.
    outputs = [target.log_density, *pytensor.grad(target.log_density, target.inputs[: len(rates)])]
    function = pytensor.function(target.inputs, outputs, mode=PLAIN)
    total, *gradient = function(*rates.values(), *target.data)
    assert total == pytest.approx(rows.sum())
    for (name, rate), slope in zip(rates.items(), gradient, strict=True):
        step = 1e-6 * rng.normal(size=rate.shape)
        change = by_hand(rates | {name: rate + step}) - by_hand(rates | {name: rate - step})
        assert (slope * step).sum() == pytest.approx(change.sum() / 2, rel=1e-5)


@pytest.mark.parametrize("keyword", ["first_survial", "first_p"])
def test_an_unknown_keyword_is_refused(keyword):
    with pm.Model(), pytest.raises(InputError, match=f"no argument '{keyword}'"):
        MArray("m", pm.Beta("phi", 1, 1), 0.5, observed=TABLE, **{keyword: 0.3})

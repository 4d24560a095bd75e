import numpy as np
import pytest

from support.checks import freeman_tukey_check
from support.models import cjs, multievent

YEARS = np.arange(2000, 2007)


@pytest.fixture(scope="module")
def histories():
    cohorts = np.tile(np.repeat([2000, 2001, 2002, 2004, 2005], 30), 2)  # No fieldwork in 2003.
    groups = np.repeat(["f", "m"], 150)
    design = cjs.MODEL.histories(1 * (cohorts[:, None] == YEARS), years=YEARS, groups=groups)
    rates = {
        "phi": np.full((2, 6), [[0.8], [0.6]]),
        "p": np.full((2, 6), 0.5 * (YEARS[1:] != 2003)),
    }
    return multievent.simulate(cjs.MODEL, design, rates, 0)


def by_m_array(m, phi, p):
    """The product-multinomial log-likelihood, without its constant. Rates are by step."""
    total, steps = 0, len(phi)
    for i in range(steps):
        never = 1
        for j in range(i, steps):
            chance = np.prod(phi[i : j + 1], axis=0) * np.prod(1 - p[i:j], axis=0) * p[j]
            total, never = total + (m[i, j] * np.log(chance) if m[i, j] else 0), never - chance
        total = total + m[i, -1] * np.log(never)
    return total


def test_the_m_array_by_hand():
    found = cjs.m_array(cjs.MODEL.histories([[1, 1, 0], [1, 0, 1], [0, 1, 1], [0, 0, 1]]))
    assert found.values.tolist() == [[[1, 1, 0], [0, 1, 1]]]


def test_the_likelihood_is_that_of_the_m_array(histories):
    phi, p = np.random.default_rng(1).uniform(0.2, 0.9, (2, 2, 6))
    value = multievent.Circuit(cjs.MODEL, histories).value_and_gradient({"phi": phi, "p": p})[0]
    m = cjs.m_array(histories).values
    assert value == pytest.approx(sum(map(by_m_array, m, phi, p)), abs=1e-8)


def test_the_posterior_is_that_of_the_m_array_on_a_grid(histories):
    result = cjs.fit_cjs(histories, "constant", "constant")
    grid = np.meshgrid(*[np.linspace(0.001, 0.999, 400)] * 2)
    phi, p = (np.tile(values, (6, 1, 1)) for values in grid)
    p[2] = 0
    for group, m in zip("fm", cjs.m_array(histories).values, strict=True):
        logs = by_m_array(m, phi, p)
        weights = np.exp(logs - logs.max())
        for name, values in zip(("phi", "p"), grid, strict=True):
            row, mean = result.summary.loc[f"{name}[{group}]"], np.average(values, weights=weights)
            assert abs(row["mean"] - mean) < 4 * row["sd"] / np.sqrt(row["ess_bulk"])
            sd = np.average((values - mean) ** 2, weights=weights) ** 0.5
            assert row["sd"] == pytest.approx(sd, rel=0.05)
    tables = cjs.replicate_m_array(result, histories)
    assert (tables.replicated.sum("caught") == tables.observed.sum("caught")).all()
    assert 0.05 < freeman_tukey_check(*tables).p_value() < 0.95

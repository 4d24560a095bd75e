from itertools import pairwise

import pytest

from support.cases import seals
from support.models import ipm
from support.models.ipm import tagged_female_model
from support.models.ipm.population import RATES
from support.models.multievent import Circuit, forward_log_likelihood

TYPICAL = {"s0": 0.6, "sN": 0.78, "sB": 0.77, "f3": 0.34, "f4": 0.75, "bb": 0.82, "nb": 0.66}
TYPICAL |= {"qN": 0.78, "qB": 0.72, "pBu": 0.76, "pBe": 0.8, "tau": [0.04, 0.2, 0.09]}


@pytest.fixture(scope="module")
def real(need_real):
    need_real(*seals.FILES)
    return seals.load("real")


@pytest.mark.parametrize(
    ("rates", "expected"), [(dict.fromkeys(TYPICAL, 0.5), -63553.372670), (TYPICAL, -42922.176955)]
)
def test_log_likelihoods_equal_independent_implementations(real, rates, expected):
    model = tagged_female_model()
    assert abs(Circuit(model, real.histories).value_and_gradient(rates)[0] - expected) < 1e-6
    assert abs(forward_log_likelihood(model, real.histories, rates).sum() - expected) < 1e-6


def test_the_twin_has_the_shape_of_the_real_data(real):
    twin = seals.load("simulated")
    assert (real.simulated, twin.simulated) == (False, True)
    assert real.histories.events.shape == twin.histories.events.shape == (9500, 39)
    assert (
        list(real.histories.groups)
        == list(twin.histories.groups)
        == ["inner", "new inner", "outer"]
    )
    assert real.counts.index.equals(twin.counts.index)
    assert real.counts[1986] == 641


def test_the_true_contributions_add_up_to_the_variance_of_expected_growth():
    twin = seals.load("simulated")
    sizes, rates = twin.truth["N"][4:], {k: v[-31:] for k, v in twin.truth.items()}
    growth = [
        (ipm.projection_matrix({k: rates[k][t] for k in RATES}, 0) @ now).sum() + later[-1]
        for t, (now, later) in enumerate(pairwise(sizes))
    ] / sizes[:-1].sum(axis=1)
    assert twin.true_contributions().sum() == pytest.approx(growth.var(ddof=1), rel=0.03)

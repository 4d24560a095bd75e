from itertools import pairwise
from types import SimpleNamespace

import numpy as np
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


def test_a_female_seen_at_every_moult_and_never_on_the_beach():
    """Her stage is never known, so we follow the chance of each, by hand. It needs no real data."""
    r = SimpleNamespace(**TYPICAL | {"tau": 0.04})
    moult_only = r.qB * (1 - r.pBu) * (1 - r.pBe)  # For a breeder.
    aged_2 = r.s0 * r.qN * r.sN * r.qN
    breeder, waiting, skipping = aged_2 * r.sN * r.f3 * moult_only, aged_2 * r.sN * (1 - r.f3), 0
    for recruits in r.f4, 1, 0, 0:  # To the ages of 4, 5, 6 and 7.
        waiting, skipping = waiting * r.qN * r.sN, skipping * r.qN * r.sN
        breeder, waiting, skipping = (
            (breeder * r.sB * r.bb + waiting * recruits + skipping * r.nb) * moult_only,
            waiting * (1 - recruits),
            breeder * r.sB * (1 - r.bb) + skipping * (1 - r.nb),
        )
    expected = (breeder + skipping * r.qN) * (1 - r.tau) ** 7

    model = tagged_female_model()
    found = forward_log_likelihood(model, model.histories([["M:2"] * 8]), vars(r))
    assert np.exp(found.item()) == pytest.approx(expected)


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

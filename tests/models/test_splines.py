import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline, make_lsq_spline

from support import InputError
from support.models.splines import PenalisedSpline

X = np.random.default_rng(0).gamma(3, 2, 200)


def test_the_basis_spans_scipys_b_splines_at_old_and_new_values():
    spline, y = PenalisedSpline(X), np.sin(X)
    knots, order = np.pad(spline.knots, 3, mode="edge"), X.argsort()
    new = np.linspace(X.min(), X.max(), 57)
    np.testing.assert_allclose(
        spline.b_splines(new), BSpline.design_matrix(new, knots, 3).toarray()
    )

    def columns(x):
        return np.column_stack([np.ones_like(x), x, spline(x)])

    ours = columns(new) @ np.linalg.lstsq(columns(X), y)[0]
    np.testing.assert_allclose(ours, make_lsq_spline(X[order], y[order], knots)(new), atol=1e-9)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(3, 12), st.sampled_from([1e-3, 1, 1e4]))
def test_the_columns_are_orthogonal_and_equally_penalised(seed, knots, scale):
    x = scale * np.random.default_rng(seed).gamma(5, 1, 150)
    spline = PenalisedSpline(x, knots)
    z = spline(x)
    assert z.shape == (150, knots)
    assert (z**2).sum(axis=1).mean() == pytest.approx(1)
    products = np.column_stack([np.ones(150), x / scale, z]).T @ z
    np.testing.assert_allclose(products - np.eye(knots + 2, knots, -2) * products, 0, atol=1e-6)
    bends = np.diff(spline(np.linspace(x.min(), x.max(), 4000)), 2, axis=0)
    penalty = bends.T @ bends
    np.testing.assert_allclose(penalty / penalty[0, 0], np.eye(knots), atol=0.02)


def test_it_continues_straight_beyond_the_data():
    beyond = PenalisedSpline(X)(X.max() + np.array([-1e-4, 0, 1, 2]))
    np.testing.assert_allclose(np.diff(beyond[1:], 2, axis=0), 0, atol=1e-9)
    np.testing.assert_allclose((beyond[1] - beyond[0]) / 1e-4, beyond[2] - beyond[1], atol=1e-3)


@pytest.mark.parametrize(("x", "message"), [([1, 2, 3] * 9, "3 values"), ([1, np.nan], "finite")])
def test_bad_values(x, message):
    with pytest.raises(InputError, match=message):
        PenalisedSpline(x)

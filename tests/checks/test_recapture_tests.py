"""Tests 3.SR, 3.Sm, 2.CT and 2.CL, against R2ucare and against their stated error rate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support import analysis
from support.cases import marked
from support.checks import recapture_tests


def test_3sr_is_the_chi_square_of_its_table():
    codes = [[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]]
    row = recapture_tests(codes, [30, 10, 15, 25]).loc["3.SR"]
    exact = stats.chi2_contingency([[30, 10], [15, 25]], correction=False)
    assert row.tolist() == pytest.approx([exact.statistic, 1, exact.pvalue, 1])


@pytest.mark.parametrize(("each", "p"), [(15, 0.4), (150, 0.6)])
def test_sound_data_are_rejected_no_more_often_than_stated(each, p):
    rng = np.random.default_rng(0)
    phi = rng.uniform(0.6, 0.85, (6, 1))
    data = (marked.follow(np.full((6, 1), each), phi, p, [[1]], rng) for _ in range(200))
    rejected = (pd.concat([recapture_tests(x)["p"] for x in data], axis=1) < 0.05).sum(axis=1)
    assert (rejected <= stats.binom.ppf(0.995, 200, 0.05)).all()
    assert each < 100 or (rejected >= stats.binom.ppf(0.005, 200, 0.05)).all()


def test_the_dippers_have_r2ucares_statistics(real_field):
    options = {"groups": ["male", "female"], "survival": "~ group", "recapture": "~ 1"}
    data = analysis.check("cjs", real_field("ed.inp"), **options).data
    males, females = (
        recapture_tests(data.codes[rows], data.freq[rows])[["statistic", "df"]]
        for rows in (data.animals["group"] == sex for sex in options["groups"])
    )
    published = [[4.985, 5], [2.041, 3], [3.250, 4], [0, 0], [10.276, 12]]
    np.testing.assert_allclose(females, published, atol=0.01)
    np.testing.assert_allclose(males.loc["3.SR"], [6.778, 5], atol=0.01)


def test_3sr_finds_the_transients(real_field):
    data = analysis.check("cjs", real_field("transient.inp"), survival="~ 1").data
    row = recapture_tests(data.codes, data.freq).loc["3.SR"]
    assert row[["statistic", "df", "sign"]].tolist() == pytest.approx([268, 6, 1], abs=0.5)

import numpy as np
import pytest

from support.cases import deer
from support.studies import load_book_study


def test_wisconsin_and_its_twin(need_real):
    need_real(*deer.FILES)
    real, twin = deer.load("real").series, deer.load("simulated").series
    assert real.steps.shape == twin.steps.shape == (2485, 7)
    assert real.covariates == twin.covariates == ["snow", "summer", "wolves"]
    assert (len(real.adjacency.edges), len(real.adjacency.islands)) == (185, 0)
    adams = real.adjacency.matrix().toarray()[real.adjacency.positions(["Adams"])[0]]
    assert {"Juneau", "Wood", "Sauk"} < set(real.adjacency.regions[np.flatnonzero(adams)])


def test_every_seed_gives_a_landscape_with_believable_densities():
    for seed in range(120):
        density = deer.simulate_landscape("white-tailed", seed, 30, 14).series.table["density"]
        assert density.between(1e-6, 80).all(), seed


too_wide = pytest.mark.xfail(strict=True, reason="It covers 82 of 85, or 96.5%.")


@pytest.mark.parametrize(
    "term",
    [
        *("intercept", "snow", "lynx", "spring", "ndvi", "summer"),
        pytest.param("density", marks=too_wide),
        pytest.param("", id="all together"),
    ],
)
def test_the_studys_intervals_cover_the_coefficients(term):
    scores = load_book_study("deer").scores().reset_index()
    rows = scores[scores["parameter"].str.startswith(f"beta[{term}")]
    assert 0.83 <= np.average(rows["coverage"], weights=rows["replicates"]) <= 0.96

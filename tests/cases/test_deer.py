import numpy as np
import pytest

from support.cases import deer
from support.distributions import Adjacency
from support.studies import load_book_study


def test_wisconsin_and_its_twin(need_real):
    need_real(*deer.FILES)
    real, twin = deer.load("real").series, deer.load("simulated").series
    assert real.steps.shape == twin.steps.shape == (2485, 7)
    assert real.covariates == twin.covariates == ["snow", "summer", "wolves"]
    assert (len(real.adjacency.edges), len(real.adjacency.islands)) == (185, 0)
    adams = real.adjacency.matrix().toarray()[real.adjacency.positions(["Adams"])[0]]
    assert {"Juneau", "Wood", "Sauk"} < set(real.adjacency.regions[np.flatnonzero(adams)])


@pytest.mark.slow
def test_every_seed_gives_a_landscape_with_believable_densities():
    for seed in range(120):
        density = deer.simulate_landscape("white-tailed", seed, 30, 14).series.table["density"]
        assert density.between(1e-6, 80).all(), seed


def test_the_outlines_have_the_census_borders_less_those_at_a_corner_or_over_water(need_real):
    need_real(*deer.FILES)
    drawn, listed = Adjacency.from_geojson(deer.outlines()), deer.load("real").series.adjacency
    drawn, listed = (
        {frozenset(map(str.lower, pair)) for pair in found.regions[found.edges]}
        for found in (drawn, listed)
    )
    assert {pair for pair in drawn if "menominee" not in pair} <= listed
    assert len(drawn & listed) > 0.9 * len(listed)


def test_the_stored_study_records_97_percent_of_its_fits_as_converged():
    converged = load_book_study("deer").tally()["converged"]
    drawn = converged.index.str.endswith("from-priors")
    assert min(converged[drawn].sum(), converged[~drawn].sum()) >= 97


def coverage(prefix, drawn):
    scores = load_book_study("deer").scores().reset_index()
    rows = scores[scores["setting"].str.endswith("from-priors") == drawn]
    rows = rows[rows["parameter"].str.startswith(prefix)]
    return np.average(rows["coverage"], weights=rows["replicates"]).round(6)


TERMS = ["intercept", "density", "snow", "lynx", "spring", "ndvi", "summer"]


@pytest.mark.parametrize("prefix", [*(f"beta[{term}]" for term in TERMS), "beta", "rho"])
def test_the_stored_studys_intervals_cover_truths_from_the_priors(prefix):
    assert 0.83 <= coverage(prefix, drawn=True) <= 0.96


# Nothing promises coverage at a fixed truth. That of density is too high, and that of rho too low.
@pytest.mark.parametrize("prefix", [*(f"beta[{x}]" for x in TERMS if x != "density"), "beta"])
def test_the_stored_studys_intervals_cover_the_fixed_coefficients(prefix):
    assert 0.83 <= coverage(prefix, drawn=False) <= 0.96

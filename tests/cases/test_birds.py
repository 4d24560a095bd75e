import pytest

from support.cases import birds
from support.studies import load_book_study


def test_the_real_data_have_the_published_shape(need_real):
    need_real(*birds.FILES)
    data = birds.load("real").data
    assert data.density.shape == (9, 6, 62)
    visited = data.density[:, 0].count("unit")
    assert (visited.min(), visited.max()) == (39, 61)
    zeros = (data.table["density"] == 0).groupby(data.table["species"]).mean()
    assert (zeros.min(), zeros.max()) == pytest.approx((0.05, 0.31), abs=0.005)
    forest, evi = (data.design.sel(term=name).values for name in ("forest", "evi"))
    assert set(forest.round(9).ravel()) == {0, 1}
    assert evi[forest > 0.5].mean() > evi[forest < 0.5].mean() + 1  # Forests are the greener.


def test_the_twin_has_the_same_shape_and_obeys_the_priors():
    twin = birds.load("simulated")
    assert twin.simulated
    assert twin.data.density.shape == (9, 6, 62)
    assert twin.data.density.isnull().any()
    for name, (lower, upper) in birds.PRIORS.resolve(twin.data)[["alpha", "rho"]].items():
        assert ((lower <= twin.values[name]) & (twin.values[name] <= upper)).all()


def test_the_stored_study_records_95_percent_of_its_fits_as_converged():
    assert (load_book_study("birds").replicates["status"] == "converged").mean() >= 0.95


@pytest.mark.parametrize("name", ["alpha", "sigma", "beta", "rho"])
def test_the_stored_studys_intervals_cover_truths_from_the_priors(name):
    scores = load_book_study("birds").scores().loc["from-priors"]
    rows = scores[scores.index.str.startswith(name)]
    error = (0.9 * 0.1 / rows["replicates"].sum()) ** 0.5
    assert rows["coverage"].mean() == pytest.approx(0.9, abs=2.5 * error)

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from support import InputError
from support.cases import birds
from support.models.community import Community, Landscape, gaussian_grid, move_anywhere
from support.models.community.redistribution import density_matrices

ISLAND = shapely.box(1, 1, 2, 1.5)
SHAPES = {
    "ring": shapely.box(0, 0, 3, 3).difference(ISLAND),
    "island": ISLAND,
    "hook": shapely.Polygon([(3, 0), (6, 0), (6, 4), (5, 4), (5, 1), (3, 2)]).reverse(),
    "pair": shapely.MultiPolygon([shapely.box(0, 3, 1, 4), shapely.Point(4, 3.5).buffer(0.7)]),
}


def two_units(**areas):
    rows = {"year": 2000, "unit": ["a", "b"], "species": "wren", "density": 1.0}
    return Community(pd.DataFrame(rows), areas=areas or None)


@settings(max_examples=25)
@given(st.integers(1, 4), st.integers(1, 4), st.sampled_from([0, 0.05, 1, 300]), st.floats(0, 1))
def test_every_matrix_conserves_abundance(rows, columns, scale, share):
    areas = {str(i): i + 1.0 for i in range(rows * columns)}
    for h in (
        gaussian_grid(rows, columns, scale),
        move_anywhere(areas, share),
        move_anywhere(list(areas), share),
        Landscape(SHAPES).redistribution(scale, share),
    ):
        assert (h.to_numpy() >= -1e-15).all()
        np.testing.assert_allclose(h.sum(axis=0), 1, atol=1e-12)


def test_the_grid_by_hand():
    weights = np.exp(-np.array([0, 1, 4, 1, 2, 5]) / (2 * 0.8**2))
    np.testing.assert_allclose(gaussian_grid(2, 3, 0.8)["1"], weights / weights.sum())


@pytest.mark.parametrize(("scale", "far"), [(0.1, 0), (0.7, 0.2), (3, 0.05)])
def test_the_polygon_kernel_agrees_with_monte_carlo_dispersal(scale, far):
    rng, land = np.random.default_rng(1), Landscape(SHAPES)
    h = land.redistribution(scale, far)
    for name, shape in SHAPES.items():
        starts = rng.uniform(shape.bounds[:2], shape.bounds[2:], (300_000, 2))
        starts = starts[shapely.contains_xy(shape, *starts.T)]
        ends = rng.normal(starts, scale)
        inside = np.array([shapely.contains_xy(other, *ends.T) for other in SHAPES.values()])
        homes = inside.argmax(axis=0)[inside.any(axis=0)]
        others = land.areas.mask(land.areas.index == name, 0)
        leaves = rng.random(len(homes)) < far
        homes[leaves] = rng.choice(4, leaves.sum(), p=others / others.sum())
        error = np.sqrt(h[name] * (1 - h[name]) / len(homes))
        assert (
            abs(np.bincount(homes, minlength=4) / len(homes) - h[name]) <= 4 * error + 1e-4
        ).all()


def test_the_polygon_kernel_equals_the_closed_form_for_rectangles():
    def twice(x):  # The second integral of the density.
        return x * norm.cdf(x, 0, 0.6) + 0.36 * norm.pdf(x, 0, 0.6)

    def flow(a, b, c, d):
        return twice(d - a) - twice(d - b) - twice(c - a) + twice(c - b)

    land = Landscape({"a": shapely.box(0, 0, 1, 2), "b": shapely.box(1, 0, 4, 2)})
    stay, leave = flow(0, 1, 0, 1), flow(0, 1, 1, 4)
    assert land.redistribution(0.6).loc["b", "a"] == pytest.approx(leave / (stay + leave), abs=1e-5)


def collection(**shapes):
    features = [
        {"properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    return {"features": features}


def test_degrees_become_true_areas_even_across_the_date_line():
    boxes = {"w": shapely.box(179.8, 60, 180, 60.1), "e": shapely.box(-180, 60, -179.8, 60.1)}
    land = Landscape.from_geojson(collection(**boxes))
    exact = 6371.0088**2 * np.radians(0.2) * np.ptp(np.sin(np.radians([60, 60.1])))
    np.testing.assert_allclose(land.areas, exact, rtol=1e-4)
    assert list(land.locate([179.9, -179.9, 0], [60.05, 60.05, 0])) == ["w", "e", None]


def test_with_areas_birds_are_conserved_rather_than_densities():
    data = two_units(a=1, b=3)
    after = density_matrices(data, 0.3)[0] @ [8, 2]
    np.testing.assert_allclose(after, [0.7 * 8 + 0.3 * 6, (0.7 * 6 + 0.3 * 8) / 3])


def test_a_matrix_is_aligned_by_name():
    h = pd.DataFrame([[0.9, 0.4], [0.1, 0.6]], ["b", "a"], ["b", "a"])
    np.testing.assert_allclose(density_matrices(two_units(), h)[0], [[0.6, 0.1], [0.4, 0.9]])


def test_a_simulated_county_is_covered_once():
    land = Landscape.from_geojson(birds.simulate_survey(0, 8, 1, 3).geojson)
    assert land.areas.sum() == pytest.approx(24 * 16, rel=0.01)
    assert set(land.outlines()["unit"]) == set(land.units)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: move_anywhere(["a"], 1.2), "from 0 to 1"),
        (lambda: gaussian_grid(2, 2, np.nan), "finite scale"),
        (lambda: Landscape({"a": ISLAND, "b": SHAPES["ring"].envelope}), "'a' overlaps 'b'"),
        (lambda: Landscape(SHAPES).redistribution(1e-4), "share their units"),
        (lambda: Landscape.from_geojson(collection(a=shapely.box(0, 0, 1, 900))), "degrees=False"),
        (lambda: density_matrices(two_units(), {"tit": 0.1}), "'tit' does not match"),
        (lambda: density_matrices(two_units(), gaussian_grid(1, 2, 1)), "each unit once"),
        (lambda: density_matrices(two_units(), np.eye(2)), "not a ndarray"),
        (lambda: density_matrices(two_units(), 2 * move_anywhere(["a", "b"], 0)), "add up to one"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()

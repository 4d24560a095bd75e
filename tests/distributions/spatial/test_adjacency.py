import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import box
from shapely.affinity import affine_transform, rotate
from shapely.geometry import mapping

from support import InputError
from support.models.spatial import Adjacency


def collection(shapes):
    features = [{"properties": {"name": name}, "geometry": mapping(s)} for name, s in shapes]
    return {"type": "FeatureCollection", "features": features}


SQUARES = [(i + 1, box(i % 3, i // 3, i % 3 + 1, i // 3 + 1)) for i in range(8)]


def test_squares_are_a_grid():
    found, grid = Adjacency.from_geojson(collection(SQUARES)), Adjacency.from_grid(8, 3)
    assert found.regions.tolist() == grid.regions.tolist()
    assert found.edges.tolist() == grid.edges.tolist()
    assert grid.degree.tolist() == [2, 3, 2, 3, 4, 2, 2, 2]
    assert Adjacency.from_geojson(collection(SQUARES), corners=True).degree[4] == 7


def test_islands_gaps_and_regions_in_parts():
    shapes = [("a", box(0, 0, 1, 1)), ("b", box(1.01, 0, 2, 1)), ("c", box(9, 0, 10, 1))]
    assert Adjacency.from_geojson(collection(shapes)).islands.tolist() == ["a", "b", "c"]
    assert Adjacency.from_geojson(collection(shapes), tolerance=0.02).islands.tolist() == ["c"]
    with_outpost = collection([*shapes, ("a", box(8, 0, 9, 1))])
    assert Adjacency.from_geojson(with_outpost).islands.tolist() == ["b"]


def test_an_edge_counts_once_in_either_order():
    table = pd.DataFrame([("a", "b"), ("b", "a"), ("a", "a"), ("c", "c")])
    adjacency = Adjacency.from_edges(table)
    assert adjacency.matrix().toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Adjacency.from_edges([("a", "x")], "ab"), r"not on the map: \['x'\]"),
        (lambda: Adjacency.from_edges([("a", "b"), ("a", None)]), "Edge 2"),
        (lambda: Adjacency.from_edges([], "aa"), "Two regions are called 'a'"),
        (lambda: Adjacency.from_geojson(collection([("a", box(0, 0, 1, np.inf))])), "not a finite"),
        (lambda: Adjacency.from_geojson({}), "FeatureCollection"),
        (lambda: Adjacency.from_geojson(collection(SQUARES), "id"), r"no property 'id'.*'name'"),
        (
            lambda: Adjacency.from_geojson(collection([("a", SQUARES[0][1].centroid)])),
            "'a' is a Point",
        ),
        (lambda: Adjacency.from_geojson({"features": [{"properties": {"name": "a"}}]}), "geometry"),
    ],
)
def test_bad_maps(make, message):
    with pytest.raises(InputError, match=message):
        make()


@given(st.integers(0, 10**6), st.sampled_from(["degrees", "metres"]))
def test_hairline_gaps_and_overlaps_keep_every_border_and_add_no_corner(seed, units):
    rng, scale = np.random.default_rng(seed), {"degrees": 1 / 111_195, "metres": 1}[units]
    origin = {"degrees": [10, 50], "metres": [400_000, 6_000_000]}[units]
    angle, shapes = rng.uniform(0, 90), []
    for name, square in SQUARES:
        drawn = box(*(3000 * np.array(square.bounds) + rng.uniform(-0.5, 0.5, 4)))
        turned = rotate(drawn, angle, origin=(0, 0))
        shapes.append((name, affine_transform(turned, [scale, 0, 0, scale, *origin])))
    found = Adjacency.from_geojson(collection(shapes))
    assert found.edges.tolist() == Adjacency.from_grid(8, 3).edges.tolist()

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import shapefile
from shapely import box
from shapely.affinity import affine_transform
from shapely.geometry import mapping

from support import InputError, analysis

FIELD = Path(__file__).parents[1] / "field"
# Two by two, in metres, with an island across a strait of 200 m.
PLACES = {
    "Åre": box(0, 0, 5000, 5000),
    "Berg": box(5000, 0, 10_000, 5000),
    "Cove": box(0, 5000, 5000, 10_000),
    "Dale": box(5000, 5000, 10_000, 10_000),
    "Isle": box(10_200, 0, 15_000, 5000),
}
PLACES = {k: affine_transform(v, [1, 0, 0, 1, 400_000, 6_000_000]) for k, v in PLACES.items()}
BORDERS = {("Berg", "Åre"), ("Cove", "Åre"), ("Berg", "Dale"), ("Cove", "Dale")}


def densities(names=PLACES):
    rows = [
        (2000 + t, k, 5 + (t * 7 + i * 3) % 17 / 4) for i, k in enumerate(names) for t in range(8)
    ]
    return pd.DataFrame(rows, columns=["year", "region", "density"])


def geojson(places):
    features = [
        {"type": "Feature", "properties": {"name": k}, "geometry": v and mapping(v)}
        for k, v in places.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def write_shapefile(path, places=PLACES, encoding="utf-8"):
    with shapefile.Writer(path, shapefile.POLYGON, encoding=encoding) as file:
        file.field("NAME", "C")
        for name, shape in places.items():
            file.shape(mapping(shape)) if shape else file.null()
            file.record(name)
    return path.with_suffix(".shp")


def read(table, atlas, **options):
    found = analysis.check("growth", table, atlas, **options)
    adjacency = found.data.adjacency
    return {tuple(sorted(pair)) for pair in adjacency.regions[adjacency.edges].tolist()}, found


def test_hairline_gaps_are_borders_and_the_tolerance_is_stated():
    files = FIELD / "hairline.csv", FIELD / "hairline.geojson"
    borders, found = read(*files)
    assert len(borders) == 24
    assert any("tolerance of" in note and "8 of them need" in note for note in found.notes)
    assert len(read(*files, map_tolerance=0)[0]) == 16


def test_a_strait_makes_an_island_unless_the_user_bridges_it():
    borders, found = read(densities(), geojson(PLACES))
    assert borders == BORDERS
    assert any("Islands" in note and "'Isle'" in note for note in found.notes)
    assert read(densities(), geojson(PLACES), map_tolerance=210)[0] == BORDERS | {("Berg", "Isle")}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_is_read_loose_or_zipped(tmp_path, encoding):
    path = write_shapefile(tmp_path / "parishes", encoding=encoding)
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for part in tmp_path.glob("parishes.*"):
            archive.write(part, f"folder/{part.name}")
    for source in path, path.with_suffix(".dbf"), tmp_path / "map.zip":
        assert read(densities(), source)[0] == BORDERS


def test_a_shapefiles_missing_or_damaged_part_is_named(tmp_path):
    path = write_shapefile(tmp_path / "parishes")
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match="cannot be read as a shapefile"):
        read(densities(), path)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"needs its \.dbf"):
        read(densities(), path)


def test_a_feature_with_no_geometry_is_named_and_loses_no_data(tmp_path, write):
    places = PLACES | {"Lost": None, "Unused": None}
    table = densities([*PLACES, "Lost"])
    drawn = write(json.dumps(geojson(places)), "m.geojson"), write_shapefile(tmp_path / "m", places)
    for source in drawn:
        borders, found = read(table, source)
        assert borders == BORDERS
        assert found.data.adjacency.islands.tolist() == ["Isle", "Lost"]
        assert len(found.data.table) == len(table)
        assert any("no outline for 'Lost', 'Unused'" in note for note in found.notes)
    table = table.rename(columns={"region": "unit"}).assign(species="wren")
    with pytest.raises(InputError, match="no geometry for 'Lost'"):
        analysis.check("community", table, drawn[0])


def test_zeros_point_to_the_trend_model():
    table = densities()
    table.loc[3, "density"] = 0
    with pytest.raises(InputError, match="trend"):
        read(table, geojson(PLACES))

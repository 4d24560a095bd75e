import numpy as np
import pandas as pd
import pytest

from support import InputError
from support.models.community import Community

TABLE = pd.DataFrame(
    [
        (2000, "b", "wren", 1.0, 1),
        (2000, "a", "wren", 0.0, 5),
        (2001, "b", "tit", 2.0, 3),
        (2001, "b", "wren", 4.0, 3),
        (2003, "a", "wren", 3.0, 6),
    ],
    columns=["year", "unit", "species", "density", "x"],
)


def test_a_missing_row_is_a_gap_and_its_covariate_is_filled():
    data = Community(TABLE)
    assert (data.years, data.units) == ([2000, 2001, 2002, 2003], ["b", "a"])
    assert data.density.count() == 5
    assert data.density.sel(year=2000, unit="a", species="wren") == 0
    x = data.design.sel(term="x").to_pandas()
    assert (x.loc[2001, "a"], x.loc[2003, "b"]) == pytest.approx((7, 2))
    assert np.isfinite(x).all(axis=None)
    assert data.filled == {"x": 4}


def test_areas_set_the_order_and_add_unvisited_units():
    data = Community(TABLE, areas={"a": 1, "c": 2, "b": 3}).between(2001)
    assert (data.units, data.species) == (["a", "c", "b"], ["wren", "tit"])
    assert data.density.sel(unit="c").isnull().all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([TABLE, TABLE[:1]]), "one row for each.*'wren' in 'b' in 2000"),
        (TABLE.assign(density=-1), "negative"),
        (TABLE.assign(x=range(5)), "'x' differs between the species"),
        (TABLE.assign(x="high"), "only numbers"),
        (TABLE.assign(x=np.nan), "no values"),
        (TABLE.assign(x=np.inf), "infinite"),
        (TABLE.assign(year=0.5), "whole number"),
        (TABLE.drop(columns="unit"), "column 'unit'"),
    ],
)
def test_bad_tables_are_named(table, message):
    with pytest.raises(InputError, match=message):
        Community(table)

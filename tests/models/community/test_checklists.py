import numpy as np
import pandas as pd
import pytest
import shapely

from support import InputError
from support.cases import birds
from support.models.community import Community, Landscape, counts_per_area

LAND = Landscape({"west": shapely.box(0, 0, 1, 1), "east": shapely.box(1, 0, 2, 1)})
USUAL = {
    "LONGITUDE": 0.5,
    "LATITUDE": 0.5,
    "OBSERVATION DATE": "2019-05-01",
    "TIME OBSERVATIONS STARTED": "06:00:00",
    "DURATION MINUTES": 480,
    "ALL SPECIES REPORTED": 1,
    "GROUP IDENTIFIER": None,
}


def table(*rows):
    keys = "SAMPLING EVENT IDENTIFIER", "COMMON NAME", "OBSERVATION COUNT"
    return pd.DataFrame(USUAL | dict(zip(keys, row, strict=False)) | dict(row[3:]) for row in rows)


def densities(rows, species=("Wren",), **options):
    found = counts_per_area(rows, LAND, species, radius=np.pi**-0.5, **options)
    return found.table.set_index(["unit", "species"])["density"], found.tally


def test_equation_4_and_every_filter():
    rows = table(
        ("S1", "Wren", "3"),
        ("S1", "Wren", "1"),  # A subspecies.
        ("S2", "Crow", "9"),  # So no wrens.
        ("S3", "Wren", "2", ("GROUP IDENTIFIER", "G1")),
        ("S4", "Wren", "2", ("GROUP IDENTIFIER", "G1")),
        ("S5", "Wren", "50", ("ALL SPECIES REPORTED", 0)),
        ("S6", "Wren", "50", ("DURATION MINUTES", 481)),
        ("S7", "Wren", "50", ("DURATION MINUTES", None)),
        ("S8", "Wren", "50", ("TIME OBSERVATIONS STARTED", "")),
        ("S9", "Wren", "50", ("OBSERVATION DATE", "2019-07-01")),
        ("S10", "Wren", "50", ("LATITUDE", 3)),
        ("S11", "Crow", "5", ("LONGITUDE", 1.5)),
    )
    found, tally = densities(rows, ["Wren", "Crow"])
    expected = {("west", "Wren"): 2, ("west", "Crow"): 3, ("east", "Wren"): 0, ("east", "Crow"): 5}
    assert found.to_dict() == pytest.approx(expected)
    assert tally.tolist() == [1, 2, 1, 1, 1, 1, 4]

    auk = rows.rename(columns=lambda name: name.lower().replace(" ", "_"))
    auk["all_species_reported"] = auk["all_species_reported"] == 1
    pd.testing.assert_series_equal(densities(auk[::-1], ["Wren", "Crow"])[0], found)


def test_an_x_is_never_a_zero():
    east = "LONGITUDE", 1.5
    rows = table(
        *[("S1", "Wren", "X"), ("S2", "Wren", "5"), ("S1", "Crow", "2")],
        *[("S3", "Wren", "x", east), ("S4", "Crow", "1", east)],
    )
    dropped = densities(rows, ["Wren", "Crow"])[0]
    assert dropped["west"].to_dict() == pytest.approx({"Wren": 5, "Crow": 1})
    assert np.isnan(dropped["east", "Wren"])
    assert densities(rows, uncounted="one")[0].tolist() == pytest.approx([0.5, 3])


def test_the_event_table_supplies_checklists_with_none_of_the_species():
    events = table(("S1", "Wren", 4), ("S2", "Crow", 1))
    assert densities(events[:1], checklists=events)[0].item() == pytest.approx(2)
    with pytest.raises(InputError, match="'S2' is not in the sampling event"):
        densities(events, checklists=events[:1])


def test_simulated_checklists_average_to_their_densities():
    survey = birds.simulate_survey(2, units=12, years=6)
    land, truth = Landscape.from_geojson(survey.geojson), survey.case.data
    found = counts_per_area(survey.observations, land, truth.species, checklists=survey.checklists)
    data = Community(found.table, [], areas=land.areas)
    assert abs(float((data.density - truth.density).mean())) < 0.2
    assert float((data.density - truth.density).std()) < 0.4 * float(truth.density.std())


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("S1", "Wren", "many"), "'S1' has 'many' as its OBSERVATION COUNT"),
        (("S1", "Wren", "-1"), "a whole number"),
        (("S1", "Wren", "1", ("OBSERVATION DATE", "5/6/2019")), "a date such as"),
        (("S1", "Wren", "1", ("LATITUDE", "north")), "LATITUDE"),
        (("S1", "Wren", "1", ("DURATION MINUTES", "1h")), "minutes"),
        (("S1", "Wren", "1", ("ALL SPECIES REPORTED", "perhaps")), "0 or 1"),
        (("S1", "Wren", "1", ("LATITUDE", 9)), "'off the map': 1"),
        (("S1", "Crow", "1"), "No row has 'Wren'"),
        (("", "Wren", "1"), "Row 0"),
    ],
)
def test_bad_input_is_named(row, message):
    with pytest.raises(InputError, match=message):
        densities(table(row))


@pytest.mark.parametrize("with_events", [False, True])
def test_a_shared_checklist_keeps_its_birds_whether_or_not_auk_has_merged_it(with_events):
    group, merged = ("GROUP IDENTIFIER", "G1"), ("checklist_id", "G1")
    raw = table(("S1", "Crow", 2, group), ("S2", "Crow", 2, group), ("S2", "Wren", 5, group))
    auk = table(("S1,S2", "Crow", 2, group, merged), ("S2", "Wren", 5, group, merged))
    for rows, events in (raw, raw[:2]), (auk, auk[:1]):
        found, tally = densities(rows, ["Wren", "Crow"], checklists=events if with_events else None)
        assert found["west"].to_dict() == pytest.approx({"Wren": 5, "Crow": 2})
        assert tally["kept"] == 1

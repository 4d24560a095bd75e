"""From a map and the movement options to each species' redistribution."""

from collections.abc import Mapping
from typing import Any

import click
import numpy as np
import shapely

from support.analysis.base import Options
from support.analysis.options import Option
from support.analysis.shared.maps import as_geojson, note_islands
from support.analysis.shared.priors import rounded
from support.data.tables import Reading
from support.data.tables.reading import fold
from support.distributions.spatial import Adjacency
from support.errors import InputError
from support.models.community import Landscape

__all__: list[str] = []

_CHANCE = 0.1


def option(flag: str, value: str, text: str, for_files: bool = False) -> Option:
    """Declare an option that takes a number for every species, or SPECIES=NUMBER for one."""

    def parse(
        context: click.Context, option: click.Parameter, items: tuple[str, ...]
    ) -> dict[str, float] | None:
        numbers = {}
        for item in items:
            species, _, number = item.rpartition("=")
            try:
                numbers[species] = float(number)
            except ValueError:
                raise click.BadParameter("Give a number, or SPECIES=NUMBER.") from None
        return numbers or None

    metavar = f"[SPECIES=]{value}"
    return Option(flag, text, for_files=for_files, multiple=True, metavar=metavar, callback=parse)


def landscape(
    shapes: Mapping[str, Any], title: str, reading: Reading
) -> tuple[dict[str, Any], Landscape]:
    """Return the map as plain GeoJSON, and as a `Landscape`, which lies on a plane."""
    if undrawn := [name for name, shape in shapes.items() if not shape]:
        reading.stop(
            f"{title} has no geometry for {undrawn[0]!r}, and movement needs each unit's outline. "
            "Draw it, leave out its rows, or fit without the map."
        )
    geojson = as_geojson(shapes)
    remark = "Animals reach them only by a step over the gap, or by --movement."
    note_islands(Adjacency.from_geojson(geojson, corners=True), remark, reading)
    degrees = bool((np.abs(shapely.get_coordinates(list(shapes.values()))) <= [180, 90]).all())
    if not degrees:
        reading.note(f"{title} is not in degrees, so --dispersal is in the map's own units.")
    try:
        return geojson, Landscape.from_geojson(geojson, degrees=degrees)
    except InputError as error:
        reading.stop(f"{title}: {error}")


def with_defaults(
    options: Options, species: list[str], land: Landscape | None, reading: Reading
) -> Options:
    """Return the options `movement` and, with a map, `dispersal`, with a value for each species.

    With a map, `movement` is the share of animals that move a long distance.
    """
    chance = options["movement"]
    scale = options["dispersal"]
    if land is None:
        if scale is not None:
            raise InputError("--dispersal needs a map as a second file.")
        if chance is None:
            reading.note(
                f"Assumed: {_CHANCE:.0%} of animals change unit each year. Give --movement."
            )
        return {"movement": by_species("movement", _CHANCE if chance is None else chance, species)}
    if scale is None:
        scale = rounded(land.areas.median() ** 0.5 / 10, 2)
        reading.note(f"Assumed: steps of {scale:g}, a tenth of a unit's width. Give --dispersal.")
    return {
        "movement": by_species("movement", chance or 0, species),
        "dispersal": by_species("dispersal", scale, species),
    }


def matrices(options: Options, land: Landscape | None) -> dict[str, Any]:
    """Return each species' redistribution matrix or, without a map, its chance of moving."""
    if land is None:
        return dict(options["movement"])
    settings = {
        species: (options["dispersal"][species], long_distance)
        for species, long_distance in options["movement"].items()
    }
    # A matrix is slow to make, so species with the same settings share one.
    matrix = {setting: land.redistribution(*setting) for setting in set(settings.values())}
    return {species: matrix[setting] for species, setting in settings.items()}


def by_species(option: str, given: Any, species: list[str]) -> dict[str, float]:
    """Give each species a value, from one number or a dictionary in which "" means the rest."""
    if not isinstance(given, Mapping):
        given = {"": given}
    named = {fold(name): value for name, value in given.items()}
    if unknown := set(named) - {"", *map(fold, species)}:
        raise InputError(f"--{option} names {min(unknown)!r}, but the species are {species}.")
    largest = 1 if option == "movement" else 1e9
    values = {}
    for name in species:
        value = named.get(fold(name), named.get(""))
        if not (isinstance(value, int | float) and 0 <= value <= largest):
            raise InputError(f"--{option} needs a number in range for {name!r}, not {value!r}.")
        values[name] = float(value or 0)
    return values

"""From a user's histories, and a table of occasions, to `Captures` with what the formulas need."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from support.analysis.base import Options
from support.data.tables import Reading, Source, Table
from support.data.tables.capture_layouts import ANIMAL
from support.data.tables.columns import label, natural_order
from support.data.tables.histories import Marked, read_marked
from support.data.tables.layout import header_names, read_rows
from support.data.tables.numbers import is_missing, parse
from support.data.tables.occasions import year_and_season
from support.data.tables.reading import fold, quote
from support.errors import InputError
from support.models.parts.formulas import as_name
from support.models.recapture import Captures
from support.models.recapture.captures import MAX_STATES
from support.models.recapture.predictors import distinct
from support.models.recapture.terms import BUILT_IN, formula_of, known_names, require_known

__all__: list[str] = []

MAX_GROUPS = 100
_YOUNG = re.compile(
    r"young|y|j|juv|juvenile|nestling|chick|pull(us)?|fledgling|pup|calf|cub|fawn|hy"
)
_ADULT = re.compile(r"adult|ad|a|ahy|asy|old(er)?")
_AGE = re.compile(r"age(_?(class|group|code|at_.*))?|(marking|ringing|initial)_age")


class Found(NamedTuple):
    """The data, the name of any column of ages that went unused, and whether it was an m-array."""

    captures: Captures
    unused_age: str | None
    is_m_array: bool


def read_captures(
    source: Source,
    by_occasion: Source | None,
    reading: Reading,
    options: Options,
    texts: Mapping[str, str],
    also: Sequence[str] = (),
) -> Found:
    """`texts` has a formula or word for each rate. With one for `psi`, there are states.

    A column named in `also` is read if it is there.
    """
    formulas, states = {rate: formula_of(text) for rate, text in texts.items()}, "psi" in texts
    marked = read_marked(
        source,
        reading,
        None if states else ["1", "0"],
        first_year=options["first_year"],
        groups=listed(options["groups"]),
        covariates=listed(options["covariates"]),
        intervals=_intervals(options["intervals"]),
        live_dead={"yes": True, "no": False}.get(options["live_dead"], options["live_dead"]),
    )
    table, labels = marked.table, marked.labels
    reading.finish()
    if states:
        _check_states(marked)
    columns = {as_name(name): name for name in marked.others if as_name(name) not in BUILT_IN}
    occasions, more = _occasions(by_occasion, reading, marked)
    seasons = [year_and_season(x)[1] for x in labels]
    seasonal = 1 < len(set(seasons)) <= len(labels) / 2 and "season" not in columns | more
    for rate, formula in formulas.items():
        require_known(
            rate, formula, known_names(rate, states, [*columns, *more, *["season"] * seasonal])
        )
    wanted = list(dict.fromkeys(name for formula in formulas.values() for name in formula.names))
    wanted += [name for name in also if name in columns]
    if marked.is_m_array and (name := next((k for k in ("marking", "cohort") if k in wanted), "")):
        reading.stop(f"An m-array does not say when each animal was marked, as `{name}` needs.")

    factors = set(map(as_name, listed(options["factors"])))
    for name in sorted(factors - set(columns) - set(more)):
        reading.stop(f"--factor names {quote(name)}, which is no covariate.")
    factors |= {
        name for formula in formulas.values() for term in formula.random for name in term
    } - {name for formula in formulas.values() for term in formula.fixed for name in term}
    animals = pd.DataFrame(index=table.cells.index)
    if "group" in table and (groups := table.labels("group"))[marked.freq != 0].nunique() > 1:
        animals["group"] = groups
        if groups.nunique() > MAX_GROUPS:
            reading.stop(f"The histories have over {MAX_GROUPS} groups. Is that column a name?")
        if "group" not in wanted and texts:
            reading.note("No formula has `group`, so the groups share their rates.")
    for name in [name for name in columns if name in wanted and name != "group"]:
        needed = pd.Series(marked.freq != 0)
        animals[name] = (
            _ages(table, columns[name], listed(options["young"]), needed)
            if name == "age"
            else _covariate(table, columns[name], name in factors, needed)
        )
    known = pd.DataFrame({"season": seasons} if seasonal and "season" in wanted else {})
    for name in [name for name in more if name in wanted]:
        assert occasions is not None
        values = _covariate(occasions[0], more[name], name in factors, pd.Series(False))
        known[name] = values.reindex(occasions[1]).to_numpy()
    unused = [k for k in columns if k not in (*wanted, "group") and not ANIMAL.fullmatch(k)]
    if unused:
        advice = " A formula can name them." * bool(texts)
        reading.note(f"Not used from {table.name}: {', '.join(unused)}.{advice}")
    reading.finish()

    ages = [k for k in unused if _AGE.fullmatch(k) and table.each(columns[k], fold).nunique() > 1]
    try:
        return Found(_tidied(marked, animals, known), next(iter(ages), None), marked.is_m_array)
    except InputError as error:
        reading.stop(f"{table.name}: {error}")


def listed(names: Any) -> list[str]:
    """A repeatable option, which in Python may be one value."""
    return list(map(str, names)) if isinstance(names, list | tuple) else [str(names)]


def _intervals(given: Any) -> list[float] | None:
    if given is None:
        return None
    parts = re.split(r"[,; ]+", given.strip()) if isinstance(given, str) else np.ravel(given)
    steps = [parse(part, ".") or np.nan for part in parts]
    if not all(1e-6 <= step <= 1e6 for step in steps):
        raise InputError(f"--intervals takes numbers above 0, as in 0.5,1,2. Found {given!r}.")
    return steps


def _check_states(marked: Marked) -> None:
    table, states = marked.table, marked.events[:-1]
    if len(states) < 2:
        table.reading.stop(f"{table.name} has only one state, so use `popdyn fit cjs`.")
    found = ", ".join(map(quote, states[: MAX_STATES + 3]))
    if len(states) > MAX_STATES:
        table.reading.stop(f"{table.name} has over {MAX_STATES} states, starting with {found}.")
    table.reading.note(f"The states are {found}. An animal survives in one, and then moves.")


def _occasions(
    source: Source | None, reading: Reading, marked: Marked
) -> tuple[tuple[Table, np.ndarray] | None, dict[str, str]]:
    """The table with each occasion's row in it, or -1, and its covariates by their names."""
    if source is None:
        return None, {}

    def score(row: list[Any]) -> float:
        return float(bool({"year", "occasion", "date"} & set(header_names(row, reading))))

    table = read_rows(source, score, 'a column "year"', reading)
    column = next(name for name in ("occasion", "year", "date") if name in table)
    keys, labels = table.each(column, as_name), list(map(as_name, marked.labels))
    if "season" in table and keys.duplicated().any():
        keys += "_" + table.each("season", as_name)
    table.require_unique(keys.str.removeprefix("x").to_frame(column), "Give one row an occasion.")
    reading.finish()
    rows = pd.Index(keys).get_indexer(labels)
    whole_years = pd.Index(keys).get_indexer(
        [as_name(year_and_season(x)[0]) for x in marked.labels]
    )
    if ((rows := np.where(rows < 0, whole_years, rows)) < 0).all():
        advice = "" if marked.dated else " In which year do they start? Give --first-year."
        reading.stop(
            f"{table.name} has none of the histories' occasions, which run from "
            f"{marked.labels[0]} to {marked.labels[-1]}.{advice}"
        )
    names = {as_name(name): name for name in table.cells if name not in ("", column)}
    return (table, rows), {k: name for k, name in names.items() if k not in BUILT_IN}


def _covariate(table: Table, column: str, factor: bool, needed: pd.Series) -> pd.Series:
    gaps = table.gaps(column)
    table.refuse(column, gaps & needed, "{} is no value, and a formula needs one for every animal.")
    if factor or not table.is_numeric(column):
        names = table.each(column, label).mask(gaps)
        return names.groupby(names.str.lower()).transform("min").reindex(names.index)
    values = table.numbers(column, signed=True).map(lambda x: float(f"{x:.12g}"))
    if 2 < values.nunique() <= 12 and not (values % 1 > 0).any():
        table.reading.note(
            f"{quote(column)} is a number, and gets a slope. If its values stand for kinds, give "
            f"--factor {as_name(column)}."
        )
    return values


def _ages(table: Table, column: str, young: list[str], needed: pd.Series) -> pd.Series:
    """Each animal's class at marking."""
    words = table.each(column, lambda cell: None if is_missing(cell) else fold(cell))
    table.refuse(column, words.isna() & needed, "{} is no age, and the formula needs one.")
    kinds = sorted(words.dropna().unique(), key=natural_order)
    shown = ", ".join(map(quote, kinds[:10]))
    if young := list(map(fold, young)):
        for absent in sorted(set(young) - set(kinds)):
            table.reading.stop(f"No animal has the age {quote(absent)}. They have {shown}.")
    elif all(_YOUNG.fullmatch(kind) or _ADULT.fullmatch(kind) for kind in kinds):
        young = list(filter(_YOUNG.fullmatch, kinds))
    elif (
        kinds[:2] in (["0", "1"], ["1", "2"])
        and all(map(str.isdecimal, kinds))
        and (kinds[0] == "0" or len(kinds) == 2)
    ):
        young = kinds[:1]
    else:
        table.reading.stop(
            f"{table.name} has the ages {shown}. Which are young? Give --young VALUE for each."
        )
    if set(kinds) - {"young", "adult"}:
        table.reading.note(
            f"Animals marked at the age {' or '.join(map(quote, young)) or '(none)'} are young for "
            "their first interval, and all others are adult. --young chooses other values."
        )
    return words.isin(young).map({True: "young", False: "adult"})


def _tidied(marked: Marked, animals: pd.DataFrame, by_occasion: pd.DataFrame) -> Captures:
    """Each distinct row once and in order, so that the order of a file never matters."""
    keys = animals.copy()
    for name, values in animals.select_dtypes(exclude="number").items():
        keys[name] = pd.Categorical(values, sorted(values.dropna().unique(), key=natural_order))
    lost = (marked.freq < 0) & (marked.codes[:, -1] < 1)  # At the end, a loss changes nothing.
    keys = pd.concat([keys, pd.DataFrame(marked.codes), pd.Series(lost, name="_lost")], axis=1)
    rows = np.flatnonzero(marked.freq)
    if not len(rows):
        raise InputError("Every frequency is 0.")
    which = distinct(keys.iloc[rows])[1]
    freq = np.bincount(which, abs(marked.freq[rows]))
    rows = rows[np.unique(which, return_index=True)[1]]
    return Captures(
        marked.codes[rows],
        freq=np.where(lost[rows], -freq, freq),
        occasions=marked.labels,
        states=marked.events[:-1],
        animals=animals.iloc[rows],
        by_occasion=by_occasion,
        intervals=marked.intervals,
    )

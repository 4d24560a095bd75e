"""Plain 0/1 capture histories."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from support.analysis.base import Analysis, Options
from support.analysis.priors import build, law, plain
from support.data.tables import Reading, Source
from support.data.tables.columns import natural_order
from support.data.tables.histories import read_histories
from support.errors import InputError
from support.models import cjs
from support.models.cjs.model import check_variation
from support.models.multievent import Histories, MultiEvent
from support.sampling import Fit

__all__: list[str] = []

MAX_GROUPS = 100


class Recapture(Analysis):
    """`data` is a `Histories`."""

    model, sources, in_headline = "cjs", ("histories",), ""
    defaults: ClassVar[Options] = {
        "survival": "time",
        "recapture": "time",
        "first_year": None,
        "groups": (),
    }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"histories": history_table(self.data, cjs.MODEL)}

    @classmethod
    def _read(cls, sources: Sequence[Source], reading: Reading, options: Options) -> Self:
        check_variation(options["survival"], options["recapture"])
        frame, _ = read_histories(
            sources[0], reading, ["1", "0"], options["first_year"], options["groups"]
        )
        reading.finish()
        if options["survival"] == options["recapture"] == "time":
            reading.note("The data fix only the product of the last survival and recapture rates.")
        return cls(expand(frame, cjs.MODEL, reading), options, plain(cjs.CJSPriors()))

    @classmethod
    def _book(cls, options: Options) -> Self:
        raise InputError("The book has no data for cjs. Give a file of capture histories.")

    def _describe(self) -> list[tuple[str, str, str]]:
        return describe_rates(build(cjs.CJSPriors, self.priors), self.options)

    def _sample(self, say: Callable[[str], None], **options: Any) -> Fit:
        rates = self.options["survival"], self.options["recapture"]
        return cjs.fit_cjs(self.data, *rates, build(cjs.CJSPriors, self.priors), **options)


def describe_rates(
    p: cjs.CJSPriors, options: Options, stem: str = ""
) -> list[tuple[str, str, str]]:
    """The priors of survival and recapture."""
    rows = []
    for name, key in ("phi", "survival"), ("p", "recapture"):
        random = options[key] == "random"
        rows.append((name + "_typical" * random, law("Beta", *getattr(p, key)), stem + key))
        rows += [(f"{name}_sd", law("HalfNormal", p.spread_sd), stem + "spread_sd")] * random
    return rows


def expand(frame: pd.DataFrame, model: MultiEvent, reading: Reading) -> Histories:
    """From the reader's distinct histories to one for each animal."""
    if frame["group"].nunique() > MAX_GROUPS:
        reading.stop(f"The histories have over {MAX_GROUPS} groups. Is that column a name?")
    rows = frame.loc[frame.index.repeat(frame["freq"])]
    codes, years = rows.iloc[:, 2:].to_numpy(), np.array(frame.columns[2:], dtype=int)
    if not ((codes > 0).sum(axis=1) > 1).any():
        reading.stop("No animal was seen twice, so the histories say nothing about survival.")
    names = np.array([model.events[-1], *model.events], dtype=object)
    histories = model.histories(names[codes], years=years, groups=rows["group"].to_numpy(str))
    if len(idle := years[1:][~(codes[:, 1:] > 0).any(axis=0)]):
        reading.note(f"Nothing was seen in {', '.join(map(str, idle))}: a gap in the fieldwork.")
    return histories


def history_table(histories: Histories, model: MultiEvent) -> pd.DataFrame:
    """Each distinct history and its frequency, as codes with 0 for not seen."""
    codes = (histories.events + 1) % len(model.events)
    order = sorted(histories.groups, key=natural_order)
    ranks = np.array([order.index(name) for name in histories.groups])[histories.group_idx]
    rows, freq = np.unique(np.column_stack([ranks, codes]), axis=0, return_counts=True)
    table = pd.DataFrame(rows[:, 1:], columns=list(map(str, histories.years)))
    table.insert(0, "freq", freq)
    if len(order) > 1:
        table.insert(0, "group", np.array(order)[rows[:, 0]])
    return table

"""`year,group,count`, and a second file of `year,count`."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from support.analysis.base import Analysis, Options
from support.analysis.priors import build, law, plain, rounded
from support.analysis.shared import read_long, require_size
from support.cases import wolves
from support.data.tables import Form, Reading, Source
from support.data.tables.columns import natural_order
from support.errors import InputError
from support.models.groups import GroupCounts, GroupPriors, fit_groups, formation_indicator
from support.models.groups.model import check_model
from support.sampling import Fit

__all__: list[str] = []

MAX_CELLS = 500_000


class Groups(Analysis):
    """`data` is a `GroupCounts`."""

    model, sources, for_files = "groups", ("groups", "other population"), ("recolonise",)
    defaults: ClassVar[Options] = {"overdispersed": "none", "recolonise": False}

    def tables(self) -> dict[str, pd.DataFrame]:
        auxiliary = pd.DataFrame({"year": self.data.years, "count": self.data.auxiliary})
        return {"groups": self.data.to_frame().drop(columns="active"), "counts": auxiliary}

    @classmethod
    def _read(cls, sources: Sequence[Source], reading: Reading, options: Options) -> Self:
        table, frame = read_long(sources[0], Form("count", ("group",)), reading, whole=True)
        other, auxiliary = read_long(sources[1], Form("count"), reading, whole=True)
        reading.finish()

        years = np.arange(int(frame["year"].min()), int(frame["year"].max()) + 1)
        names = sorted(frame["group"].unique(), key=natural_order)
        require_size(reading, table.name, len(years) * len(names), MAX_CELLS, "group-years")
        sizes = frame.pivot(index="year", columns="group", values="count").reindex(years)[names]
        if not options["recolonise"]:
            active = pd.DataFrame(formation_indicator(sizes), years, names).stack()
            ended = ~active.loc[list(zip(frame["year"].astype(int), frame["group"], strict=True))]
            table.refuse(
                "count",
                ended.to_numpy() & (frame["count"] > 0),
                "{} comes after this group fell to 0. Rename it from then on, or add --recolonise.",
            )
            reading.finish()
        counts = auxiliary.set_index("year")["count"].reindex(years)
        data = GroupCounts(years, names, sizes, counts, True if options["recolonise"] else None)

        gaps = years[:-1][(sizes.isna().any(axis=1) | counts.isna()).to_numpy()[:-1]]
        cause = (
            f"A count is missing in {', '.join(map(str, gaps[:12]))}{', ...' * (len(gaps) > 12)}, "
            "so the following years cannot be predicted. A group that did not exist needs a 0."
        )
        try:
            check_model(data, options["overdispersed"])
        except InputError as error:
            reading.stop(f"{table.name} and {other.name}: {error} {cause * bool(len(gaps))}")
        if len(gaps):
            reading.note(cause)
        # An intercept must be able to offset a slope of 1 on the largest log count.
        reach = 1 + np.log1p(max(sizes.sum(axis=1).max(), counts.max()))
        priors = GroupPriors(coefficient_sd=rounded(reach), sigma_sd=rounded(reach / 5))
        return cls(data, options, plain(priors))

    @classmethod
    def _book(cls, options: Options) -> Self:
        return cls._of_book(wolves.load("real").counts, options, plain(GroupPriors()), wolves.FILES)

    def _describe(self) -> list[tuple[str, str, str]]:
        p = build(GroupPriors, self.priors)
        rows = [
            (
                "omega_y, lambda_y, gamma, each mu",
                law("Normal", 0, p.coefficient_sd),
                "coefficient_sd",
            ),
            ("each sigma", law("HalfNormal", p.sigma_sd), "sigma_sd"),
            ("each dispersion", law("HalfNormal", p.dispersion_sd), "dispersion_sd"),
        ]
        return rows[:2] if self.options["overdispersed"] == "none" else rows

    def _sample(self, say: Callable[[str], None], **options: Any) -> Fit:
        priors = build(GroupPriors, self.priors)
        return fit_groups(self.data, self.options["overdispersed"], priors, **options)

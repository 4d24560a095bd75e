"""Figures for judging the sampler and the fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import plotnine as p9
import xarray as xr
from numpy.typing import ArrayLike
from plotnine.composition import Compose

from support.checks import PredictiveCheck
from support.checks.convergence import scalars
from support.errors import InputError
from support.plots.theme import BLUE, GREY, PALETTE

__all__ = ["plot_predictive_check", "plot_prior_posterior", "plot_traces"]


def plot_traces(posterior: xr.Dataset, names: Sequence[str] | Mapping[str, str]) -> Compose:
    """Each chain's path beside its distribution, for quantities named as in a summary.

    `names` may map each name to the title of its panel.
    """
    titles = dict(names) if isinstance(names, Mapping) else {name: name for name in names}
    available = scalars(posterior)
    if unknown := [name for name in names if name not in available]:
        raise InputError(f"The posterior has no {unknown[0]!r}. Use a name from its summary.")
    paths = []
    histograms = []
    for name in names:
        # Histograms, because a kernel density would dip falsely at a bound such as sigma's zero.
        low, high = np.quantile(available[name], [0.001, 0.999])
        edges = np.linspace(low, high, 31)
        bin_width = (edges[1] - edges[0]) or 1  # A constant has bins of no width.
        for chain, values in enumerate(available[name]):
            labels = {"name": titles[name], "chain": str(chain)}
            paths.append(pd.DataFrame({"x": np.arange(len(values)), "y": values, **labels}))
            height = np.histogram(values, edges)[0] / (len(values) * bin_width)
            middle = (edges[1:] + edges[:-1]) / 2
            histograms.append(pd.DataFrame({"x": middle, "y": height, **labels}))

    def panels(tables: list[pd.DataFrame], scales: Literal["free", "free_y"]) -> p9.ggplot:
        table = pd.concat(tables).astype({"name": pd.CategoricalDtype(list(titles.values()))})
        return (
            p9.ggplot(table, p9.aes("x", "y", color="chain"))
            + p9.facet_wrap("name", ncol=1, scales=scales)
            + p9.scale_color_manual(PALETTE)
            + p9.theme(legend_position="none", figure_size=(7.5, 0.6 + 1.5 * len(names)))
        )

    left = panels(paths, "free_y") + p9.geom_line(size=0.15, alpha=0.7)
    right = panels(histograms, "free") + p9.geom_line()
    return (left + p9.labs(x="Draw", y="Value")) | (right + p9.labs(x="Value", y="Density"))


def plot_prior_posterior(
    prior: Mapping[str, ArrayLike], posterior: Mapping[str, ArrayLike], columns: int = 3
) -> p9.ggplot:
    """Histograms of both, in a panel for each name in `prior`. A far wider prior is cut off."""
    tables = []
    for name in prior:
        before, after = (np.asarray(draws[name]).ravel() for draws in (prior, posterior))
        low, high = np.quantile(after, [0.001, 0.999])
        ends = np.quantile(before, [0.001, 0.999]).clip(2 * low - high, 2 * high - low)
        edges = np.linspace(min(low, ends[0]), max(high, ends[1]), 51)
        for distribution, values in ("Prior", before), ("Posterior", after):
            height = np.histogram(values, edges)[0] / (len(values) * (edges[1] - edges[0]))
            bars = {"left": edges[:-1], "right": edges[1:], "height": height}
            tables.append(pd.DataFrame(bars | {"kind": distribution, "name": name}))
    order = {"name": list(prior), "kind": ["Prior", "Posterior"]}
    table = pd.concat(tables).astype(
        {column: pd.CategoricalDtype(levels) for column, levels in order.items()}
    )
    rows = math.ceil(len(prior) / columns)
    return (
        p9.ggplot(table, p9.aes(xmin="left", xmax="right", ymin=0, ymax="height", fill="kind"))
        + p9.geom_rect(alpha=0.55)
        + p9.facet_wrap("name", ncol=columns, scales="free")
        + p9.scale_fill_manual([GREY, BLUE])
        + p9.labs(x="Value", y="Density", fill="")
        + p9.theme(figure_size=(7.5, 1.1 + 1.7 * rows), axis_text_y=p9.element_blank())
    )


def plot_predictive_check(check: PredictiveCheck, points: int = 1500) -> p9.ggplot:
    """Replicated against observed discrepancy. The p-value is the share above the diagonal."""
    step = max(1, len(check.observed) // points)
    table = pd.DataFrame({"x": check.observed[::step], "y": check.replicated[::step]})
    top = np.quantile(table, 0.999)
    return (
        p9.ggplot(table, p9.aes("x", "y"))
        + p9.geom_point(color=BLUE, alpha=0.3, size=1.2, stroke=0)
        + p9.geom_abline(linetype="dashed")
        + p9.coord_fixed(xlim=(0, top), ylim=(0, top))
        + p9.labs(x="Discrepancy of the data", y="Discrepancy of a replicate")
        + p9.theme(figure_size=(4.2, 4))
    )

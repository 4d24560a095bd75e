"""The book's plotnine theme, and the figures and displays that more than one page uses."""

from support.plots.cycles import plot_life_cycle
from support.plots.diagnostics import plot_predictive_check, plot_prior_posterior, plot_traces
from support.plots.series import (
    bands,
    interval,
    plot_bands,
    plot_intervals,
    plot_violins,
    survey_points,
)
from support.plots.shares import plot_shares
from support.plots.sliders import Slider, SliderFigure, plot_with_sliders
from support.plots.source import show_source
from support.plots.theme import BLUE, GREY, ORANGE, PALETTE, use_book_style

__all__ = [
    "BLUE",
    "GREY",
    "ORANGE",
    "PALETTE",
    "Slider",
    "SliderFigure",
    "bands",
    "interval",
    "plot_bands",
    "plot_intervals",
    "plot_life_cycle",
    "plot_predictive_check",
    "plot_prior_posterior",
    "plot_shares",
    "plot_traces",
    "plot_violins",
    "plot_with_sliders",
    "show_source",
    "survey_points",
    "use_book_style",
]

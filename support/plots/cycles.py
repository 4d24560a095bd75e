"""The diagram of a life cycle."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from support.plots.theme import PALETTE

__all__ = ["plot_life_cycle"]

_RADIUS = 0.27
_COLOURS = dict(zip(["survival", "birth", "immigration"], PALETTE, strict=False))


def plot_life_cycle(cycle: Any) -> p9.ggplot:
    """A circle for each stage, shaded if it is counted, and a numbered key to the arrows."""
    paths, marks, used = list[pd.DataFrame](), [], list[tuple[int, int, int]]()
    for number, flow in enumerate(cycle.flows, 1):
        side = 1 if flow.kind == "birth" else -1
        for source in flow.sources:
            start, end = map(cycle.stages.index, (source, flow.target))
            used.append(place := (min(start, end), max(start, end), side))
            points = _arrow(start, end, side, used.count(place) - (side < 0 and end != start))
            paths.append(points.assign(kind=flow.kind, arrow=len(paths)))
            along = 0.5 if abs(end - start) < 2 else 0.25  # A long arrow passes others midway.
            marks.append(
                {**points.iloc[int(along * len(points))], "kind": flow.kind, "text": number}
            )

    stages, turn = list(cycle.stages), np.exp(2j * np.pi * np.linspace(0, 1, 60)) * _RADIUS
    circles = pd.concat(
        pd.DataFrame({"x": i + turn.real, "y": turn.imag, "stage": i, "seen": k in cycle.counted})
        for i, k in enumerate(stages)
    )
    names = pd.DataFrame({"x": range(len(stages)), "y": 0, "text": stages})
    arrows, width = pd.concat(paths), max(len(stages), 4)
    key = [f"{i}: {x.rate.replace('*', chr(215))}" for i, x in enumerate(cycle.flows, 1)]
    height = 7.5 / width * (max(arrows["y"].max(), 0.3) - min(arrows["y"].min(), -0.3))
    middle = (len(stages) - 1) / 2
    return (
        p9.ggplot(mapping=p9.aes("x", "y"))
        + p9.geom_polygon(p9.aes(group="stage", fill="seen"), circles, color="black")
        + p9.geom_text(
            p9.aes(label="text"), names, size=min(11, 420 / width / max(map(len, stages)))
        )
        + p9.geom_path(
            p9.aes(group="arrow", color="kind"), arrows, arrow=p9.arrow(20, 0.1, type="closed")
        )
        + p9.geom_label(
            p9.aes(label="text", color="kind"),
            pd.DataFrame(marks),
            size=9,
            label_size=0,
            label_padding=0.1,
            show_legend=False,
        )
        + p9.scale_color_manual(_COLOURS, breaks=[k for k in _COLOURS if k in set(arrows["kind"])])
        + p9.scale_fill_manual({True: "#E4E4E4", False: "white"}, guide=None)
        + p9.coord_fixed(xlim=(middle - width / 2, middle + width / 2))
        + p9.labs(
            color="",
            caption="\n".join("      ".join(key[i : i + 2]) for i in range(0, len(key), 2)),
        )
        + p9.theme(
            figure_size=(7.5, height + 1 + 0.11 * len(key)),
            axis_text=p9.element_blank(),
            axis_title=p9.element_blank(),
            panel_grid=p9.element_blank(),
            plot_caption=p9.element_text(size=10, ha="center", ma="center", linespacing=1.5),
        )
    )


def _arrow(start: int, end: int, side: int, rank: int) -> pd.DataFrame:
    """A curve above or below the row of stages, cut off at their circles."""
    t = np.linspace(0, 1, 201)
    if start == end:
        size = 0.1 + 0.06 * rank
        x, y = (
            start - size * np.sin(2 * np.pi * t),
            _RADIUS - 0.09 + size * (1 - np.cos(2 * np.pi * t)),
        )
    else:
        straight = rank == 0 and end == start + 1
        rise = 0 if straight else 0.12 + 0.22 * abs(end - start) ** 0.8 + 0.13 * rank
        x, y = start + (end - start) * t, rise * 4 * t * (1 - t)
    outside = np.minimum(np.hypot(x - start, y), np.hypot(x - end, y)) > _RADIUS + 0.01
    return pd.DataFrame({"x": x, "y": side * y})[outside]

"""Figures that a reader can move with sliders, and that need no kernel and no network.

Matplotlib draws every position of the sliders beforehand, into one SVG. A few lines of script
then show the marks of the chosen position. Wherever that script cannot run, and on paper, a still
picture of the starting position takes its place.
"""

import base64
import hashlib
import html
import io
import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files

from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from PIL import Image

from support.errors import InputError
from support.plots.layers import layer_name, layered_svg

__all__ = ["Slider", "SliderFigure", "plot_with_sliders"]

_INCHES = 4.6, 3.2  # So narrow that the labels are 10 pixels high on a phone.
_STILL_DPI = 160
_MOST_POSITIONS = 400
_STYLE = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.labelsize": 11,
    "axes.spines.bottom": False,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 10.5,
    "grid.color": "#e5e5e5",
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 2,
    "svg.fonttype": "none",  # Text stays text, which is far smaller than its outlines.
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}


@dataclass(frozen=True)
class Slider:
    """One slider of `plot_with_sliders`.

    Args:
        label: What it sets, in words.
        values: Its positions, from left to right. About seven to eleven are enough.
        start: The value at which it starts, which the still picture shows.
        form: How to write a value, as for `str.format`, such as `"{} birds"`.
    """

    label: str
    values: Sequence[float]
    start: float
    form: str = "{:g}"

    def __post_init__(self) -> None:
        values = list(self.values)
        if len(values) < 2 or len(set(values)) < len(values):
            raise InputError(
                f"The slider {self.label!r} needs two or more values that all differ, "
                f"but has {values}."
            )
        if not math.isclose(values[self.start_index], self.start, abs_tol=1e-12):
            raise InputError(
                f"The slider {self.label!r} starts at {self.start}, "
                f"which is not one of its values: {values}."
            )

    @property
    def start_index(self) -> int:
        """The position of the value nearest to `start`, which may differ from it by rounding."""
        distances = [abs(value - self.start) for value in self.values]
        return distances.index(min(distances))


@dataclass(frozen=True, repr=False)
class SliderFigure:
    """What `plot_with_sliders` returns. It shows itself as the last line of a notebook's cell.

    Attributes:
        html: The figure and its sliders, complete with their style and script.
        png: A still picture of the starting position.
        text: The starting position's settings and readout.
    """

    html: str
    png: bytes
    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return {
            "text/html": self.html,
            "image/png": base64.b64encode(self.png).decode(),
            "text/plain": self.text,
        }


def plot_with_sliders(
    sliders: Sequence[Slider],
    set_up: Callable[[Axes], object],
    draw: Callable[..., str],
    alt: str,
) -> SliderFigure:
    """A Matplotlib figure that changes as its sliders move, even in a saved page.

    Whatever is drawn with a `label` goes into a legend above the axes.

    Args:
        sliders: The sliders. Every combination of their values is drawn, so one or two is best.
        set_up: Takes the axes. It sets their limits and labels, and draws what never moves.
        draw: Takes the axes and a value from each slider. It draws that position, and returns a
            sentence about it, which is shown under the sliders.
        alt: A description of the figure, for a reader who cannot see it.
    """
    positions = list(itertools.product(*(slider.values for slider in sliders)))
    if not 1 < len(positions) <= _MOST_POSITIONS:
        raise InputError(
            f"A figure needs from 2 to {_MOST_POSITIONS} combinations of its sliders' values, "
            f"but these sliders have {len(positions):,}."
        )
    start = positions.index(tuple(slider.values[slider.start_index] for slider in sliders))

    with style.context(["default", _STYLE]):
        figure = Figure(figsize=_INCHES, layout="constrained")
        axes = figure.add_subplot()
        set_up(axes)
        axes.autoscale_view()
        axes.set_autoscale_on(False)

        readouts = []
        layers = []
        for values in positions:
            readout, artists = _draw_position(axes, draw, values)
            readouts.append(readout)
            layers.append(artists)

        _add_legend(figure, axes)
        _fix_ticks(figure, axes)
        png = _still_picture(figure, layers, start)
        svg = _all_positions(figure, layers)

    # Two figures on one page must not share the names of their markers and clipping paths.
    prefix = "s" + hashlib.sha256(repr((alt, readouts)).encode()).hexdigest()[:6]
    svg = layered_svg(svg, prefix, alt)
    settings = [f"{slider.label}: {slider.form.format(slider.start)}." for slider in sliders]
    text = " ".join([*settings, readouts[start]])
    page = _file("sliders.html").format(
        style=_file("sliders.css"),
        png=base64.b64encode(png).decode(),
        alt=html.escape(alt),
        text=html.escape(text),
        svg=svg,
        sliders="\n".join(_control(slider) for slider in sliders),
        readouts=_attribute(readouts),
        script=_file("sliders.js"),
    )
    return SliderFigure(page, png, text)


def _draw_position(
    axes: Axes, draw: Callable[..., str], values: tuple[float, ...]
) -> tuple[str, list[Artist]]:
    """Draw one position, and return its readout and the artists that it added."""
    earlier = set(axes.get_children())
    titles = axes.get_title(), axes.get_xlabel(), axes.get_ylabel()
    axes.set_prop_cycle(None)  # So that a line with no colour keeps one colour as it moves.
    readout = draw(axes, *values)
    if titles != (axes.get_title(), axes.get_xlabel(), axes.get_ylabel()):
        raise InputError(
            "A figure's title and axis labels cannot move with its sliders. Set them in `set_up`, "
            "and put what changes in the sentence that `draw` returns."
        )
    if not isinstance(readout, str):
        raise InputError(f"`draw` must return a sentence, but it returned {readout!r}.")
    artists = [artist for artist in axes.get_children() if artist not in earlier]
    for order, artist in enumerate(artists):
        # Positions share any marks that are alike, and those must still be stacked as drawn.
        artist.set_zorder(artist.get_zorder() + order / 10_000)
    return readout, artists


def _add_legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))  # Each position repeats the labels.
    if by_label:
        figure.legend(by_label.values(), by_label.keys(), loc="outside upper center", ncols=3)


def _fix_ticks(figure: Figure, axes: Axes) -> None:
    """Otherwise the layout can change the ticks, and wider ones push a label off the figure."""
    figure.draw_without_rendering()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(FixedLocator(list(axis.get_majorticklocs())))


def _still_picture(figure: Figure, layers: list[list[Artist]], start: int) -> bytes:
    """A PNG of the starting position, in few colours to keep it small."""
    for position, artists in enumerate(layers):
        for artist in artists:
            artist.set_visible(position == start)
    full_colour = io.BytesIO()
    figure.savefig(full_colour, format="png", dpi=_STILL_DPI)
    picture = Image.open(full_colour).convert("RGB")
    smaller = io.BytesIO()
    picture.quantize(64, method=Image.Quantize.MAXCOVERAGE).save(smaller, "PNG", optimize=True)
    return smaller.getvalue()


def _all_positions(figure: Figure, layers: list[list[Artist]]) -> str:
    """An SVG of all the positions at once, with the layout of the still picture."""
    figure.set_layout_engine("none")
    for position, artists in enumerate(layers):
        for artist in artists:
            artist.set_visible(True)
            artist.set_gid(layer_name(position))
    svg = io.StringIO()
    figure.savefig(svg, format="svg")
    return svg.getvalue()


def _control(slider: Slider) -> str:
    """A native range input, whose value is an index into the slider's values."""
    texts = [slider.form.format(value) for value in slider.values]
    return (
        f'<label><span>{html.escape(slider.label)}</span> <b aria-hidden="true"></b>'
        f'<input type="range" min="0" max="{len(texts) - 1}" value="{slider.start_index}" '
        f'autocomplete="off" data-texts="{_attribute(texts)}"></label>'
    )


def _attribute(texts: list[str]) -> str:
    return html.escape(json.dumps(texts, ensure_ascii=False))


def _file(name: str) -> str:
    return files("support.plots").joinpath(name).read_text("utf-8")

import base64
import io
import json
import re

import numpy as np
import pytest
from bs4 import BeautifulSoup
from IPython.core.formatters import DisplayFormatter
from PIL import Image

from support import InputError, plots

HEIGHT = plots.Slider("Height", [1, 2, 3], start=2, form="{} m")
SIDE = plots.Slider("Side", [1, 3], start=3)


def set_up(axes):
    axes.set(xlim=(0, 4), ylim=(0, 4))


def draw(axes, height, side):
    axes.axhline(height, color="#0000ff", label="Level")
    axes.plot([side], [height], "o", color="#ff0000", markersize=12, label="Point")
    return f"At {side} and {height}."


def parsed(figure):
    return BeautifulSoup(figure.html, "html.parser")


def layers(page, position):
    return page.select(f'[data-positions~="{position}"]')


@pytest.fixture(scope="module")
def figure():
    return plots.plot_with_sliders([HEIGHT, SIDE], set_up, draw, "A point on a line.")


def test_each_position_has_its_own_marks_and_readout(figure):
    page = parsed(figure)
    readouts = json.loads(page.select_one("[aria-live]")["data-readouts"])
    box = page.select_one("clippath rect")
    left, top, width, height = (float(box[name]) for name in ("x", "y", "width", "height"))
    for position, (y, x) in enumerate([(1, 1), (1, 3), (2, 1), (2, 3), (3, 1), (3, 3)]):
        line, point = layers(page, position)
        assert "#0000ff" in line.path["style"]
        assert float(point.use["x"]) == pytest.approx(left + width * x / 4, abs=0.2)
        assert float(point.use["y"]) == pytest.approx(top + height * (1 - y / 4), abs=0.2)
        assert readouts[position] == f"At {x} and {y}."


def test_a_mark_that_positions_share_is_stored_once(figure):
    lines = parsed(figure).select("[data-positions]:has(> path)")
    assert [line["data-positions"] for line in lines] == ["0 1", "2 3", "4 5"]


def test_the_legend_names_each_label_once_and_is_always_shown(figure):
    texts = [text for text in parsed(figure).select("text") if text.string.isalpha()]
    assert [text.string for text in texts] == ["Level", "Point"]
    assert not any(text.find_parent(attrs={"data-positions": True}) for text in texts)


def test_the_still_picture_is_the_starting_position_alone(figure):
    assert figure.text == "Height: 2 m. Side: 3. At 3 and 2."
    pixels = np.array(Image.open(io.BytesIO(figure.png)).convert("RGB"), dtype=int)
    below_legend = pixels[len(pixels) // 8 :]
    rows, columns = np.nonzero(np.abs(below_legend - [255, 0, 0]).sum(axis=2) < 30)
    assert max(np.ptp(rows), np.ptp(columns)) < 40
    assert columns.mean() / pixels.shape[1] == pytest.approx(0.75, abs=0.03)


def test_without_its_style_and_script_only_the_still_picture_shows(figure):
    page = parsed(figure)
    for tag in page.select("style, script, [hidden]"):
        tag.decompose()
    assert page.get_text().strip() == figure.text
    assert base64.b64decode(page.img["src"].partition(",")[2]) == figure.png
    assert not page.select("svg, input")


def test_a_notebook_gets_html_a_picture_and_text(figure):
    bundle, _ = DisplayFormatter().format(figure)
    assert bundle["text/html"] == figure.html
    assert base64.b64decode(bundle["image/png"]) == figure.png
    assert bundle["text/plain"] == figure.text


def test_it_is_the_same_every_time(figure):
    assert plots.plot_with_sliders([HEIGHT, SIDE], set_up, draw, "A point on a line.") == figure


def test_two_figures_share_no_id_and_refer_only_to_their_own(figure):
    other = plots.plot_with_sliders([HEIGHT, SIDE], set_up, draw, "Another.")
    every_id = []
    for each in figure, other:
        ids = [tag["id"] for tag in parsed(each).select("[id]")]
        assert set(re.findall(r'(?:href="|url\()#([\w-]+)', each.html)) == set(ids)
        every_id += ids
    assert len(set(every_id)) == len(every_id) > 0


def test_words_are_never_taken_for_markup():
    words = "</script><i>\"a\" & 'b' < φ"
    slider = plots.Slider(words, [1, 2], start=1, form=words + "{}")
    page = parsed(plots.plot_with_sliders([slider], set_up, lambda axes, value: words, words))
    assert not page.select("i")
    assert page.label.span.string == page.img["alt"] == page.svg["aria-label"] == words
    assert json.loads(page.input["data-texts"]) == [words + "1", words + "2"]
    assert json.loads(page.select_one("[aria-live]")["data-readouts"]) == [words, words]


@pytest.mark.parametrize(
    ("values", "message"),
    [([1], "two or more"), ([1, 1, 2], "all differ"), ([2, 3], "starts at 1, which is not")],
)
def test_a_slider_refuses_values_that_cannot_work(values, message):
    with pytest.raises(InputError, match=message):
        plots.Slider("Height", values, start=1)


@pytest.mark.parametrize("sliders", [[], [plots.Slider("Fine", range(21), start=0)] * 2])
def test_too_few_or_too_many_positions_are_refused(sliders):
    with pytest.raises(InputError, match="from 2 to 400"):
        plots.plot_with_sliders(sliders, set_up, draw, "")


def test_a_drawing_without_a_readout_is_refused():
    with pytest.raises(InputError, match="must return a sentence"):
        plots.plot_with_sliders([HEIGHT], set_up, lambda axes, height: None, "")


def test_an_axis_label_stays_in_the_picture_when_the_layout_changes_the_ticks():
    def set_up_tall(axes):
        axes.set(xlim=(-100, 100), ylim=(0, 17.6), xlabel="Change", ylabel="Per cent of futures")

    tall = plots.plot_with_sliders([HEIGHT, SIDE], set_up_tall, draw, "")
    left_edge = np.array(Image.open(io.BytesIO(tall.png)).convert("L"))[:, :2]
    assert left_edge.min() > 240


def test_a_start_may_differ_from_its_value_by_rounding():
    assert plots.Slider("p", np.linspace(0, 1, 11), 0.3).start_index == 3


def test_a_title_that_could_not_follow_the_sliders_is_refused():
    def draw(axes, value):
        axes.set_title(f"At {value}")
        return "A sentence."

    with pytest.raises(InputError, match="Set them in `set_up`"):
        plots.plot_with_sliders([plots.Slider("p", [1, 2], 1)], lambda axes: None, draw, "Nothing")

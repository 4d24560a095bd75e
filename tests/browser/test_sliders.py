"""The figures with sliders, in the rendered book and on a page of their own."""

import re

import pytest

from support import plots

pytestmark = pytest.mark.slow

SLIDERS = {"bayes": 2, "trends": 2, "dippers": 2, "wildebeest": 1}
PHONE = {"width": 390, "height": 720}
each_figure = pytest.mark.parametrize("name", SLIDERS)


@pytest.fixture
def new_tab(browser):
    """Opens tabs with no network, and fails the test if any of them reports an error."""
    tabs = []
    errors = []

    def open_tab(**options):
        tab = browser.new_page(offline=True, reduced_motion="reduce", **options)
        tab.on("pageerror", lambda error: errors.append(error.message))
        tabs.append(tab)
        return tab

    yield open_tab
    for tab in tabs:
        tab.close()
    assert errors == []


@pytest.fixture
def open_figure(new_tab, pages):
    def open_it(name, javascript=True, **options):
        tab = new_tab(java_script_enabled=javascript, **options)
        tab.goto(pages[name].as_uri())
        if javascript:  # The page moves until its equations are set.
            tab.evaluate("() => MathJax.startup.promise.then(() => document.fonts.ready)")
        return tab.locator(f"figure#{name}-sliders")

    return open_it


def marks(figure):
    """The markup of the layers that the browser is drawing."""
    return figure.locator("[data-positions]").evaluate_all(
        """(layers) => layers
             .filter((layer) => getComputedStyle(layer).display !== "none")
             .map((layer) => layer.innerHTML).join("")"""
    )


def readout(figure):
    return figure.locator("[aria-live]").inner_text()


def assert_is_still(figure):
    assert figure.locator("img:visible").count() == 1
    assert figure.locator("img:visible").get_attribute("alt")
    assert figure.locator("input:visible, svg[role=img]:visible").count() == 0


@each_figure
def test_each_key_press_changes_the_figure_and_its_words(open_figure, name):
    figure = open_figure(name)
    assert figure.locator(".caption-number").inner_text().startswith("Fig.")
    sliders = figure.get_by_role("slider", name=re.compile(r"\w")).all()
    assert len(sliders) == SLIDERS[name]
    for slider in sliders:
        start = slider.input_value()
        slider.press("Home")
        seen = []
        for _ in range(int(slider.get_attribute("max")) + 1):
            seen.append((marks(figure), readout(figure), slider.get_attribute("aria-valuetext")))
            slider.press("ArrowRight")
        for states in zip(*seen, strict=True):
            assert len(set(states)) > 0.6 * len(seen)  # A risk stops changing near 100%.
        assert len({drawn for drawn, _, _ in seen}) == len(seen)
        slider.fill(start)


@each_figure
def test_on_a_phone_it_fits_the_screen_and_answers_a_tap(open_figure, name):
    figure = open_figure(name, viewport=PHONE, has_touch=True)
    box = figure.locator(".slider-figure").bounding_box()
    assert box["x"] + box["width"] <= PHONE["width"]
    assert box["height"] < 0.8 * PHONE["height"]
    picture = figure.locator("svg[role=img]")
    label_sizes = picture.locator("text").evaluate_all(
        """(texts) => texts.map((text) => parseFloat(getComputedStyle(text).fontSize)
             * text.ownerSVGElement.getScreenCTM().a)"""
    )
    assert min(label_sizes) >= 10
    for slider in figure.get_by_role("slider").all():
        before = picture.screenshot()
        target = slider.bounding_box()
        assert target["height"] >= 44
        slider.tap(position={"x": 4, "y": target["height"] / 2})
        assert slider.input_value() == "0"
        assert picture.screenshot() != before


@each_figure
def test_print_has_the_starting_position_and_no_sliders(open_figure, name):
    figure = open_figure(name)
    assert figure.locator("img:visible").count() == 0
    at_the_start = readout(figure)
    figure.get_by_role("slider").first.press("Home")
    figure.page.emulate_media(media="print")
    assert_is_still(figure)
    assert at_the_start in figure.inner_text()


def test_with_no_script_there_is_a_still_picture(open_figure):
    figure = open_figure("bayes", javascript=False)
    assert_is_still(figure)
    assert "Size of the study: 20 birds." in figure.inner_text()


def test_the_posterior_mean_is_the_conjugate_one(open_figure):
    figure = open_figure("bayes")
    figure.get_by_label("Strength of the prior").press("Home")
    figure.get_by_label("Size of the study").press("End")
    assert f"mean is {(0.3 * 5 + 130) / (5 + 200):.3f}" in readout(figure)


def test_the_risks_are_those_of_the_chapters_table(open_figure):
    figure = open_figure("wildebeest")
    table = figure.page.locator("table", has_text="Thousands poached a year")
    rows = [row.split() for row in table.locator("tbody tr").all_inner_texts()]
    assert len(rows) == 3
    for thousands, *risks in rows:
        figure.get_by_role("slider").fill(str(int(thousands) // 20))
        assert f"With {int(thousands) * 1000:,} poached" in readout(figure)
        assert re.findall(r"\d+%", readout(figure)) == risks


@each_figure
def test_it_is_light(open_figure, name):
    assert len(open_figure(name).inner_html().encode()) < 150_000


def test_outputs_added_to_an_open_page_work_and_keep_to_themselves(new_tab):
    """A notebook inserts an output's HTML, and then replaces each script so that it runs."""

    def draw(axes, height):
        axes.axhline(height)
        return f"At {height}."

    slider = plots.Slider("Height", [1, 2, 3], start=2)
    output = plots.plot_with_sliders([slider], lambda axes: axes.set_ylim(0, 4), draw, "A line.")
    tab = new_tab()
    for _ in range(2):
        tab.evaluate(
            """(html) => {
                 const host = document.createElement("div");
                 host.innerHTML = html;
                 const script = document.createElement("script");
                 script.textContent = host.querySelector("script").textContent;
                 host.querySelector("script").replaceWith(script);
                 document.body.append(host);
               }""",
            output.html,
        )
    first, second = tab.locator(".slider-figure").all()
    second.get_by_label("Height").press("End")
    assert (readout(first), readout(second)) == ("At 2.", "At 3.")
    assert marks(first) != marks(second)

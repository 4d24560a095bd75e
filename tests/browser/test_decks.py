"""The lectures' index and every deck, opened from disk with no network."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from support.publishing.course import read_course
from support.publishing.pages import committed_pages
from support.publishing.slides import write_decks

pytestmark = pytest.mark.slow

LAPTOP = {"width": 1280, "height": 720}
PHONE = {"width": 390, "height": 720}
PHONE_ON_ITS_SIDE = {"width": 720, "height": 390}

SLIDE_FAULTS = r"""() => Reveal.getSlides().flatMap((slide, i) => {
  Reveal.slide(i);
  const body = slide.firstChild, prose = slide.cloneNode(true);
  prose.querySelectorAll("pre, code, mjx-container").forEach((node) => node.remove());
  const isEmpty = (cell) => !cell.textContent.trim();
  const isStray = (row) => [...row.cells].slice(1).every(isEmpty);
  const link = document.querySelector("a[href='index.html']").getBoundingClientRect();
  return Object.entries({
    overflows: body.scrollHeight > 722 || body.scrollWidth > 1282,
    "has a maths error": slide.querySelector("[data-mjx-error]"),
    "has raw markup": /\$|\\[(\[a-z]|\{\{|Key:/.test(prose.textContent),
    "has a bad image": [...slide.querySelectorAll("img")].some((m) => !m.naturalWidth || !m.alt),
    "has a stray header row": [...slide.querySelectorAll("thead tr")].some(isStray),
    "runs into the link to the index": body.getBoundingClientRect().bottom > link.top,
  }).filter(([, found]) => found).map(([fault]) => `slide ${i + 1} ${fault}`);
})"""


@pytest.fixture(scope="module")
def decks(browser, root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lectures")
    write_decks(root, committed_pages(root), read_course(root), folder, book="../book/notebooks")
    return folder


def open_deck(tab, path):
    tab.set_default_timeout(120_000)
    tab.goto(path.as_uri())
    tab.wait_for_function("Reveal.isReady()")


def wait_for_slide(tab, number):
    tab.wait_for_function(f"Reveal.getIndices().h === {number - 1}", timeout=20_000)
    assert tab.locator(".slide-number").inner_text().strip() == str(number)


def swipe(tab, start, end):
    """Drag a finger across the middle of the screen. Positions are shares of its width."""
    size = tab.viewport_size
    session = tab.context.new_cdp_session(tab)
    for step in range(6):
        share = start + (end - start) * step / 5
        finger = {"x": share * size["width"], "y": size["height"] / 2}
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def serious_faults(tab):
    violations = Axe().run(tab).response["violations"]
    return [
        f"{violation['id']}: {node['html'][:120]}"
        for violation in violations
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"]
    ]


def test_no_slide_has_a_fault(browser, root, decks):
    faults, tab = [], browser.new_page(viewport=LAPTOP)
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("requestfailed", lambda request: faults.append(request.url))
    tab.route("http*://**/*", lambda route: route.abort())
    for lecture in read_course(root):
        open_deck(tab, decks / f"{lecture.deck.stem}.html")
        faults += [f"{lecture.deck.stem}: {found}" for found in tab.evaluate(SLIDE_FAULTS)]
    assert not faults, "\n".join(map(str, faults))
    with tab.expect_popup() as notes:
        tab.keyboard.press("s")
    spoken = tab.locator("section.present aside").text_content().split()[:5]
    notes.value.get_by_text(" ".join(spoken)).wait_for(timeout=120_000)


def test_a_lecturer_finds_a_week_on_a_phone_and_comes_back(browser, decks):
    tab = browser.new_page(viewport=PHONE, has_touch=True, is_mobile=True)
    tab.goto((decks / "index.html").as_uri())
    assert tab.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    tab.get_by_role("link", name="Week 8").tap()
    tab.wait_for_function("window.Reveal?.isReady()", timeout=120_000)
    assert tab.title() == "Week 8. Dippers: survival from marked animals"
    assert tab.locator("section.present").inner_text().startswith("Week 8")
    tab.evaluate("Reveal.slide(5)")
    tab.get_by_role("link", name="All lectures").tap()
    tab.wait_for_url("**/index.html")
    assert tab.get_by_role("heading", name="Options").is_visible()


@pytest.mark.parametrize("screen", [PHONE, PHONE_ON_ITS_SIDE], ids=["upright", "on its side"])
def test_a_deck_is_stepped_through_by_touch(browser, decks, screen):
    tab = browser.new_page(viewport=screen, has_touch=True, is_mobile=True)
    open_deck(tab, decks / "08-dippers.html")
    tab.get_by_role("button", name="next slide").tap()
    wait_for_slide(tab, 2)
    swipe(tab, 0.7, 0.3)
    wait_for_slide(tab, 3)
    swipe(tab, 0.3, 0.7)
    wait_for_slide(tab, 2)


def test_the_progress_bar_is_visible_and_grows(browser, decks):
    tab = browser.new_page(viewport=LAPTOP)
    open_deck(tab, decks / "08-dippers.html")
    tab.add_style_tag(content=".reveal .progress span { transition: none; }")
    bar = tab.locator(".progress span")
    widths = []
    for key in "ArrowRight", "Space", "End":
        tab.keyboard.press(key)
        widths.append(bar.bounding_box()["width"])
    assert 0 < widths[0] < widths[1] < widths[2] == LAPTOP["width"]
    assert bar.evaluate("(bar) => getComputedStyle(bar).backgroundColor") == "rgb(0, 114, 178)"


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_index_has_no_serious_fault_of_accessibility(browser, decks, scheme):
    tab = browser.new_page(viewport=PHONE, color_scheme=scheme)
    tab.goto((decks / "index.html").as_uri())
    assert serious_faults(tab) == []


@pytest.mark.parametrize("name", ["08-dippers", "option-geese"])
def test_a_deck_has_no_serious_fault_of_accessibility(browser, decks, name):
    """Only the slide on show is checked, so we stop at the first of each kind of content."""
    tab = browser.new_page(viewport=LAPTOP, has_touch=True)
    open_deck(tab, decks / f"{name}.html")
    faults = []
    for content in "h1", ".question h2", "img", "table", "pre .c1", "mjx-container[display]":
        slide = tab.locator(content).first.locator("xpath=ancestor::section")
        slide.evaluate("(slide) => Reveal.slide(Reveal.getIndices(slide).h)")
        faults += serious_faults(tab)
    assert not faults, "\n".join(faults)

"""Every page, on a phone's screen and on a laptop's."""

import re
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest
from axe_playwright_python.sync_playwright import Axe

from support.publishing.course import read_course

pytestmark = pytest.mark.slow

PHONE = {"width": 390, "height": 720}
LAPTOP = {"width": 1280, "height": 800}

FAULTS = r"""() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const prose = document.querySelector("article").cloneNode(true);
  const notProse = "pre, code, mjx-container, script, style, dl.py";
  prose.querySelectorAll(notProse).forEach((node) => node.remove());
  return [
    ...all("article .math").filter((m) => !m.querySelector("mjx-container")).map(() => "raw maths"),
    ...all("mjx-merror").map((error) => `maths error: ${error.textContent}`),
    ...(prose.textContent.match(/\$|\\\(|\\begin|\{[a-z.]{3}/g) || []).map((m) => `raw ${m}`),
    ...all("img").filter((i) => !i.naturalWidth).map((i) => `broken image ${i.src}`),
    ...all("img").filter((i) => !i.alt || /\.(png|svg)$/.test(i.alt)).map((i) => `no alt ${i.src}`),
  ];
}"""
OPAQUE = "(images) => images.map((image) => getComputedStyle(image).backgroundColor)"
# Any box whose content runs past its side must scroll, and must show the bar of arrows.
CUT = """async () => {
  await new Promise(requestAnimationFrame);
  // The side bars slide into place after a change of width.
  await Promise.allSettled(document.getAnimations().map((animation) => animation.finished));
  for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
  const boxes = document.querySelectorAll("article, article :not(span, svg *, mjx-container *)");
  const faults = [...boxes].flatMap((box) => {
    if (!box.clientWidth || box.scrollWidth <= box.clientWidth + 1) return [];
    const style = getComputedStyle(box);
    if (style.overflowX === "visible") return [];
    const hasBorder = parseFloat(style.borderRightWidth) > 10;
    const hasCue = hasBorder && style.borderImageSource.includes("more.svg");
    if (style.overflowX === "auto" && hasCue) return [];
    return [`${box.tagName}.${box.className} is cut: ${box.textContent.trim().slice(0, 50)}`];
  });
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  return faults;
}"""
# A plot's axes are labelled in 10 points at 90 dots an inch, and it is stored at twice that size.
SMALL_FIGURES = """() => [...document.querySelectorAll("article figure img")].flatMap((image) => {
  if (image.src.startsWith("data:")) return []; // The still picture of a figure with sliders.
  const drawn = image.src.endsWith(".svg") ? image.naturalWidth : image.naturalWidth / 2;
  const label = (12.5 * image.clientWidth) / drawn;
  return label < 8.95 ? [`labels of ${label.toFixed(1)} pixels in ${image.alt.slice(0, 50)}`] : [];
})"""
OPEN_EVERYTHING = "() => document.querySelectorAll('details').forEach((d) => (d.open = true))"


def visit(tab, path):
    tab.goto(path.as_uri())
    tab.evaluate("() => window.MathJax?.startup?.promise.then(() => document.fonts.ready)")


def broken_links(addresses):
    texts = {}
    for link in map(urlparse, addresses):
        target = Path(url2pathname(link.path))
        if link.scheme != "file":
            continue
        if not target.is_file():
            yield f"broken link to {target}"
        elif link.fragment:
            if target not in texts:
                texts[target] = target.read_text("utf-8")
            if f'id="{unquote(link.fragment)}"' not in texts[target]:
                yield f"no {link.fragment} in {target.name}"


def test_no_page_has_a_fault(pages, browser):
    faults = []
    links = set()
    tab = browser.new_page(color_scheme="dark", viewport=LAPTOP, reduced_motion="reduce")

    def fault(what):
        faults.append(f"{tab.url.rpartition('/')[2]} at {tab.viewport_size['width']}: {what}")

    tab.on("console", lambda message: message.type == "error" and fault(message.text))
    tab.on("pageerror", fault)
    tab.route("http*://**/*", lambda route: (fault(route.request.url), route.abort()))
    for path in pages.values():
        visit(tab, path)
        tab.evaluate(OPEN_EVERYTHING)
        for found in tab.evaluate(FAULTS):
            fault(found)
        for size in PHONE, LAPTOP:
            tab.set_viewport_size(size)
            for found in tab.evaluate(CUT) + tab.evaluate(SMALL_FIGURES):
                fault(found)
        assert tab.evaluate("() => document.documentElement.dataset.theme") == "dark"
        if set(tab.eval_on_selector_all("article img", OPAQUE)) - {"rgb(255, 255, 255)"}:
            fault("a figure has no white ground in the dark theme")
        links |= set(tab.eval_on_selector_all("a[href]", "(links) => links.map((a) => a.href)"))
    faults += broken_links(links)
    assert not faults, "\n".join(faults)


def test_a_box_that_is_cut_with_no_cue_would_be_found(pages, browser):
    tab = browser.new_page(viewport=PHONE)
    visit(tab, pages["python"])
    tab.add_style_tag(content=".has-more { border-image: none !important }")
    assert tab.evaluate(CUT)


def test_the_cue_goes_once_the_box_is_scrolled_to_its_end(pages, browser):
    tab = browser.new_page(viewport=PHONE)
    visit(tab, pages["python"])
    box = tab.wait_for_selector("pre.has-more:visible")
    box.evaluate("(box) => (box.scrollLeft = box.scrollWidth)")
    tab.wait_for_function("(box) => !box.classList.contains('has-more')", arg=box)
    assert box.get_attribute("tabindex") == "0"


@pytest.mark.parametrize(
    ("name", "size", "scheme"),
    [
        ("welcome", LAPTOP, "light"),
        ("bayes", PHONE, "light"),
        ("primer", LAPTOP, "dark"),
        ("glossary", PHONE, "dark"),
        ("instructors", PHONE, "light"),
    ],
)
def test_the_accessibility_checker_finds_nothing_serious(pages, browser, name, size, scheme):
    """These pages have each kind of content between them. All of them would take ten minutes."""
    tab = browser.new_page(viewport=size, color_scheme=scheme)
    visit(tab, pages[name])
    tab.evaluate(OPEN_EVERYTHING)
    assert tab.evaluate(CUT) == []
    serious = [
        (violation["id"], [node["html"][:100] for node in violation["nodes"][:5]])
        for violation in Axe().run(tab).response["violations"]
        if violation["impact"] in ("serious", "critical")
    ]
    assert serious == []


@pytest.mark.parametrize("name", ["hoopoes", "exam"])
def test_each_solution_opens_itself_alone(pages, browser, name):
    tab = browser.new_page(viewport=PHONE, has_touch=True, reduced_motion="reduce")
    visit(tab, pages[name])
    folded = tab.locator("details.folded")
    assert folded.count() > 2
    for number, solution in enumerate(folded.all()):
        title = solution.locator("summary").first
        title.tap()
        opened = folded.evaluate_all("(all) => all.flatMap((one, i) => (one.open ? [i] : []))")
        assert opened == [number]
        title.press("Enter")
    assert tab.locator("details.folded[open]").count() == 0
    assert "#" not in tab.url


def test_every_solution_is_folded_under_a_title_with_no_link(pages):
    for name, path in pages.items():
        text = path.read_text("utf-8")
        assert text.count('<details class="folded solution') == text.count('class="exercise '), name
        assert not re.search(r"<summary>((?!</summary>).)*<a ", text), name


def test_the_menus_and_search_open_on_a_phone(pages, browser):
    tab = browser.new_page(viewport=PHONE)
    shown = {
        ".primary-toggle": ".bd-sidenav a",
        ".search-button__button": "input[type=search]",
        ".secondary-toggle": ".toc-entry a",
    }
    for button, content in shown.items():
        visit(tab, pages["first-fit"])
        tab.locator(f"{button}:visible").first.click()
        tab.locator(f"dialog[open] {content}").first.wait_for()
    tab.locator("dialog[open] .toc-entry a").last.click()
    assert tab.locator("dialog[open]").count() == 0
    tab.wait_for_function("scrollY > 500")


@pytest.mark.parametrize("size", [PHONE, LAPTOP])
def test_the_first_screen_says_where_to_start_and_how_to_run_it(pages, browser, size):
    tab = browser.new_page(viewport=size)
    visit(tab, pages["welcome"])
    for target in "python.html", "bayes.html", "#running-it-yourself":
        link = tab.locator(f"article a[href$='{target}']").first.bounding_box()
        assert link["y"] + link["height"] < size["height"], target


def test_each_chapter_and_its_deck_link_to_each_other(root, site, pages):
    for lecture in read_course(root):
        deck = f"lectures/{lecture.deck.stem}.html"
        assert f'href="../../{deck}"' in pages[lecture.chapter].read_text("utf-8")
        chapter = f'href="../book/notebooks/{lecture.chapter}.html"'
        assert chapter in (site / deck).read_text("utf-8")


def test_every_term_has_an_anchor_and_links_to_a_section(pages, browser):
    tab = browser.new_page()
    visit(tab, pages["glossary"])
    entries = tab.eval_on_selector_all(
        "article dt",
        """(terms) => terms.map((term) => ({
          letter: term.textContent[0].toUpperCase(),
          anchor: term.id,
          links: [...term.nextElementSibling.querySelectorAll("a")].map((link) => link.hash),
        }))""",
    )
    assert len(entries) > 150
    assert [entry for entry in entries if not (entry["anchor"] and any(entry["links"]))] == []
    letters = [entry["letter"] for entry in entries]
    assert letters == sorted(letters)
    assert tab.locator(".alphabet a").all_text_contents() == sorted(set(letters))


def test_a_figure_can_be_seen_whole_on_a_phone(pages, browser):
    tab = browser.new_page(viewport=PHONE, reduced_motion="reduce")
    visit(tab, pages["first-fit"])
    figure = tab.locator("figure:has(img[src$='.png'])").first
    for words, fits in ("Fit the figure", True), ("Enlarge the figure", False):
        figure.get_by_text(words).click()
        assert (figure.locator("img").bounding_box()["width"] < PHONE["width"]) == fits

"""Every rendered page, opened from disk in Chromium at a phone's width and a desktop's."""

import shutil
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright

from support.publishing.chapters import NOTEBOOKS, read_chapters
from support.publishing.pages import read_page
from support.publishing.rendering import render

BROWSER = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
QUIET = ["background-networking", "component-update", "sync", "quic"]
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs chromium on the PATH")

FAULTS = r"""() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const prose = document.querySelector("article").cloneNode(true);
  prose.querySelectorAll("pre, code, mjx-container").forEach((node) => node.remove());
  return [
    ...all("article .math").filter((m) => !m.querySelector("mjx-container")).map(() => "raw maths"),
    ...all("mjx-merror").map((error) => `maths error: ${error.textContent}`),
    ...(prose.textContent.match(/\$|\\\(|\\begin|\{(eval|doc|cite)/g) || []).map((m) => `raw ${m}`),
    ...all("img").filter((i) => !i.naturalWidth).map((i) => `broken image ${i.src}`),
    ...all("img").filter((i) => !i.alt || /\.(png|svg)$/.test(i.alt)).map((i) => `no alt ${i.src}`),
  ];
}"""
OPAQUE = "(images) => images.map((image) => getComputedStyle(image).backgroundColor)"


@pytest.fixture(scope="module")
def pages(root, tmp_path_factory):
    chapters = [chapter.name for chapter in read_chapters(root)]
    notebooks = {name: read_page(root / NOTEBOOKS / f"{name}.ipynb") for name in chapters}
    html = render(root, notebooks, tmp_path_factory.mktemp("book")).parent
    return [html / NOTEBOOKS / f"{name}.html" for name in chapters]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        browser = playwright.chromium.launch(executable_path=BROWSER, args=flags)
        yield browser
        browser.close()


def test_no_page_has_a_fault(pages, browser):
    faults, links, tab = [], set(), browser.new_page(color_scheme="dark")

    def fault(what):
        faults.append(f"{tab.url.rpartition('/')[2]}: {what}")

    tab.on("console", lambda message: message.type == "error" and fault(message.text))
    tab.on("pageerror", fault)
    tab.route("http*://**/*", lambda route: (fault(route.request.url), route.abort()))
    for path in pages:
        tab.goto(path.as_uri())
        tab.evaluate("() => window.MathJax?.startup?.promise")
        tab.evaluate("() => document.querySelectorAll('details').forEach((d) => (d.open = true))")
        for found in tab.evaluate(FAULTS):
            fault(found)
        for width in 375, 1280:
            tab.set_viewport_size({"width": width, "height": 800})
            if tab.evaluate("() => document.documentElement.scrollWidth > innerWidth"):
                fault(f"scrolls sideways at {width} pixels")
        assert tab.evaluate("() => document.documentElement.dataset.theme") == "dark"
        if set(tab.eval_on_selector_all("article img", OPAQUE)) - {"rgb(255, 255, 255)"}:
            fault("a figure has no white ground in the dark theme")
        links |= set(tab.eval_on_selector_all("a[href]", "(links) => links.map((a) => a.href)"))

    for link in map(urlparse, links):
        target = Path(url2pathname(link.path))
        if link.scheme == "file" and not target.is_file():
            faults.append(f"broken link to {target}")
        elif link.scheme == "file" and link.fragment:
            anchor = f'id="{unquote(link.fragment)}"'
            faults += [f"no {anchor} in {target.name}"] * (anchor not in target.read_text("utf-8"))
    assert not faults, "\n".join(faults)


def test_the_menus_and_search_open_on_a_phone(pages, browser):
    tab = browser.new_page(viewport={"width": 375, "height": 800})
    tab.set_default_timeout(10_000)
    shown = {
        ".primary-toggle": ".bd-sidenav a",
        ".secondary-toggle": ".toc-entry a",
        ".search-button__button": "input[type=search]",
    }
    for button, content in shown.items():
        tab.goto(pages[1].as_uri())
        tab.locator(f"{button}:visible").first.click()
        tab.locator(f"dialog[open] {content}").first.wait_for()
        assert tab.locator(f"dialog[open] {content}").first.is_visible()

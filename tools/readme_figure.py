"""Make the README's two pictures from the committed notebooks. The first needs a browser."""

import io
import tempfile
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import Browser

from support.publishing.browser import open_browser
from support.publishing.chapters import NOTEBOOKS
from support.publishing.excerpts import Excerpts
from support.publishing.pages import committed_pages
from support.publishing.rendering import render

ROOT = Path(__file__).parents[1]
HEIGHT = 720
GAP = 24


def screenshot(browser: Browser, page: Path, anchor: str, width: int) -> Image.Image:
    tab = browser.new_page(viewport={"width": width, "height": HEIGHT}, reduced_motion="reduce")
    tab.goto(page.as_uri())
    tab.evaluate("() => MathJax.startup.promise.then(() => document.fonts.ready)")
    tab.locator(f"#{anchor}").evaluate("(place) => place.scrollIntoView()")
    tab.wait_for_timeout(1000)  # For the contents to follow.
    return ImageOps.expand(Image.open(io.BytesIO(tab.screenshot())).convert("RGB"), 2, "#999")


def picture_of_the_book(chapter: Path) -> Image.Image:
    with open_browser() as browser:
        laptop = screenshot(browser, chapter, "the-model-in-pymc", 1280)
        phone = screenshot(browser, chapter, "dippers-sliders", 390)
    both = Image.new("RGB", (laptop.width + GAP + phone.width, laptop.height), "white")
    both.paste(laptop, (0, 0))
    both.paste(phone, (laptop.width + GAP, 0))
    return both.quantize(method=Image.Quantize.MAXCOVERAGE)


if __name__ == "__main__":
    pages = committed_pages(ROOT)
    figure = Excerpts(ROOT, pages).figure("seals-beside")
    (ROOT / "docs" / "seals-beside.png").write_bytes(figure.content)
    with tempfile.TemporaryDirectory() as scratch:
        site = render(ROOT, pages, Path(scratch)).parent
        picture = picture_of_the_book(site / NOTEBOOKS / "dippers.html")
        picture.save(ROOT / "docs" / "book.png", optimize=True)

"""`popdyn pdf`: join the rendered pages into one, and have a browser print it."""

import html
import io
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import yaml
from bs4 import BeautifulSoup, Tag
from playwright.sync_api import Page
from pypdf import PdfReader
from pypdf.errors import PyPdfError

from support.destinations import staging
from support.errors import PopdynError
from support.publishing.browser import open_browser
from support.publishing.chapters import NOTEBOOKS
from support.publishing.pages import committed_pages
from support.publishing.products import Product
from support.publishing.rendering import render

__all__: list[str] = []

_PDF = "book.pdf"
_FOR_THE_SCREEN = (
    "a.headerlink, .onlyprint, .sd-badge, details.hide, .remove-input .cell_input, "
    ".page-links, .alphabet, .slider-controls, .slider-live"
)
_HEAD = """<!doctype html><html lang="en" data-theme="light">
<meta charset="utf-8"><title>{title}</title>
<link rel="stylesheet" href="../../_static/pygments.css">
<link rel="stylesheet" href="../../_static/print.css">
<script>
MathJax = {{options: {{processHtmlClass: "math", enableMenu: false, enableAssistiveMml: false}}}};
</script>
<script src="../../_static/mathjax/tex-chtml-full.js"></script>
<body><header><p class="title">{title}</p><p>{author}</p></header>"""
# Whatever is wider than the page is shrunk, since paper cannot scroll.
_FIT = """() => document.querySelectorAll("table, div.math mjx-math").forEach((wide) => {
  const room = wide.closest("div, section").clientWidth, width = wide.offsetWidth;
  if (width > room) wide.style.zoom = 0.99 * room / width;
})"""
_NUMBER = """(pages) => document.querySelectorAll("nav a").forEach(
  (link) => (link.lastChild.textContent = pages[link.hash.slice(1)]))"""


def make_pdf(root: Path, out: Path, solutions: bool = True) -> Path:
    """Print the committed notebooks to `out/book.pdf`."""
    product = Product(out, "pdf", lambda folder: _old_pdf(root, folder))
    product.check([_PDF])
    with open_browser() as browser, staging(out) as scratch, staging(out) as new:
        site = render(root, committed_pages(root), scratch, solutions).parent
        (new / _PDF).write_bytes(print_site(root, site, browser.new_page()))
        product.replace_with(new)
    return out / _PDF


def _old_pdf(root: Path, folder: Path) -> list[str]:
    """An earlier release's PDF has the book's title, and was last saved by a browser's printer."""
    try:
        about = PdfReader(folder / _PDF, strict=True).metadata
    except (OSError, PyPdfError):
        return []
    title = yaml.safe_load((root / "_config.yml").read_bytes()).get("title")
    if about and about.title == title and str(about.producer).startswith("Skia/PDF"):
        return [_PDF]
    return []


def print_site(root: Path, site: Path, tab: Page) -> bytes:
    """Print the rendered pages to one PDF, and return its bytes.

    A browser cannot say on which page a heading will fall, so we print once to find out.
    """
    whole = site.resolve() / NOTEBOOKS / "whole-book.html"
    whole.write_text(_joined(root, whole.parent), "utf-8")
    tab.set_default_timeout(0)
    tab.emulate_media(media="print")
    tab.goto(whole.as_uri())
    tab.evaluate("() => MathJax.startup.promise.then(() => document.fonts.ready)")
    if faulty := tab.locator(".math:not(:has(mjx-container)), mjx-merror").all_text_contents():
        raise PopdynError(f"The browser could not set this maths: {faulty[0]}")
    tab.evaluate(_FIT)
    numbers: dict[str, int] = {}
    for _ in range(3):
        final = bool(numbers)  # Bookmarks, and tags for screen readers, are slow to make.
        content = tab.pdf(
            prefer_css_page_size=True, print_background=True, outline=final, tagged=final
        )
        printed = PdfReader(io.BytesIO(content))
        page_numbers = {
            unquote(name.lstrip("/")): (printed.get_destination_page_number(place) or 0) + 1
            for name, place in printed.named_destinations.items()
        }
        if page_numbers == numbers:
            return content
        numbers = page_numbers
        tab.evaluate(_NUMBER, numbers)
    raise PopdynError("The pages moved each time that the contents were numbered.")


def _joined(root: Path, folder: Path) -> str:
    """Join the rendered pages in `folder` into one, after a title and the contents."""
    config = yaml.safe_load((root / "_config.yml").read_bytes())
    order = yaml.safe_load((root / "_toc.yml").read_bytes())
    parts = [{"chapters": [{"file": order["root"]}]}, *order.get("parts", [order])]
    contents = []
    articles = []
    for part in parts:
        if "caption" in part:
            contents.append(f"<b>{html.escape(str(part['caption']))}</b>")
        for name in (Path(entry["file"]).name for entry in part["chapters"]):
            article = _article(folder, name)
            articles.append(str(article))
            for heading in article.select("section > h1, section > h2"):
                if heading.get_text() in ("Further reading", "References"):
                    continue
                target = name if heading.name == "h1" else heading.parent["id"]  # type: ignore[index]
                contents.append(
                    f'<a class="{heading.name}" href="#{target}"><span>{heading.decode_contents()}'
                    "</span><span></span></a>"
                )
    head = _HEAD.format(**{key: html.escape(config.get(key, "")) for key in ("title", "author")})
    return f"{head}<h1>Contents</h1><nav>{''.join(contents)}</nav>{''.join(articles)}"


def _article(folder: Path, name: str) -> Tag:
    """One page, with its anchors made unique in the whole book, and its links kept inside it."""
    text = (folder / f"{name}.html").read_text("utf-8")
    (article,) = BeautifulSoup(re.findall(r"(?s)<article.*</article>", text)[0], "html.parser")
    assert isinstance(article, Tag)
    for tag in article.select(f"{_FOR_THE_SCREEN}, style, script"):
        tag.decompose()
    for tag in article.select("details.folded"):
        tag["open"] = ""
    for tag in article.select("[id]"):
        tag["id"] = f"{name}--{tag['id']}"
    article["id"] = name
    for link in article.select("a[href]"):
        address = urlsplit(str(link["href"]))
        if address.path.startswith("../"):  # An image's link to itself.
            link.unwrap()
        elif not address.scheme:
            page = Path(address.path).stem or name
            link["href"] = f"#{page}--{address.fragment}" if address.fragment else f"#{page}"
    return article

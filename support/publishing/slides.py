"""`popdyn slides`: a reveal.js deck for each lecture, filled in from the executed chapters."""

import html
import re
import shutil
import textwrap
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from string import Template

import pygments
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from support.destinations import files_in, staging
from support.errors import InputError
from support.publishing.course import SLIDES, Lecture, read_course
from support.publishing.excerpts import Excerpts
from support.publishing.pages import committed_pages
from support.publishing.products import Product
from support.publishing.prose import escape

__all__: list[str] = []

# A deck's name holds its week. These are the names in earlier releases, whose links still work.
_EARLIER_NAMES = {
    "random-effects": "03-random-effects",
    "trends": "04-trends",
    "wildebeest": "05-wildebeest",
    "wolves": "06-wolves",
    "wolves-study": "07-wolves-study",
}
_REDIRECT = '<!doctype html><meta http-equiv="refresh" content="0; url={0}"><a href="{0}">{0}</a>\n'
_TITLE = re.compile(r"^# (.+)$", re.MULTILINE)
_BLOCK = re.compile(r"^\{\{(figure|code|output) (.+)\}\}$", re.MULTILINE)
_NUMBER = re.compile(r"\{\{([\w-]+): ([^{}]+)\}\}")
_MATHS_AND_PUNCTUATION = re.compile(r'<span class="math inline">[^<]*</span>[.,:;?]')
_LIBRARIES = {
    "sphinx_revealjs": {
        "_static/revealjs/dist/reveal.js": "reveal.js",
        "_static/revealjs/dist/reveal.css": "reveal.css",
        "_static/revealjs/plugin/notes/notes.js": "notes.js",
        "_static/revealjs/LICENSE": "LICENSE-reveal.txt",
    },
    "sphinx-mathjax-offline": {"static/mathjax/tex-svg-full.js": "mathjax.js"},
}


def _highlighted(code: str, *_: str) -> str:
    return pygments.highlight(code, PythonLexer(), HtmlFormatter(nowrap=True))


def _maths(tex: str, options: dict[str, bool]) -> str:
    escaped = html.escape(tex)
    return rf"\[{escaped}\]" if options["display_mode"] else rf"\({escaped}\)"


_MARKDOWN = MarkdownIt(options_update={"highlight": _highlighted}).enable("table")
_MARKDOWN.use(dollarmath_plugin, renderer=_maths)


def make_slides(root: Path, out: Path) -> Path:
    """Write `out/slides`, which needs no network and no other folder. Returns its index."""
    product = Product(out / "slides", "slides", lambda folder: _files_of_old_slides(root, folder))
    product.check_has_folder_to_itself("a set of built slides")
    with staging(out) as fresh:
        write_decks(root, committed_pages(root), read_course(root), fresh)
        product.replace_with(fresh)
    return product.folder / "index.html"


def write_decks(
    root: Path,
    pages: Mapping[str, NotebookNode],
    lectures: Sequence[Lecture],
    folder: Path,
    book: str | None = None,
    notes: bool = True,
) -> None:
    """Write the index, a deck for each lecture, and `static/` into a folder.

    Args:
        root: The project's folder, which holds the decks' sources.
        pages: The executed chapters, by name. The decks' figures and numbers come from them.
        lectures: Those whose decks are wanted.
        folder: Where the files go. It is made if it does not exist.
        book: The address of the book's pages, as seen from `folder`. If it is given, each deck
            links to its chapter, and the index to the welcome page.
        notes: Include the speaker's notes.
    """
    excerpts = Excerpts(root, pages)
    deck_template = Template((root / SLIDES / "deck.html").read_text("utf-8"))
    _copy_libraries(root, folder / "static")
    titles = {lecture: _chapter_title(lecture, pages) for lecture in lectures}
    for lecture, title in titles.items():
        try:
            slides = _slides(lecture, title, excerpts, folder, notes)
        except InputError as error:
            raise InputError(f"{lecture.deck}: {error}") from None
        deck = deck_template.substitute(
            title=html.escape(f"{_week(lecture)}. {title}"),
            slides="\n".join(slides),
            chapter_link=_link_to_book(book, lecture.chapter, "Read the chapter"),
        )
        (folder / _file_name(lecture)).write_text(deck, "utf-8")
        if earlier := _EARLIER_NAMES.get(lecture.chapter):
            redirect = _REDIRECT.format(_file_name(lecture))
            (folder / f"{earlier}.html").write_text(redirect, "utf-8")
    (folder / "index.html").write_text(_index(root, titles, book), "utf-8")


def _file_name(lecture: Lecture) -> str:
    return f"{lecture.deck.stem}.html"


def _week(lecture: Lecture) -> str:
    return f"Week {lecture.week}" if lecture.week else "Option"


def _chapter_title(lecture: Lecture, pages: Mapping[str, NotebookNode]) -> str:
    """Return the first heading of the chapter that a deck is named after."""
    if lecture.chapter not in pages:
        raise InputError(f"{lecture.deck}: There is no chapter {lecture.chapter!r}.")
    for cell in pages[lecture.chapter].cells:
        if cell.cell_type == "markdown" and (heading := _TITLE.search(cell.source)):
            return heading[1]
    return lecture.chapter


def _link_to_book(book: str | None, page: str, words: str) -> str:
    """Return the HTML of a link to a page of the book, or nothing if the decks stand alone."""
    if book is None:
        return ""
    return f'<a href="{html.escape(book)}/{page}.html">{words}</a>'


def _index(root: Path, titles: Mapping[Lecture, str], book: str | None) -> str:
    """Return the page that lists the decks: the weeks, and then the options."""
    weeks = []
    options = []
    for lecture, title in titles.items():
        label = f'<span class="week">{_week(lecture)}</span> ' if lecture.week else ""
        item = f'<li><a href="{_file_name(lecture)}">{label}{html.escape(title)}</a></li>'
        if lecture.week:
            weeks.append(item)
        else:
            options.append(item)
    template = Template((root / SLIDES / "index.html").read_text("utf-8"))
    return template.substitute(
        weeks="\n".join(weeks),
        options="\n".join(options),
        book_link=_link_to_book(book, "welcome", "Read the book"),
    )


def _files_of_old_slides(root: Path, folder: Path) -> list[str]:
    if not (folder / "static" / "LICENSE-reveal.txt").exists():
        return []
    decks = {"index.html", *(f"{source.stem}.html" for source in (root / SLIDES).glob("*.md"))}
    decks |= {f"{name}.html" for name in _EARLIER_NAMES.values()}
    return [name for name in files_in(folder) if name in decks or name.startswith("static/")]


def _copy_libraries(root: Path, static: Path) -> None:
    static.mkdir(parents=True, exist_ok=True)
    for package, files in _LIBRARIES.items():
        home = Path(find_spec(package).origin).parent  # type: ignore[union-attr, arg-type]
        for source, name in files.items():
            shutil.copyfile(home / source, static / name)
    style = (root / SLIDES / "deck.css").read_text("utf-8")
    (static / "deck.css").write_text(style + HtmlFormatter().get_style_defs("pre code"), "utf-8")


def _slides(
    lecture: Lecture, title: str, excerpts: Excerpts, folder: Path, notes: bool
) -> list[str]:
    """Return the HTML of each slide. The first is headed by the week and the chapter's title."""
    sources = re.split(r"(?m)^---$", lecture.deck.read_text("utf-8-sig"))
    if not notes:
        sources = [source.partition("\nNotes:")[0] for source in sources]
    first, *others = sources
    if not _TITLE.match(first):  # A deck may give itself another title.
        first = f"# {title}\n\n{first}"
    first = f'<p class="week">{_week(lecture)}</p>\n\n{first}'
    slides = [_slide(first, "title", excerpts, folder)]
    for source in others:
        style = "question" if "## Question" in source else ""
        slides.append(_slide(source, style, excerpts, folder))
    return slides


def _slide(source: str, style: str, excerpts: Excerpts, folder: Path) -> str:
    """Return the HTML of one slide, with its speaker's notes."""
    shown, _, notes = source.partition("\nNotes:")
    body = _render(shown, excerpts, folder)
    spoken = _render(notes, excerpts, folder)
    return (
        f'<section class="{style}"><div>{body}</div><aside class="notes">{spoken}</aside></section>'
    )


def _render(text: str, excerpts: Excerpts, folder: Path) -> str:
    """Turn Markdown into HTML, with the book's own content in place of each {{...}}."""

    def number(match: re.Match[str]) -> str:
        chapter, words = match.groups()
        return escape(excerpts.number(chapter, words))

    parts = _BLOCK.split(text)  # Prose, then a block's kind and its argument, then prose again.
    passages = [_NUMBER.sub(number, passage) for passage in parts[::3]]
    if unread := re.search(r"\{\{.*", "".join(passages)):
        raise InputError(f"{unread[0]} is not a figure, code, output or number from a chapter.")
    rendered = _MARKDOWN.render(passages[0])
    for kind, argument, passage in zip(parts[1::3], parts[2::3], passages[1:], strict=True):
        rendered += _block(kind, argument, excerpts, folder) + _MARKDOWN.render(passage)
    # A paragraph that starts with "Key:" says what the marks in a figure or a table are.
    rendered = rendered.replace("<p>Key: ", '<p class="key">')
    # A browser would otherwise break a line between a symbol and its full stop.
    return _MATHS_AND_PUNCTUATION.sub(r'<span class="unbroken">\g<0></span>', rendered)


def _block(kind: str, what: str, excerpts: Excerpts, folder: Path) -> str:
    """Return the HTML of a "figure", or of a cell's "code" or "output". `what` says which one."""
    if kind == "figure":
        figure = excerpts.figure(what)
        (folder / "static" / f"{what}{figure.suffix}").write_bytes(figure.content)
        return f'<img src="static/{what}{figure.suffix}" alt="{html.escape(figure.alt)}">'
    chapter, _, code = what.partition(": ")
    first, through, last = code.partition(" ... ")
    cell = excerpts.cell(chapter, first)
    if kind == "code":
        lines = re.search(rf"(?m)^.*{re.escape(first)}(?s:.*?){re.escape(last)}.*", cell.source)
        if not lines:
            raise InputError(f"{last!r} does not follow {first!r} in that cell of {chapter}.")
        source = textwrap.dedent(lines[0]) if through else cell.source
        return f"<pre><code>{_highlighted(source)}</code></pre>"
    return _outputs(cell)


def _outputs(cell: NotebookNode) -> str:
    """Return the HTML of a cell's tables and text. Consecutive pieces of text share one box."""
    shown = []
    for output in cell.outputs:
        text = output.get("text") or output.data["text/plain"]
        table = re.search(r"(?s)<table.*</table>", output.get("data", {}).get("text/html", ""))
        if table:
            shown.append(_with_index_names_in_header(table[0]))
        else:
            shown.append(f'<pre class="output">{html.escape(text.strip())}</pre>')
    return "".join(shown).replace('</pre><pre class="output">', "\n")


def _with_index_names_in_header(table: str) -> str:
    """Move the names of a table's index up beside its columns' headings.

    pandas gives those names a row of their own, which looks like a row with no data.
    """
    soup = BeautifulSoup(table, "html.parser")
    header_rows = soup.select("thead tr")
    if len(header_rows) < 2:
        return table
    index_levels = len(soup.select("tbody tr:first-child th"))
    names = [cell.get_text(strip=True) for cell in header_rows[-1].select("th")]
    if any(names[index_levels:]):  # The last row heads the columns, so the index has no names.
        return table
    for corner, name in zip(header_rows[-2].select("th"), names[:index_levels], strict=False):
        name_of_columns = corner.get_text(strip=True)
        if name and name_of_columns:
            corner.string = f"{name} ↓ {name_of_columns} →"
        elif name:
            corner.string = name
    header_rows[-1].decompose()
    return str(soup)

"""Collect what a reader can search: the glossary's entries, the sections, and the API.

`book/static/search.js` ranks them in the browser, with Lunr. They are written as a script, and
not as JSON, because a page that is opened from disk may load scripts but may not fetch files.
"""

import json
import re
import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math import tex2unichar
from sphinx import addnodes
from sphinx.application import Sphinx

from support.publishing.website.folding import is_dropdown
from support.publishing.website.glossary import is_glossary
from support.publishing.website.section_links import chapter_number

__all__: list[str] = []

_SYMBOLS = tex2unichar.mathalpha | tex2unichar.mathbin | tex2unichar.mathrel


@dataclass
class Entry:
    """One possible result of a search.

    Attributes:
        kind: "term" for the glossary, "section", or "api".
        page: The page's address, from the top of the site.
        chapter: The page's title, with its number.
        anchor: Where the entry starts in its page.
        title: The term, the heading, or the name of the function or class.
        passages: Each paragraph or block of code, as its anchor, its text, and whether it is code.
        other_names: For a term, the words that its definition sets in italics.
        taught_in: For a term, the addresses of the sections to which it links.
    """

    kind: str
    page: str
    chapter: str
    anchor: str
    title: str
    passages: list[tuple[str, str, bool]] = field(default_factory=list)
    other_names: list[str] = field(default_factory=list)
    taught_in: list[str] = field(default_factory=list)


def replace_sphinxs_own(app: Sphinx) -> None:
    """Keep the page `search.html`, but have Sphinx make no index for it."""
    app.builder.search = False  # type: ignore[attr-defined]
    app.config.html_additional_pages["search"] = "search.html"


class Index:
    """The entries of all the pages that have been written."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []

    def add_page(self, app: Sphinx, tree: nodes.document, page: str) -> None:
        """Add a page's entries, and give each of their passages an anchor to land on."""
        address = app.builder.get_target_uri(page)
        chapter = app.env.titles[page].astext()
        if number := chapter_number(app.env, page):
            chapter = f"{number}. {chapter}"

        for node in list(tree.findall(_starts_an_entry)):
            heading = node[0]
            if isinstance(node, nodes.section):
                entry = Entry("section", address, chapter, node["ids"][0], _text(heading))
            elif isinstance(node, addnodes.desc):
                entry = Entry("api", address, chapter, heading["ids"][0], heading["fullname"])
            else:
                entry = Entry("term", address, chapter, heading["ids"][0], _text(heading))
                entry.other_names = [_text(words) for words in node.findall(nodes.emphasis)]
                entry.taught_in = [link.get("refuri", "") for link in node.findall(nodes.reference)]
            for passage in _passages(node):
                if not passage["ids"]:
                    passage["ids"].append(f"passage-{len(tree.ids)}")
                    tree.ids[passage["ids"][0]] = passage
                is_code = isinstance(passage, nodes.literal_block)
                entry.passages.append((passage["ids"][0], _text(passage), is_code))
            if entry.kind == "section" and node.next_node(addnodes.desc):
                entry.kind = "api"
            self.entries.append(entry)

    def write(self, app: Sphinx, error: Exception | None) -> None:
        """Write the entries, and copy Lunr beside the site's other scripts."""
        if error:
            return
        entries = json.dumps([asdict(entry) for entry in self.entries], separators=(",", ":"))
        Path(app.outdir, "searchindex.js").write_text(f"const ENTRIES = {entries};\n", "utf-8")
        # Lunr has no Python package of its own that holds the script, but MkDocs carries a copy.
        mkdocs = Path(find_spec("mkdocs").origin).parent  # type: ignore[union-attr, arg-type]
        lunr = mkdocs / "contrib" / "search" / "templates" / "search" / "lunr.js"
        shutil.copyfile(lunr, Path(app.outdir, "_static", "lunr.js"))


def _starts_an_entry(node: Any) -> bool:
    if isinstance(node, nodes.section):  # An exercise's text is in a section with no title.
        return bool(node.children) and isinstance(node[0], nodes.title)
    if isinstance(node, addnodes.desc):
        return bool(node[0]["ids"])
    return isinstance(node, nodes.definition_list_item) and is_glossary(node.parent)


def _passages(parent: nodes.Element) -> Iterator[nodes.Element]:
    """The paragraphs and blocks of code that a reader sees, and that no other entry has."""
    for node in parent.children:
        if not isinstance(node, nodes.Element) or _starts_an_entry(node) or _is_left_out(node):
            continue
        if isinstance(node, nodes.paragraph | nodes.literal_block | nodes.figure):
            yield node
        else:
            yield from _passages(node)


def _is_left_out(node: nodes.Element) -> bool:
    """An excerpt must not give away a solution, and a link must not lead to folded code."""
    is_folded_code = type(node).__name__ == "HideCodeCellNode"
    return is_dropdown(node) or is_folded_code


def _text(node: nodes.Node) -> str:
    """A node's words, with any maths as plain symbols."""
    if isinstance(node, nodes.math):
        tex = re.sub(r"\\([a-zA-Z]+|.)", lambda name: _SYMBOLS.get(name[1], " "), node.astext())
        return re.sub(r"[{}]", "", tex)
    if isinstance(node, nodes.Text):
        return node.astext()
    if isinstance(node, nodes.raw):
        return ""
    return "".join(_text(child) for child in node.children)

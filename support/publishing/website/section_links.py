"""The role {section}`PAGE: Heading`, which links to a heading, and names its chapter."""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import docname_join
from sphinx.util.docutils import SphinxRole
from sphinx.util.nodes import make_refnode

__all__: list[str] = []


class SectionRole(SphinxRole):
    """Leaves a reference for `resolve`, since the other page may not have been read yet."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        reference = addnodes.pending_xref(
            self.rawtext,
            nodes.inline(text=self.text),
            refdoc=self.env.docname,
            refdomain="",
            reftype="section",
            reftarget=self.text,
            refwarn=True,
        )
        self.set_source_info(reference)
        return [reference], []


def resolve(
    app: Sphinx, env: BuildEnvironment, reference: addnodes.pending_xref, text: nodes.Element
) -> nodes.reference | None:
    """Return the link, or None if the page has no such heading, which fails the build."""
    if reference["reftype"] != "section":
        return None
    name, _, heading = reference["reftarget"].partition(": ")
    here = reference["refdoc"]
    page = docname_join(here, name)
    if page not in env.tocs:
        return None
    for entry in env.tocs[page].findall(nodes.reference):
        # Only letters are compared, because Sphinx has curled the heading's quotation marks.
        if _letters(entry.astext()) != _letters(heading):
            continue
        words = entry.astext()
        if page != here:
            words += f" ({_chapter(env, page)})"
        anchor = entry["anchorname"].removeprefix("#")
        return make_refnode(app.builder, here, page, anchor, nodes.inline(text=words))
    return None


def chapter_number(env: BuildEnvironment, page: str) -> int | None:
    """A page's number in the contents, if it has one."""
    numbers = env.toc_secnumbers.get(page, {}).get("")
    return numbers[0] if numbers else None


def _chapter(env: BuildEnvironment, page: str) -> str:
    number = chapter_number(env, page)
    return f"chapter {number}" if number else env.titles[page].astext()


def _letters(heading: str) -> str:
    return "".join(filter(str.isalnum, heading))

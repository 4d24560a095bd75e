"""An A to Z bar above the glossary."""

from docutils import nodes
from sphinx.application import Sphinx

__all__: list[str] = []


def is_glossary(node: nodes.Node) -> bool:
    """Whether a node is the list of a glossary's entries."""
    return isinstance(node, nodes.definition_list) and "glossary" in node["classes"]


def add_alphabet(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Put a link to the first term under each letter before the list of terms."""
    for entries in filter(is_glossary, list(tree.findall(nodes.definition_list))):
        first_terms: dict[str, str] = {}
        for term in entries.findall(nodes.term):
            first_terms.setdefault(term.astext()[0].upper(), term["ids"][0])
        alphabet = nodes.paragraph(classes=["alphabet"])
        for letter, anchor in sorted(first_terms.items()):
            alphabet += nodes.reference("", letter, refid=anchor)
        entries.parent.insert(entries.parent.index(entries), alphabet)

"""Fold solutions and other dropdowns with the browser's own `details` element.

That needs no script, opens from the keyboard, and is not printed while it is shut.
"""

import html

from docutils import nodes
from sphinx.application import Sphinx

__all__: list[str] = []


def is_dropdown(node: nodes.Node) -> bool:
    """Whether a node is an admonition or a solution with the class `dropdown`."""
    return isinstance(node, nodes.Admonition) and "dropdown" in node["classes"]


def fold_dropdowns(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Replace each dropdown that has a title by a `details` element."""
    for dropdown in list(tree.findall(nodes.Element)):
        if not is_dropdown(dropdown) or not isinstance(dropdown[0], nodes.title):
            continue
        title, *content = dropdown.children
        # A link to the exercise would take the click that was meant to open its solution.
        for link in list(title.findall(nodes.reference)):
            link.parent.replace(link, link.children)
        classes = ["folded", *(name for name in dropdown["classes"] if name != "dropdown")]
        anchors = "".join(f'<span id="{html.escape(name)}"></span>' for name in dropdown["ids"])
        opening = _raw(f'<details class="{html.escape(" ".join(classes))}"><summary>{anchors}')
        folded = [opening, *title.children, _raw("</summary>"), *content, _raw("</details>")]
        dropdown.parent.replace(dropdown, folded)


def _raw(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")

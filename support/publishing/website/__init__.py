"""A Sphinx extension, named in `_config.yml`, for what Jupyter Book's site does not do itself."""

from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from support.publishing.website import folding, glossary, search, section_links

__all__: list[str] = []


def setup(app: Sphinx) -> None:
    """Sphinx calls this when it loads the extension."""
    app.connect("config-inited", _add_templates)
    app.add_role("section", section_links.SectionRole())
    app.connect("missing-reference", section_links.resolve)

    # The order matters: the index leaves out folded text, which it knows by its class.
    index = search.Index()
    app.connect("builder-inited", search.replace_sphinxs_own)
    app.connect("doctree-resolved", index.add_page)
    app.connect("doctree-resolved", glossary.add_alphabet)
    app.connect("doctree-resolved", folding.fold_dropdowns)
    app.connect("build-finished", index.write)

    # The theme makes its buttons at priority 501, so this comes after it.
    app.connect("html-page-context", _offer_only_students_notebooks, priority=600)


def _add_templates(app: Sphinx, config: Any) -> None:
    config.templates_path.insert(0, str(Path(__file__).with_name("templates")))


def _offer_only_students_notebooks(
    app: Sphinx, page: str, template: str, context: dict[str, Any], tree: nodes.document | None
) -> None:
    """Take the notebook out of the theme's download menu, on a page that has none to offer."""
    if app.env.metadata.get(page, {}).get("has_handout"):
        return
    for menu in context.get("header_buttons", ()):
        if menu.get("label") == "download-buttons":
            menu["buttons"] = [button for button in menu["buttons"] if button["type"] != "link"]

"""The one-page report of `popdyn fit`: a template run by papermill, as self-contained HTML."""

import html
from pathlib import Path

from markdown_it import MarkdownIt
from nbformat import NotebookNode

from support.publishing.chapters import Chapter
from support.publishing.execution import Kernels
from support.publishing.pages import Run, make_page

__all__: list[str] = []

_TEMPLATES = Path(__file__).parent / "templates"
_MARKDOWN = MarkdownIt("commonmark", {"html": False})


def make_report(model: str, folder: Path) -> str:
    """Run a model's template on a fit's folder, and return the page without its code."""
    own = Chapter.read(_TEMPLATES / f"{model}.md")
    title, _, rest = own.text.partition("\n")
    opening, closing = (Chapter.read(_TEMPLATES / f"{k}.md").text for k in ("opening", "closing"))
    chapter = Chapter(own.path, "\n".join([title, "", opening, rest, closing]))
    page = make_page(chapter, Run("full", "real", {"folder": str(folder.resolve())}), Kernels())
    style = (_TEMPLATES / "report.css").read_text(encoding="utf-8")
    body = "\n".join(map(_cell_html, page.cells))
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title[2:])}</title>\n<style>\n{style}</style>\n"
        f"<main>\n{body}</main>\n</html>\n"
    )


def _cell_html(cell: NotebookNode) -> str:
    if cell.cell_type == "markdown":
        return str(_MARKDOWN.render(cell.source))
    parts = []
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            alt = html.escape(cell.metadata["alt"])
            parts.append(
                f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">'
            )
        elif "text/html" in data:  # A pandas table, whose text pandas has escaped.
            parts.append(f'<div class="table">{data["text/html"]}</div>')
        else:
            parts.append(f"<pre>{html.escape(output.get('text') or data['text/plain'])}</pre>")
    return "\n".join(parts)

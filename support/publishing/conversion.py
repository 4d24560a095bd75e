"""Turn a page of the book into a notebook that plain JupyterLab shows properly."""

import base64
import html
import mimetypes
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nbformat import NotebookNode, v4

from support.data.references import References
from support.errors import PopdynError

__all__: list[str] = []

_DIRECTIVE = re.compile(
    r"^```\{([\w-]+)\} *(.*)\n((?::[\w-]+:.*\n)*)((?:.*\n)*?)```[ \t]*$\n?", re.MULTILINE
)
_ROLE = re.compile(r"\{([\w:]+)\}`([^`]+)`")
# These mark a solution's edges while a cell is being converted. No chapter's text holds a NUL.
_START = "\0start\0"
_END = "\0end\0"
_INSTRUCTORS = "instructors-only"
_DEFINITION = re.compile(r"^(\S.*)\n: (.*)", re.MULTILINE)
_BLANK = "# Your answer"
_NOTICE = (
    "*The numbers in this notebook's sentences come from the book's own run. Yours will differ a "
    "little.*"
)


class Converter:
    """Converts the book's pages, whose MyST roles and directives JupyterLab cannot show.

    Args:
        references: The bibliography.
        titles: Each page's title, keyed by its name.
        handed_out: The names of the pages that the student gets, and that can be linked to.
        checks: The fields of the self-checks, keyed by the labels of their exercises.
        install: The code with which any notebook that has code must open.
        diagrams: The folder of the images that the pages show.
    """

    def __init__(
        self,
        references: References,
        titles: Mapping[str, str],
        handed_out: set[str],
        checks: Mapping[str, Mapping[str, Any]],
        install: str,
        diagrams: Path,
    ) -> None:
        self.checks = checks
        self.diagrams = diagrams
        self.install = install
        self.references = references
        self.titles = titles
        self.handed_out = handed_out
        self._cited: dict[str, None] = {}  # The keys that the page in hand cites, in order.
        self._figures: dict[str, int] = {}  # The number of each of its figures, by name.

    def convert(self, page: NotebookNode, solutions: bool, worksheet: bool = False) -> NotebookNode:
        """Return a page as a plain notebook with no outputs, set to the quick profile.

        In a worksheet, a cell that has `worksheet` in its metadata gives way to that instruction.
        """
        self._cited = {}
        self._figures = self._number_figures(page)
        cells: list[NotebookNode] = []
        hidden = False
        label = ""
        left_out = {"injected-parameters"} if solutions else {"injected-parameters", _INSTRUCTORS}
        for cell in page.cells:
            if left_out & set(cell.metadata.get("tags", ())):
                continue
            if cell.cell_type == "code":
                if worksheet and "worksheet" in cell.metadata:
                    cells += _left_to_write(cell.metadata["worksheet"])
                elif not hidden:
                    cells += self._code(cell)
                continue
            for part in re.split(f"({_START}.*|{_END})", self._prose(cell.source)):
                if part.startswith(_START):
                    hidden = not solutions
                    label = part.removeprefix(_START)
                    cells += self._solution_opening(label, solutions)
                elif part == _END:
                    hidden = False
                    cells += self._check(label, solutions)
                elif part.strip() and not hidden:
                    cells.append(v4.new_markdown_cell(part.strip()))
        if any(cell.cell_type == "code" for cell in cells):
            cells.insert(1, v4.new_markdown_cell(_NOTICE))
            cells.insert(
                0, v4.new_code_cell(self.install, metadata={"jupyter": {"source_hidden": True}})
            )
        return finished(cells)

    def _prose(self, source: str) -> str:
        """A cell's text in plain Markdown, in which a definition becomes an item of a list."""
        text = _DIRECTIVE.sub(self._directive, _ROLE.sub(self._role, source) + "\n")
        if unread := re.search(r"\{solution.*", text):  # Its answer would go to the students.
            raise PopdynError(f"Cannot tell where {unread[0]} starts and ends.")
        return _DEFINITION.sub(r"- **\1**: \2", text.replace("{.glossary}\n", ""))

    def _solution_opening(self, label: str, solutions: bool) -> list[NotebookNode]:
        """Say what the check needs, and then start the solution or leave room for an answer."""
        cells = []
        if label in self.checks:
            cells.append(v4.new_markdown_cell(f"**To check it.** {self.checks[label]['ask']}"))
        if solutions:
            cells.append(v4.new_markdown_cell("**Solution**"))
        else:
            cells.append(v4.new_code_cell(_BLANK))
        return cells

    def _check(self, label: str, solutions: bool) -> list[NotebookNode]:
        if label not in self.checks:
            return []
        answer = self.checks[label]["solution"] if solutions else "..."
        return [
            v4.new_code_cell(
                f'from support.teaching import self_check\n\nself_check("{label}", {answer})'
            )
        ]

    def _code(self, cell: NotebookNode) -> list[NotebookNode]:
        source = cell.source
        figure = cell.metadata.get("mystnb", {}).get("figure")
        if "parameters" in cell.metadata.get("tags", ()):
            source = source.replace('"full"  # or "quick"', '"quick"  # or "full"')
            return [v4.new_code_cell(source, metadata={"tags": ["parameters"]})]
        metadata = {}
        if "jupyter" in cell.metadata:  # It is folded.
            metadata["jupyter"] = cell.metadata["jupyter"]
        if "raises-exception" in cell.metadata.get("tags", ()):  # "Run All" goes on after it.
            metadata["tags"] = ["raises-exception"]
        cells = [v4.new_code_cell(source, metadata=metadata)]
        if figure:
            number = self._figures[figure["name"]]
            cells.append(v4.new_markdown_cell(f"*Figure {number}.* {figure['caption']}"))
        return cells

    def _role(self, match: re.Match[str]) -> str:
        role, target = match.groups()
        if role in ("cite:t", "cite:p"):
            keys = [key.strip() for key in target.split(",")]
            self._cited |= dict.fromkeys(keys)
            if role == "cite:t":
                return "; ".join(self.references.cite(key, in_brackets=False) for key in keys)
            works = [self.references.cite(key, in_brackets=True)[1:-1] for key in keys]
            return f"({'; '.join(works)})"
        if role == "numref":
            return f"Figure {self._figures[target]}"
        if role == "section":
            return self._section_link(target)
        if role != "doc":
            raise PopdynError(f"There is no plain form for {match[0]}.")
        label, _, name = target.removesuffix(">").rpartition(" <")
        if not label and name not in self.titles:
            raise PopdynError(f"{match[0]} links to a page that the book does not have.")
        label = label or self.titles[name]
        return f"[{label}]({name}.ipynb)" if name in self.handed_out else f'"{label}" in the book'

    def _section_link(self, target: str) -> str:
        name, _, heading = target.partition(": ")
        if name not in self.titles:
            raise PopdynError(f"The link to the section {target!r} must start with a page's name.")
        if name not in self.handed_out:
            return f'"{heading}", in the book\'s chapter "{self.titles[name]}"'
        return f"[{heading}](<{name}.ipynb#{heading.replace(' ', '-')}>)"

    def _image(self, path: str, description: str) -> str:
        """An image that is held in the notebook itself, which may travel with no other file."""
        file = self.diagrams / path.rpartition("/")[2]
        content = base64.b64encode(file.read_bytes()).decode()
        address = f"data:{mimetypes.guess_type(file.name)[0]};base64,{content}"
        return f'<img alt="{html.escape(description)}" src="{address}">'

    def _directive(self, match: re.Match[str]) -> str:
        directive = match[1]
        argument = match[2]
        body = match[4].strip()
        options = dict(re.findall(r"^:([\w-]+): *(.*)", match[3], re.MULTILINE))
        if directive == "figure":
            image = self._image(argument, options["alt"])
            return f"{image}\n\n*Figure {self._figures[options['name']]}.* {body}\n"
        forms = {
            "admonition": re.sub("^", "> ", f"**{argument}**\n\n{body}", flags=re.MULTILINE),
            "exercise": f"### Exercise. {argument}\n\n{body}",
            "solution-start": _START + argument,
            "solution-end": _END,
            "bibliography": "\n".join(
                sorted(f"- {self.references.full(key)}" for key in self._cited)
            ),
        }
        if directive not in forms:
            raise PopdynError(f"There is no plain form for the directive {directive}.")
        return forms[directive] + "\n"

    @staticmethod
    def _number_figures(page: NotebookNode) -> dict[str, int]:
        names = []
        for cell in page.cells:
            figure = cell.metadata.get("mystnb", {}).get("figure")
            if figure:
                names.append(figure["name"])
            else:
                names += re.findall(r"^:name: (\S+)", cell.source, re.M)
        return {name: number for number, name in enumerate(names, 1)}


def _left_to_write(instruction: str) -> list[NotebookNode]:
    note = "The cells below need this one. If you are stuck, the book's page has our version."
    return [
        v4.new_markdown_cell(f"**Your turn.** {instruction}\n\n*{note}*"),
        v4.new_code_cell("# Your code"),
    ]


def finished(cells: list[NotebookNode]) -> NotebookNode:
    """A notebook whose text is the same every time that it is made."""
    for number, cell in enumerate(cells, 1):
        cell.id = f"cell-{number}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook: NotebookNode = v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    return notebook

"""Find the book and read its chapters."""

import ast
import hashlib
from dataclasses import dataclass
from pathlib import Path

import yaml
from jupytext.myst import myst_to_notebook
from nbformat import NotebookNode

from support.errors import InputError
from support.storage import book_root

__all__: list[str] = []

CHAPTERS = Path("book", "chapters")
NOTEBOOKS = Path("book", "notebooks")


@dataclass(frozen=True)
class Chapter:
    """A MyST Markdown notebook, as it was when read."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "Chapter":
        """Read a source. Windows line ends and a byte-order mark make no difference."""
        try:
            return cls(path, path.read_text(encoding="utf-8-sig"))
        except FileNotFoundError:
            raise InputError(f"There is no chapter source {path}.") from None
        except UnicodeDecodeError:
            raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None

    @property
    def name(self) -> str:
        """The name by which commands and the table of contents know it."""
        return self.path.stem

    @property
    def digest(self) -> str:
        """SHA-256 of the source."""
        return hashlib.sha256(self.text.encode()).hexdigest()

    def notebook(self) -> NotebookNode:
        """A fresh, unexecuted notebook. Each cell's metadata has its `line` in the source."""
        try:
            notebook: NotebookNode = myst_to_notebook(self.text, add_source_map=True)
        except Exception as error:  # jupytext raises a bare Exception subclass, YAML its own.
            raise InputError(f"{self.path} is not a valid MyST notebook: {error}") from error
        for cell, line in zip(notebook.cells, notebook.metadata.pop("source_map"), strict=True):
            cell.metadata["line"] = max(line, 1)
        return notebook

    @property
    def data_files(self) -> list[str]:
        """The real files that it reads, from `popdyn: data:` in its front matter."""
        return list(self.notebook().metadata.get("popdyn", {}).get("data", []))

    @property
    def parameters(self) -> dict[str, object]:
        """Names and defaults in the `parameters` cell. Only a page with no code may lack one."""
        code = [cell for cell in self.notebook().cells if cell.cell_type == "code"]
        tagged = [cell for cell in code if "parameters" in cell.metadata.get("tags", ())]
        if not code:
            return {}
        if len(tagged) != 1:
            raise InputError(
                f'{self.path} needs one code cell tagged "parameters"; it has {len(tagged)}.'
            )
        try:
            return dict(map(_assignment, ast.parse(tagged[0].source).body))
        except (SyntaxError, ValueError):
            raise InputError(
                f"{self.path}, line {tagged[0].metadata.line}: the parameters cell may hold only "
                'plain assignments, such as profile = "full".'
            ) from None


def _assignment(statement: ast.stmt) -> tuple[str, object]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return name, ast.literal_eval(value)
    raise ValueError


def find_book() -> Path:
    """The checkout that holds the working directory, or else the one the package came from."""
    for folder in (Path.cwd(), *Path.cwd().parents, book_root()):
        if (folder / "_toc.yml").is_file() and (folder / CHAPTERS).is_dir():
            return folder
    raise InputError("There is no book here. Run this inside a checkout of the project.")


def read_chapters(root: Path) -> list[Chapter]:
    """The source of every notebook that `_toc.yml` lists, in its order."""
    try:
        contents = yaml.safe_load((root / "_toc.yml").read_bytes())
    except yaml.YAMLError as error:
        raise InputError(f"{root / '_toc.yml'} is not valid YAML: {error}") from error
    names = [path.stem for path in _listed(contents) if path.parent == NOTEBOOKS]
    return [Chapter.read(root / CHAPTERS / f"{name}.md") for name in names]


def _listed(entry: object) -> list[Path]:
    if isinstance(entry, list):
        return [path for item in entry for path in _listed(item)]
    if isinstance(entry, dict):
        here = [Path(entry[key]) for key in ("root", "file") if key in entry]
        return here + _listed(list(entry.values()))
    return []

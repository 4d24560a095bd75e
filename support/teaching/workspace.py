"""`popdyn init`: a folder of notebooks for a student."""

from collections.abc import Sequence
from pathlib import Path

from support.analysis import EXAMPLES
from support.errors import InputError
from support.publishing.course import Lecture, read_course
from support.publishing.handouts import Handouts
from support.publishing.pages import committed_pages
from support.storage import book_root
from support.teaching.guide import guide_text, is_unedited
from support.teaching.handing_out import holds, write_all

__all__ = ["make_workspace"]

GUIDE = "README.md"


def make_workspace(
    folder: str | Path,
    *,
    solutions: bool = False,
    force: bool = False,
    only: str | Sequence[str] = (),
    worksheet: bool = False,
) -> None:
    """Write the chapters as plain notebooks, with their diagrams, the example data and a guide.

    Args:
        solutions: Include the exercises' solutions.
        force: Replace files that have been changed.
        only: The chapters to write, each by its name or by its week. By default, all of them.
        worksheet: Leave each chapter's key cells for the student to write.
    """
    if solutions and worksheet:
        raise InputError(
            "A worksheet leaves out code that the solutions need. Give --worksheet for the "
            "students' folder, and --solutions for your own."
        )
    folder = Path(folder)
    root = book_root()
    handouts = Handouts(root, committed_pages(root))
    course = read_course(root)
    titles = handouts.titles
    notebooks = handouts.names
    asked = [only] if isinstance(only, str) else only
    wanted = [_chapter_called(text, notebooks, course) for text in asked] or notebooks

    def as_text(name: str, with_links: bool) -> str:
        return handouts.text(name, with_links=with_links, solutions=solutions, worksheet=worksheet)

    files = {}
    for name in wanted:
        # A notebook that comes alone has no links to the others. Either form may be here already.
        path = folder / f"{name}.ipynb"
        if not (path.is_file() and holds(path, as_text(name, with_links=bool(asked)))):
            files[path.name] = as_text(name, with_links=not asked)
    everything = "".join(files.values())
    for name, text in _figures_and_examples(root).items():
        if not asked or Path(name).name in everything:
            files[name] = text

    # A teacher may add a week at a time, so the guide also lists the notebooks already there.
    present = [name for name in notebooks if (folder / f"{name}.ipynb").is_file()]
    guide = {GUIDE: guide_text(titles, {*wanted, *present}, course)}
    if not (folder / GUIDE).exists():
        write_all(folder, files | guide, force)
        return
    write_all(folder, files, force)
    if is_unedited(folder / GUIDE, titles, course):  # Any other README is the user's, and stays.
        write_all(folder, guide, force=True)


def _chapter_called(text: str, notebooks: Sequence[str], course: Sequence[Lecture]) -> str:
    """The chapter that a name, a file's name or a week's number stands for."""
    name = Path(text.strip().lower()).stem
    for lecture in course:
        if name.isdecimal() and int(name) == lecture.week:
            return lecture.chapter
    if name not in notebooks:
        raise InputError(
            f"--only: there is no notebook {text!r}. Give the number of a week, or one of "
            f"{', '.join(notebooks)}."
        )
    return name


def _figures_and_examples(root: Path) -> dict[str, str]:
    files = {}
    for name, source in {"figures": root / "book" / "figures", "examples": EXAMPLES}.items():
        for path in sorted(source.iterdir()):
            if path.is_file() and path.suffix != ".png":
                files[f"{name}/{path.name}"] = path.read_text(encoding="utf-8")
    return files

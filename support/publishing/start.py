"""`popdyn start`: run one chapter, and render the book around it."""

from pathlib import Path

from rich.console import Console

from support.publishing.build import build_book
from support.publishing.chapters import NOTEBOOKS
from support.publishing.pages import read_page

__all__: list[str] = []

CHAPTER = "first-fit"  # It is kept short for this purpose.


def start(root: Path, out: Path, console: Console, launcher: str | None) -> None:
    """Run the first chapter, render the book, and suggest what to try next.

    `launcher`, such as "python3 run.py", is how the reader got here, if not by `popdyn`.
    """
    popdyn = f"{launcher} popdyn" if launcher else "popdyn"
    whole_book = f"{launcher} book" if launcher else "popdyn build"
    console.print(
        f'First we run the chapter "{CHAPTER}", which compiles and fits its models.\n'
        "Then we render the whole book. Each step takes up to a minute."
    )
    index = build_book(
        root, out, console, names=[CHAPTER], profile="full", rerun=True, others_as_committed=True
    )
    page = read_page(out / "executed" / f"{CHAPTER}.ipynb")
    assert page is not None
    title = page.cells[0].source.partition("\n")[0].lstrip("# ")
    if page.metadata.popdyn.data == "real":
        data = "the real data"
    else:
        data = "SIMULATED data, since the real data could not be downloaded"

    console.print(f'\nThe chapter "{title}" was recomputed on {data}.', style="bold")
    console.print("Its fits passed the convergence gate.")
    console.print("The other chapters show the results that come with the book.")
    console.print(
        "\nOpen these in a browser:\n"
        f"  The book:      {index}\n"
        f"  That chapter:  {index.parent / NOTEBOOKS / f'{CHAPTER}.html'}\n"
        "\nWhat to try next:\n"
        f"  Fit the gray whales, with a report:  {popdyn} fit trend --out whales\n"
        f"  Fit your own year,count file:        {popdyn} fit trend counts.csv --out my-fit\n"
        f"  Get the students' notebooks:         {popdyn} init course\n"
        f"  Recompute it all, which is slow:     {whole_book}"
    )

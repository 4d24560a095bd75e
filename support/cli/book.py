"""`popdyn start`, `build`, `read`, `slides` and `pdf`."""

import ast
import os
from pathlib import Path

import click

from support.cli.common import PROFILES, console
from support.errors import InputError

__all__: list[str] = []

_out = click.option(
    "--out", type=Path, metavar="DIR", help="Default: _build in the checkout, or here."
)
_solutions = click.option(
    "--solutions/--no-solutions",
    default=True,
    help="Show the solutions and the exam (the default).",
)


def _places(out: Path | None) -> tuple[Path, Path]:
    """Return the book's folder, and the folder in which to put what is made from it."""
    from support.publishing.chapters import find_book

    root = find_book()
    if out is None:
        from_a_wheel = root.name == "_book"
        out = Path("_build") if from_a_wheel else root / "_build"
    return root, out.resolve()


@click.command()
@_out
def start(out: Path | None) -> None:
    """Run one chapter on real data, and render the whole book around it."""
    from support.publishing.start import start

    # run.py says how it was called, so that the commands that we suggest can be pasted.
    start(*_places(out), console(), os.environ.get("POPDYN_LAUNCHER"))


@click.command()
@click.argument("chapters", nargs=-1)
@click.option("--profile", type=PROFILES, help="Default: quick, or full with --freeze.")
@click.option(
    "--data",
    type=click.Choice(["auto", "real", "simulated"]),
    default="auto",
    help="auto, the default, uses simulated twins when the real files cannot be had.",
)
@click.option(
    "-p", "parameters", nargs=2, multiple=True, metavar="NAME VALUE", help="Set a parameter."
)
@_out
@_solutions
@click.option("--freeze", is_flag=True, help="Also refresh the committed book/notebooks/.")
@click.option("--rerun", is_flag=True, help="Run the chapters even if nothing has changed.")
def build(
    chapters: tuple[str, ...],
    profile: str | None,
    data: str,
    parameters: tuple[tuple[str, str], ...],
    out: Path | None,
    solutions: bool,
    freeze: bool,
    rerun: bool,
) -> None:
    """Run the CHAPTERS (all by default) and render the book."""
    from support.publishing.build import build_book
    from support.teaching.checking.trials import add_trials

    root, out = _places(out)
    if root.name == "_book" and freeze:
        raise InputError("--freeze needs a checkout of the project.")
    index = build_book(
        root,
        out,
        console(),
        names=chapters,
        profile=profile or ("full" if freeze else "quick"),
        data=data,
        overrides={name: _literal(text) for name, text in parameters},
        freeze=freeze,
        rerun=rerun,
        solutions=solutions,
        trials=add_trials,
    )
    console().print(f"The book is at {index}")


def _literal(text: str) -> object:
    """A number or truth value if the text spells one, and otherwise the text itself."""
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
    return value if isinstance(value, int | float) else text


@click.command()
@_out
@_solutions
def read(out: Path | None, solutions: bool) -> None:
    """Render the finished book from its committed notebooks, with no sampling."""
    from support.publishing.pages import committed_pages
    from support.publishing.rendering import check_destination, render

    root, out = _places(out)
    check_destination(out)
    console().print(f"The book is at {render(root, committed_pages(root), out, solutions)}")


@click.command()
@_out
def slides(out: Path | None) -> None:
    """Make a deck for each lecture, with the book's own figures and numbers."""
    from support.publishing.slides import make_slides

    console().print(f"The slides are at {make_slides(*_places(out))}")


@click.command()
@_out
@_solutions
def pdf(out: Path | None, solutions: bool) -> None:
    """Print the finished book to one PDF. This needs Chrome, Edge or Chromium."""
    from support.publishing.printing import make_pdf

    console().print(f"The PDF is at {make_pdf(*_places(out), solutions)}")

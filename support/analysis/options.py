"""A family's options, each declared once for Python and for the command line."""

from typing import Any

import click

__all__ = ["Option"]


class Option(click.Option):
    """One option of a family, for the command line and for Python.

    `Option("--year-effects", "Its help.", False)` is a switch, which Python calls `year_effects`.

    Args:
        usual: Its value when it is not given. False makes it a switch, and () repeatable.
        choices: The words that it may be, with spaces between them.
        name: Its name in Python, if that differs.
        for_files: Whether it applies only to users' files, and not to the book's data.
        settings: Those of `click.Option`.
    """

    def __init__(
        self,
        flag: str,
        text: str,
        usual: Any = None,
        *,
        choices: str = "",
        name: str = "",
        for_files: bool = False,
        **settings: Any,
    ) -> None:
        self.usual = usual
        self.for_files = for_files
        if choices:
            settings["type"] = click.Choice(choices.split())
        if usual is False:
            settings.setdefault("is_flag", True)
        settings.setdefault("multiple", usual == ())
        super().__init__([flag, name] if name else [flag], help=text, **settings)


def covariate(usual: Any) -> Option:
    """Declare `--covariate`. If `usual` is None, every other numeric column is one by default."""
    text = "Use this column. Repeatable."
    return Option(
        "--covariate", text, usual, name="covariates", for_files=True, multiple=True, metavar="NAME"
    )


MAP_NAME = Option(
    "--map-name", "What names the shapes, if that is unclear.", for_files=True, metavar="PROPERTY"
)

"""What the subcommands share."""

import click
from rich.console import Console

__all__: list[str] = []

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_NOT_CONVERGED = 3
PROFILES = click.Choice(["quick", "full"])


def console() -> Console:
    """Messages quote users' paths and labels, which must not be read as markup."""
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)

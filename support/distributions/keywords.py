"""A check of the keywords that a distribution hands on to PyMC, which ignores any that it lacks."""

from collections.abc import Mapping

from support.errors import InputError

__all__: list[str] = []

# What PyMC itself reads in `dist`. It has by then taken out `dims`, `observed` and the transforms.
_PYMC_KEYWORDS = frozenset({"shape", "size", "rng", "dtype", "return_next_rng"})


def refuse_unknown_keywords(name: str, options: Mapping[str, object]) -> None:
    """Refuse a misspelt or invented argument, which would otherwise have no effect.

    Args:
        name: The distribution's, for the message.
        options: The keywords that are left in its `dist`, once it has taken its own parameters.
    """
    for keyword in options:
        if keyword not in _PYMC_KEYWORDS:
            raise InputError(
                f"{name} has no argument {keyword!r}. Check its spelling: help({name}) lists "
                "the arguments."
            )

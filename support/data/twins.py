"""Choose between a case's real files and its simulated twin, and never silently."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, get_args

from support.data.files import DataUnavailableError, fetch
from support.errors import InputError

__all__ = ["SimulatedDataWarning"]

DataChoice = Literal["auto", "real", "simulated"]

# Seconds for each file. A computer with no network gives up long before this.
AUTO_TIMEOUT = 300.0


class SimulatedDataWarning(UserWarning):
    """The real data could not be had, so their simulated twin is in use."""


def real_files(names: Sequence[str], data: str) -> list[Path] | None:
    """Verified paths of the files, or None when the caller should simulate its twin instead.

    "auto" falls back, with a warning, only when a file cannot be had. A copy in `POPDYN_DATA`
    with the wrong checksum is an error under "auto" too, because the user meant it to be read.
    """
    if data not in get_args(DataChoice):
        raise InputError(f"data must be one of {get_args(DataChoice)}, not {data!r}.")
    if data == "simulated":
        return None
    if data == "real":
        return [fetch(name) for name in names]
    try:
        return [fetch(name, timeout=AUTO_TIMEOUT) for name in names]
    except DataUnavailableError as error:
        warnings.warn(f"Using simulated data. {error}", SimulatedDataWarning, stacklevel=3)
        return None

"""What a fit reports beside its draws: the order of its variables, and who its animals were."""

import base64
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm

from support.checks import Units
from support.checks.comparison import RECORD, AnimalUnits
from support.sampling import Fit

__all__: list[str] = []


def reported_first(model: pm.Model, names: Iterable[str]) -> list[str]:
    """All the model's parameters and derived quantities, starting with any that have these names.

    So whatever a subclass adds to `build` is reported too, and must converge.
    """
    every = [str(variable.name) for variable in (*model.free_RVs, *model.deterministics)]
    first = [name for name in names if name in every]
    return list(dict.fromkeys([*first, *every]))


def with_records(result: Fit, records: np.ndarray) -> Fit:
    """The fit, with a 64-bit digest of all that the user's file said of each animal in turn.

    A fit keeps only the covariates that it uses, so without these `compare` could not tell which
    animal of one fit is which of another.
    """
    text = base64.b64encode(records.astype("<u8").tobytes()).decode()
    return replace(result, posterior=result.posterior.assign_attrs(animal_records=text))


def animal_units(
    units: Units, covariates: pd.DataFrame, is_scored: np.ndarray, result: Fit
) -> AnimalUnits:
    """Those units, with what is known of each animal. Both tables have a row for every animal."""
    text = result.posterior.attrs.get("animal_records", "")
    records = np.frombuffer(base64.b64decode(text), "<u8")
    if len(records) == len(covariates):
        covariates = covariates.assign(**{RECORD: records})
    return AnimalUnits(**vars(units), animals=covariates[is_scored].reset_index(drop=True))

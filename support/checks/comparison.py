"""Compare fits by how well they predict data that were left out (Vehtari et al. 2017)."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from support.errors import InputError

__all__ = ["Units"]

COLUMNS = ["elpd", "se", "difference", "difference_se", "warning"]
SMALL_DIFFERENCE = 4  # Below this, its standard error is no guide (Sivula et al. 2020).
RECORD = "_record"  # The column with a digest of all that a file said of an animal.


@dataclass(frozen=True, eq=False)
class Units:
    """One observed variable's log density, for each unit that can be left out.

    Attributes:
        keys: Text for each unit, which is the same in any fit to the same data.
        log_density: By chain, draw and column.
        columns: Each unit's column. Units that are alike may share one.
        scale: What the density is of. Fits can be compared only if this is the same.
    """

    keys: np.ndarray
    log_density: np.ndarray
    columns: np.ndarray
    scale: str

    @classmethod
    def of(cls, observed: xr.DataArray, log_density: xr.DataArray, unit: str) -> Self:
        """From a variable's entries in the groups `observed_data` and `log_likelihood`."""
        values = log_density.values.reshape(*log_density.shape[:2], -1)
        axes = [observed[dim].values for dim in observed.dims[: log_density.ndim - 2]]
        labels = pd.MultiIndex.from_product(axes or [np.zeros(1, int)])
        rows = observed.values.reshape(len(labels), -1)
        keys = [
            f"{label} {[f'{x:.10g}' for x in row]}" for label, row in zip(labels, rows, strict=True)
        ]
        kind = "density" if observed.dtype.kind == "f" else "probability"
        return cls(np.array(keys), values, np.arange(len(keys)), f"the {kind} of {unit}")

    def after_the_first(self) -> Self:
        """For a series, whose first survey alone fixes where it starts and cannot be predicted."""
        keys = np.array([f"{key} after {self.keys[0]}" for key in self.keys[1:]])
        return replace(self, keys=keys, columns=self.columns[1:])


@dataclass(frozen=True, eq=False)
class AnimalUnits(Units):
    """Units that are animals. Many share a history, which is their key, and differ in other ways.

    Attributes:
        animals: A row for each unit, with the covariates that the fit kept, and perhaps `RECORD`.
    """

    animals: pd.DataFrame


def compare_units(fits: Mapping[str, Mapping[str, Units]]) -> pd.DataFrame:
    """A row for each named fit, best first. Each fit has `Units` for its observed variables.

    `elpd` is the expected log predictive density, by Pareto-smoothed importance sampling.
    `difference` is from the best, and its standard error is from the units in pairs.
    """
    (first, reference), *others = fits.items()
    for name, units in others:
        _require_comparable(first, reference, name, units)
    scores = {
        name: {variable: _leave_out(units[variable]) for variable in reference}
        for name, units in fits.items()
    }
    totals = {name: sum(part.elpd.sum() for part in scores[name].values()) for name in fits}
    ranked = sorted(fits, key=lambda name: -totals[name])

    rows, best = {}, ranked[0]
    for name in ranked:
        differences, all_paired = [], True
        for variable in reference:
            ours, theirs, is_sure = _pairs(fits[name][variable], fits[best][variable])
            own, rival = scores[name][variable].elpd, scores[best][variable].elpd
            differences.append(own[ours] - rival[theirs])
            all_paired &= is_sure
        difference = np.concatenate(differences)
        elpd = np.concatenate([part.elpd for part in scores[name].values()])
        unreliable = np.concatenate([part.unreliable for part in scores[name].values()])

        cautions = []
        if unreliable.any():
            cautions.append(
                f"{unreliable.sum():,} of {len(unreliable):,} units have too high a Pareto k, "
                "so this estimate cannot be trusted."
            )
        if name != best and abs(difference.sum()) < SMALL_DIFFERENCE:
            cautions.append(
                f"The difference from {best} is under {SMALL_DIFFERENCE}, so the two predict about "
                "equally well, whatever its error."
            )
        if not all_paired:
            cautions.append(
                f"This fit and {best} use different covariates, and do not record which animal is "
                "which, so difference_se may be wrong. Fit both again from one file."
            )
        warning = " ".join(cautions)
        rows[name] = elpd.sum(), _error(elpd), difference.sum(), _error(difference), warning
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("fit")


def _pairs(ours: Units, theirs: Units) -> tuple[np.ndarray, np.ndarray, bool]:
    """The order in which each fit's units match the other's, and whether that match is sure.

    Animals with one history are matched by their records, or else by the covariates that both fits
    kept. That is enough if one fit has no others, since it then scores such animals alike.
    """
    if not (isinstance(ours, AnimalUnits) and isinstance(theirs, AnimalUnits)):
        return np.argsort(ours.keys, kind="stable"), np.argsort(theirs.keys, kind="stable"), True
    one, other = ours.animals.astype(str), theirs.animals.astype(str)
    in_both = sorted(set(one) & set(other))
    shared = [name for name in in_both if sorted(one[name]) == sorted(other[name])]
    is_nested = any(set(table) - {RECORD} <= set(shared) for table in (one, other))
    our_order = np.lexsort([*one[shared].to_numpy(str).T, ours.keys])
    their_order = np.lexsort([*other[shared].to_numpy(str).T, theirs.keys])
    return our_order, their_order, RECORD in shared or is_nested


def _require_comparable(
    first: str, ones: Mapping[str, Units], second: str, others: Mapping[str, Units]
) -> None:
    problem = f"{first} and {second} were fitted to different data"
    if set(ones) != set(others):
        raise InputError(f"{problem}: {sorted(ones)} in one, and {sorted(others)} in the other.")
    for name, one in ones.items():
        other = others[name]
        if not np.array_equal(np.sort(one.keys), np.sort(other.keys)):
            raise InputError(
                f"{problem}: {len(one.keys):,} and {len(other.keys):,} units of {name!r}, which "
                "are not the same ones. Give both the same observations, measured in the same way."
            )
        if one.scale != other.scale:
            raise InputError(
                f"{first} and {second} are on different scales: one gives {one.scale}, and the "
                f"other {other.scale}."
            )


class _Scores(NamedTuple):
    """For each unit: its log predictive density when it is left out, and whether that is unsafe."""

    elpd: np.ndarray
    unreliable: np.ndarray


def _leave_out(units: Units) -> _Scores:
    import arviz_stats  # Slow to import, and nothing else in a fit needs it.

    values = units.log_density
    elpd = values.min(axis=(0, 1))
    unreliable = ~np.isfinite(values).all(axis=(0, 1))
    # ArviZ refuses a unit whose density is the same in every draw, where no weights are needed.
    varies = ~unreliable & (values.max(axis=(0, 1)) - 1e-12 > elpd)
    if varies.any():
        densities = xr.Dataset({"y": (("chain", "draw", "unit"), values[..., varies])})
        tree = xr.DataTree.from_dict({"log_likelihood": densities})
        with warnings.catch_warnings(action="ignore"):  # The table gives the warning.
            loo = arviz_stats.loo(tree, pointwise=True, reff=1)
        elpd[varies] = loo.elpd_i
        unreliable[varies] = ~(loo.pareto_k <= loo.good_k)
    return _Scores(elpd[units.columns], unreliable[units.columns])


def _error(scores: np.ndarray) -> float:
    return float(np.sqrt(len(scores) * scores.var()))

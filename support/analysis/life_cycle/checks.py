"""Signs that an integrated model does not suit its data."""

import numpy as np
import pandas as pd
from scipy import special

from support.analysis.shared.capture_checks import tests_by_kind
from support.checks import freeman_tukey_check, prior_posterior_overlap
from support.checks.recapture import p_values
from support.models.life_cycle import LifeCycleModel, long_run
from support.sampling import Fit

__all__: list[str] = []

FEWEST = 10  # Counted females. See docs/life-cycle.md for the comparison with whole animals.
_LEVEL = 0.01


def fit_table(result: Fit) -> pd.DataFrame:
    """A Freeman-Tukey check of each source, and the comparison of their growth rates."""
    rows = {}
    for name, tables in result.family.replicate(result).items():
        rows[name] = freeman_tukey_check(*tables).p_value()
    rows["conflict"] = growth_by_source(result)[2]
    return pd.DataFrame({"p": rows}).rename_axis("check")


def growth_by_source(result: Fit) -> tuple[np.ndarray, np.ndarray, float]:
    """Draws of yearly growth from the rates alone and from the counts alone, and a two-sided p.

    The counts' is the drift of a random walk in their logarithms, whose steps vary as much as the
    fitted population's do. So it allows for the luck of the years that were studied.
    """
    family, rng = result.family, np.random.default_rng(result.seed)
    matrix = long_run(family.cycle, family._pilot.without_counts(4000, rng))["growth"].values
    steps = float(np.median(np.log(result.draws["lambda"].values).var(axis=1, ddof=1)))
    counts = family.data.counts.dropna()
    gaps, changes = np.diff(counts.index), np.diff(np.log(counts + 0.5))
    differences, fits = np.diff(np.eye(len(counts)), axis=0), []
    for error in np.geomspace(0.003, 2, 40):  # Of a log count, weighed by restricted likelihood.
        inverse = np.linalg.inv(steps * np.diag(gaps) + error**2 * differences @ differences.T)
        precision = gaps @ inverse @ gaps
        left = changes - (drift := gaps @ inverse @ changes / precision) * gaps
        weight = np.linalg.slogdet(inverse)[1] - np.log(precision) - left @ inverse @ left
        fits.append((weight / 2, drift, precision**-0.5))
    weights, drifts, errors = np.transpose(fits)
    chosen = rng.choice(len(fits), len(matrix), p=special.softmax(weights))
    counted = np.exp(rng.normal(drifts[chosen], errors[chosen]) + steps / 2)
    above = (matrix > counted).mean()
    return matrix, counted, float(2 * min(above, 1 - above))


def hidden_rates(result: Fit) -> tuple[dict[str, np.ndarray], pd.Series]:
    """Prior draws of each rate with no data of its own, and their overlap with the posterior."""
    family = result.family
    every = family.design.prior_draws(20_000, np.random.default_rng(result.seed))
    prior, after = {k: every[k] for k in family.design.hidden}, family.typical_rates(result)
    return prior, pd.Series({k: prior_posterior_overlap(x, after[k]) for k, x in prior.items()})


def faults(result: Fit) -> list[str]:
    """Each with its remedy."""
    family: LifeCycleModel = result.family
    p, found = fit_table(result)["p"], []
    if p.pop("conflict") < _LEVEL:
        found.append(_conflict(result))
    for name, value in p[p < 0.025].items():
        remedy = (
            "Try --years random."
            if family.years == "constant"
            else family.design.sources[str(name)].remedy
        )
        found.append(
            f"The model fits the {name} poorly (Freeman-Tukey p = {value:.3f}), so its intervals "
            f"may be too narrow. {remedy}"
        )
    if len(hidden := family.design.hidden) > 1:
        found.append(
            f"{', '.join(hidden)} have no data of their own, and the counts can fix only one "
            "combination of them. So each rests on the priors: add data, or give --priors."
        )
    if (usual := float(result.draws["total"].median("sample").median())) < FEWEST:
        found.append(
            f"The population is small, with about {usual:.0f} counted females in a typical year. "
            f"Below {FEWEST}, the continuous approximation to whole animals distorts the sizes "
            "of the stages, and what is inferred from them. Check against a fit of whole animals "
            "in JAGS or NIMBLE."
        )
    captures = family.data.captures
    was_released_again = (captures.codes.sum(axis=1) > 1) & (captures.freq > 0)
    if was_released_again.any():  # Never true of an m-array, which has no whole histories to test.
        tests = tests_by_kind(captures).loc[["3.SR"]].query("not young")
        total = tests[["statistic", "df"]].sum().to_frame().T
        if p_values(total).iloc[0] < _LEVEL and (tests["sign"] * tests["statistic"]).sum() > 0:
            found.append(
                "Test 3.SR finds that newly marked adults are seen again less often than others. "
                "They may be transients, or young that the column `age` does not show, and either "
                "makes adult survival too low. `popdyn fit cjs` can measure that."
            )
    return found


def _conflict(result: Fit) -> str:
    *draws, _ = growth_by_source(result)
    rates, counts = (
        "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(x, [0.5, 0.025, 0.975])) for x in draws
    )
    remedy = (
        "Females may breed later or less often than the life cycle says (see --first-breeding), "
        "failed broods may be missing, or the counts may not be of the marked population."
    )
    if np.median(draws[0]) < np.median(draws[1]):
        remedy = (
            "Immigration is the usual reason, since those who leave are counted as dead: try "
            "--immigration constant. Lost marks and missed second broods do the same."
        )
    return (
        f"The sources conflict. Without the counts, the rates give a yearly growth of {rates}, "
        f"but the counts alone give {counts}. The fit is a compromise that may suit neither. "
        f"{remedy}"
    )

"""`popdyn fit`: fit a paper's model to its real data, and write the results and the report."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from rich.console import Console

from support.data import SOURCES
from support.errors import PopdynError
from support.publishing.outputs import check_folder, write_fit
from support.sampling import Fit
from support.storage import write_text

__all__: list[str] = []


class _Outcome(NamedTuple):
    result: Fit
    files: Sequence[str]
    headline: str
    tables: dict[str, pd.DataFrame]


def _state_space(say: Callable[[str], None], growth: Any, **options: Any) -> _Outcome:
    from support.cases import wildebeest
    from support.models.state_space import fit_state_space

    survey = wildebeest.load("real").survey
    say("Compiling and sampling. Compiling is slow only the first time.")
    result = fit_state_space(survey, growth, **options, must_converge=False, cache=False)
    return _Outcome(result, ["wildebeest.RData"], _headline(result, r"(N|lambda)\["), {})


def _ipm(say: Callable[[str], None], rates: Any, immigration: Any, **options: Any) -> _Outcome:
    from support.cases import seals
    from support.models import ipm

    case, hyperparameters = seals.load("real"), None
    if rates == "gp":
        say("Estimating the GP's hyperparameters. This takes minutes, and is then cached.")
        full_gp = ipm.fit_capture(case.histories, "gp", **options, must_converge=False)
        if not full_gp.verdict.passed:
            raise PopdynError(
                f"The IPM was not fitted, because its hyperparameters are unsure. {full_gp.verdict}"
            )
        hyperparameters = ipm.gp_hyperparameters(full_gp)
    say("Compiling and sampling the IPM. This takes a few minutes.")
    options |= {"hyperparameters": hyperparameters, "must_converge": False, "cache": False}
    result = ipm.fit_ipm(case.histories, case.counts, rates, immigration, **options)
    drivers = ipm.growth_drivers(result, seals.TLTRE_SINCE).summary()
    table = (1000 * drivers).rename_axis(None).map("{:z.2f}".format).to_string()
    headline = f"Contributions to the variance of growth, x 1,000:\n{table}"
    return _Outcome(result, seals.FILES, headline, {"tltre": drivers})


def _groups(say: Callable[[str], None], overdispersed: Any, **options: Any) -> _Outcome:
    from support.cases import wolves
    from support.models.groups import fit_groups

    counts = wolves.load("real").counts
    say("Compiling and sampling. Compiling is slow only the first time.")
    result = fit_groups(counts, overdispersed, **options, must_converge=False, cache=False)
    return _Outcome(result, wolves.FILES, _headline(result, r"\w+\["), {})


def _growth(say: Callable[[str], None], **options: Any) -> _Outcome:
    from support.cases import deer
    from support.models.growth import WHITE_TAILED_DEER, fit_growth

    series = deer.load("real").series
    say("Compiling and sampling. This takes a minute or two.")
    result = fit_growth(series, WHITE_TAILED_DEER, **options, must_converge=False, cache=False)
    return _Outcome(result, deer.FILES, _headline(result, r"(?!beta)\w+\["), {})


def _community(
    say: Callable[[str], None], movement: float | None, unsuitable: bool, **options: Any
) -> _Outcome:
    from support.cases import birds
    from support.models.community import fit_community

    data, moves = birds.load("real").data, birds.MOVEMENT if movement is None else movement
    say("Compiling and sampling. This takes a few minutes.")
    options |= {"unsuitable": data.covariates if unsuitable else None}
    result = fit_community(data, moves, birds.PRIORS, **options, must_converge=False, cache=False)
    between_species = r"alpha\[(\w+),(?!\1\])"
    return _Outcome(result, birds.FILES, _headline(result, f"abundance|{between_species}"), {})


def _headline(result: Fit, leave_out: str) -> str:
    table = result.summary[~result.summary.index.str.match(leave_out)]
    return str(table[["mean", "sd", "q2.5", "q97.5"]].rename_axis(None).round(3).to_string())


_MODELS: dict[str, Callable[..., _Outcome]] = {
    "state-space": _state_space,
    "ipm": _ipm,
    "groups": _groups,
    "growth": _growth,
    "community": _community,
}


def run_fit(
    model: str,
    choices: dict[str, Any],
    console: Console,
    *,
    out: Path,
    profile: str,
    seed: int,
    report: bool,
    force: bool,
) -> bool:
    """Write every output, whether or not the fit passed the gate, and return whether it did."""
    check_folder(out, force)
    result, files, headline, tables = _MODELS[model](
        console.print, **choices, profile=profile, seed=seed
    )
    inputs = {name: SOURCES[name].sha256 for name in files}
    write_fit(out, result, model, inputs, choices | {"profile": profile}, tables)
    console.print(headline)
    console.print(str(result.verdict), style="green" if result.verdict.passed else "red")
    if report:
        from support.publishing.report import make_report  # Slow to import.

        parameters = choices | {"posterior": str(out.resolve() / "posterior.nc")}
        with console.status("Writing the report"):
            write_text(out / "report.html", make_report(model.replace("-", "_"), parameters))
    console.print(f"The results are in {out}")
    return result.verdict.passed

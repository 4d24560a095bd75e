"""`popdyn check MODEL` and `popdyn fit MODEL`, which share each model's options."""

import sys
from pathlib import Path
from typing import Any

import click

from support.cli.common import EXIT_NOT_CONVERGED, PROFILES, console

__all__: list[str] = []


def _option(*names: str, **settings: Any) -> click.Option:
    return click.Option(names, **settings)


def _choice(name: str, choices: str, text: str) -> click.Option:
    return _option(name, type=click.Choice(choices.split()), help=text)


def _columns(context: Any, option: Any, pairs: tuple[str, ...]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for pair in pairs:
        ours, _, theirs = pair.partition("=")
        if not (ours and theirs):
            raise click.BadParameter(f"{pair!r} should be like year=Jahr.")
        columns.setdefault(ours, []).append(theirs)
    return columns


def _by_species(context: Any, option: Any, items: tuple[str, ...]) -> dict[str, float] | None:
    try:
        return {item.rpartition("=")[0]: float(item.rpartition("=")[2]) for item in items} or None
    except ValueError:
        raise click.BadParameter("Give a number, or SPECIES=NUMBER.") from None


def _per_species(name: str, value: str, text: str) -> click.Option:
    return _option(
        name, multiple=True, metavar=f"[SPECIES=]{value}", callback=_by_species, help=text
    )


_READING = [
    _option(
        "--column",
        "columns",
        multiple=True,
        metavar="OURS=YOURS",
        callback=_columns,
        help="Read a column of another name, as in year=Jahr. Repeatable.",
    ),
    _option("--encoding", metavar="NAME", help="Of text files, if a message asks for it."),
    _choice("--decimal", ". ,", "The decimal mark, if a message asks for it."),
    _option("--priors", type=Path, metavar="FILE", help="YAML, JSON or TOML, over the defaults."),
]
_FITTING = [
    _option("--out", type=Path, required=True, metavar="DIR", help="Folder for results."),
    _option("--profile", type=PROFILES, default="full", show_default=True),
    _option("--seed", type=click.IntRange(0, 2**64 - 1), default=1, show_default=True),
    _option("--effort", type=click.FloatRange(0.1, 100), default=1, help="Multiply the draws."),
    _option(
        "--target-accept",
        type=click.FloatRange(0.5, 1, max_open=True),
        help="Nearer 1 gives smaller steps, and fewer divergences.",
    ),
    _option("--report/--no-report", default=True, help="Write report.html (the default)."),
    _option("--force", is_flag=True, help="Replace an earlier fit in DIR."),
]
_COVARIATE = _option(
    "--covariate", "covariates", multiple=True, metavar="NAME", help="Use this column. Repeatable."
)
_SPATIAL = [
    _COVARIATE,
    _option("--no-covariates", is_flag=True, help="By default, every other numeric column is one."),
    _option("--map-name", metavar="PROPERTY", help="What names the shapes, if that is unclear."),
]
_HISTORIES = [
    _choice("--survival", "constant time random", "How it varies, for 0/1 histories."),
    _choice("--recapture", "constant time random", "The same. Default: time."),
    _option(
        "--first-year",
        type=click.IntRange(0, 9000),
        metavar="YEAR",
        help="Of histories that do not name their years.",
    ),
    _option(
        "--group",
        "groups",
        multiple=True,
        metavar="NAME",
        help="Name each frequency of a MARK file, in order.",
    ),
]
_MODELS = {
    "state-space": (
        "[COUNTS]",
        "One series: year,count, with optional se and removals. The book's is the wildebeest.",
        [_choice("--growth", "exponential ricker gompertz", "Default: exponential."), _COVARIATE],
    ),
    "groups": (
        "[GROUPS COUNTS]",
        "year,group,count, then another population's year,count. The book's are wolves and elk.",
        [
            _choice(
                "--overdispersed", "none auxiliary both", "Which counts are negative binomial."
            ),
            _option("--recolonise", is_flag=True, help="Let a group return after falling to zero."),
        ],
    ),
    "ipm": (
        "[HISTORIES COUNTS]",
        "Capture histories, then year,count. The book's are the elephant seals.",
        [
            _choice("--rates", "gp re", "Gaussian process (the book's) or random effects (yours)."),
            _choice("--immigration", "re gp", "The same for immigration. Default: re."),
            _choice(
                "--count-error", "fixed informative vague", "The book's is fixed, yours vague."
            ),
            *_HISTORIES,
        ],
    ),
    "cjs": ("HISTORIES", "Survival from 0/1 capture histories.", _HISTORIES),
    "community": (
        "[DENSITIES [MAP]]",
        "year,unit,species,density and covariates, then any GeoJSON. The book's are songbirds.",
        [
            _per_species("--movement", "P", "The yearly chance of moving to any other unit."),
            _per_species("--dispersal", "KM", "With a map, the sd of a local step."),
            _option("--unsuitable", is_flag=True, help="Add zeros that depend on the covariates."),
            *_SPATIAL,
        ],
    ),
    "growth": (
        "[DENSITIES MAP]",
        "year,region,density and covariates, then an edge list or GeoJSON. The book's are deer.",
        [
            _choice(
                "--field", "yearly shared none", "A CAR field each year (the default), or one."
            ),
            _option("--year-effects", is_flag=True, help="Add a random effect for each year."),
            *_SPATIAL,
        ],
    ),
}


def _arguments(options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The model, and the options that were given."""
    options = {name: value for name, value in options.items() if value not in ((), {}, None)}
    if options.pop("no_covariates", False):
        if "covariates" in options:
            raise click.UsageError("--covariate and --no-covariates contradict each other.")
        options["covariates"] = ()
    return str(click.get_current_context().info_name), options


def _check(files: tuple[str, ...], show_priors: bool, **options: Any) -> None:
    from support import analysis
    from support.analysis.priors import to_yaml

    model, options = _arguments(options)
    found = analysis.check(model, *files, **options)
    for note in found.notes:
        click.echo(f"Note: {note}", err=True)
    click.echo((to_yaml(found.priors) if show_priors else found.to_csv()).encode(), nl=False)


def _fit(files: tuple[str, ...], **options: Any) -> None:
    from support import analysis

    model, options = _arguments(options)
    result = analysis.fit(model, *files, **options, must_converge=False, console=console())
    if not result.verdict.passed:
        sys.exit(EXIT_NOT_CONVERGED)


check = click.Group(
    "check",
    help="Print your files as they are understood, without fitting.",
    subcommand_metavar="MODEL FILE...",
)
fit = click.Group(
    "fit",
    help="Fit a model to your files or, with none, to the book's data.",
    subcommand_metavar="MODEL [FILE]...",
)
_SHOW = _option("--show-priors", is_flag=True, help="Print the priors instead, as a file to edit.")

for _name, (_files, _text, _own) in _MODELS.items():
    for _group, _callback, _extra in (check, _check, [_SHOW]), (fit, _fit, _FITTING):
        _paths = click.Argument(["files"], nargs=-1, metavar=_files, required=_group is check)
        _params = [_paths, *_own, *_READING, *_extra]
        _group.add_command(click.Command(_name, callback=_callback, params=_params, help=_text))

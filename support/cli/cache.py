"""`popdyn cache`: what is kept, how large it is, and clearing it."""

from pathlib import Path

import click

from support.cli.common import console
from support.data import SOURCES
from support.storage import cache_folder

__all__: list[str] = []

_DIGEST = "[0-9a-f]" * 64


def _caches() -> dict[str, tuple[Path, list[Path]]]:
    """Return each cache's folder and our files in it. PyTensor keeps other files beside ours."""
    import pytensor

    from support.models.community.density import evaluate

    fits = cache_folder("fits")
    data = cache_folder("data")
    compiled = Path(pytensor.config.base_compiledir) / "numba"
    code = [
        path for name in ("density", "expansion") for path in compiled.glob(f"*.{name}-{_DIGEST}.*")
    ]
    code += Path(evaluate.stats.cache_path).glob("density.*.nb[ci]")
    return {
        "fits": (fits, list(fits.glob(f"{_DIGEST}.*"))),
        "compiled": (compiled, code),
        "data": (data, [path for path in data.glob("*") if path.name in SOURCES]),
    }


@click.command()
@click.option(
    "--clear",
    type=click.Choice(["fits", "compiled", "data", "all"]),
    multiple=True,
    help="Delete this one. Repeatable. Data can be had again only from a network.",
)
def cache(clear: tuple[str, ...]) -> None:
    """Show the size and place of each cache, or clear it. Your own results are never touched."""
    for name, (folder, files) in _caches().items():
        size = sum(path.stat().st_size for path in files)
        cleared = name in clear or "all" in clear
        if cleared:
            for path in files:
                path.unlink(missing_ok=True)
        state = "cleared from" if cleared else "in"
        console().print(f"{name:<9}{size / 1e6:>9,.1f} MB {state} {folder}")

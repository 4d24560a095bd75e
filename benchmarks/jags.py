"""Run a model in Debian's `jags`, and compare its speed with ours on one core."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

CHAINS = 4


def as_r(**arrays: object) -> str:
    lines = []
    for name, array in arrays.items():
        values = np.asarray(array, dtype=float)
        text = "c(" + ",".join(f"{x:.12g}" for x in values.ravel("F")).replace("nan", "NA") + ")"
        lines.append(
            f"{name} <- "
            + (f"structure({text}, .Dim=c{values.shape})" if values.ndim > 1 else text)
        )
    return "\n".join(lines) + "\n"


def run_jags(
    model: str,
    data: Mapping[str, object],
    names: Sequence[str],
    draws: int,
    start: Mapping[str, object] | None = None,
    warm_up: int = 1000,
) -> tuple[dict[str, np.ndarray], float]:
    """Each quantity's draws by chain, and the seconds of warm-up and sampling alone."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(f"model {{\n{model}\n}}\n")
        (folder / "data.R").write_text(as_r(**data))
        (folder / "start.R").write_text(as_r(**start or {}))
        opening = ['model in "model.bug"', 'data in "data.R"', f"compile, nchains({CHAINS})"]
        opening += ['parameters in "start.R"'] * bool(start) + ["initialize"]
        sampling = [f"update {warm_up}", *(f"monitor {n}" for n in names), f"update {draws}"]

        def seconds(steps: list[str]) -> float:
            (folder / "script").write_text("\n".join([*steps, "exit\n"]))
            started = time.perf_counter()
            subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
            return time.perf_counter() - started

        spent = -seconds(opening) + seconds([*opening, *sampling, "coda *"])
        index = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
        chains = np.array([np.loadtxt(folder / f"CODAchain{i + 1}.txt")[:, 1] for i in range(4)])
    return {label: chains[:, int(first) - 1 : int(last)] for label, first, last in index}, spent


@contextmanager
def one_core() -> Iterator[None]:
    """JAGS has one thread, so the threads that we start in here share one core."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def speed_ratio(
    family: Any, theirs: Mapping[str, np.ndarray], seconds: float, names: Mapping[str, str]
) -> float:
    """Our smallest bulk ESS a second over JAGS's. `names` maps JAGS's labels to our summary's."""
    import arviz as az

    family.fit("quick", cache=False, must_converge=False)  # It compiles.
    with one_core():
        result = family.fit("full", cache=False)
    ours = result.summary.loc[list(names.values())]
    table = pd.DataFrame({"mean": ours["mean"], "ESS": ours["ess_bulk"]})
    table["JAGS mean"] = [theirs[label].mean() for label in names]
    table["JAGS ESS"] = [float(az.ess(theirs[label])) for label in names]
    print(table.round(3).to_string())
    error = ours["sd"] * np.sqrt(1 / table["ESS"] + 1 / table["JAGS ESS"])
    if ((table["mean"] - table["JAGS mean"]).abs() > 5 * error).any():
        raise RuntimeError("JAGS found another posterior, so it is not the same model.")
    rates = table["ESS"].min() / result.sample_seconds, table["JAGS ESS"].min() / seconds
    print(f"Sampling: {result.sample_seconds:.2f} s, and JAGS {seconds:.2f} s")
    print(f"Smallest ESS a second: {rates[0]:,.0f}, and JAGS {rates[1]:,.1f}")
    print(f"Ratio: {rates[0] / rates[1]:.1f}")
    return float(rates[0] / rates[1])

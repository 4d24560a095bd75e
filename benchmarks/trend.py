"""Time the trend model: `whales` beside JAGS, and `sites` for a national scheme."""

import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from command import time_fit
from jags import run_jags, speed_ratio

from support.cases import trends
from support.models.trend import Counts, TrendModel
from support.models.trend.smoothing import smooth_fit
from support.sampling.target import Target, evaluate

# As it is usually written, with the states sampled. JAGS takes precisions.
MODEL = """
trend ~ dnorm(0, 4)
sigma ~ dnorm(0, 4) T(0,)
sigma_obs ~ dnorm(0, 4) T(0,)
x[1] ~ dnorm(first, 0.25)
for (t in 2:T) { x[t] ~ dnorm(x[t - 1] + trend, 1 / sigma^2) }
for (i in 1:n) { y[i] ~ dnorm(x[at[i]], 1 / sigma_obs^2) }
"""


def whales() -> dict[str, bool]:
    counts = trends.load("gray whales", "real").counts
    data = {"y": np.log(counts.counts), "at": counts.time_idx + 1, "n": len(counts.counts)}
    data |= {"T": len(counts.times), "first": smooth_fit(counts, "lognormal").first}
    names = ["trend", "sigma", "sigma_obs"]
    theirs, seconds = run_jags(MODEL, data, names, draws=50_000)
    ratio = speed_ratio(TrendModel(counts), theirs, seconds, {name: name for name in names})
    with tempfile.TemporaryDirectory() as scratch:
        for state in "cold", "warm":
            print(f"The whole command, {state}:", time_fit(Path(scratch), "trend"))
    return {"10 times JAGS": ratio >= 10}


def scheme(sites: int) -> Counts:
    """Thirty years, with every site counted in every one."""
    design = pd.MultiIndex.from_product([range(sites), range(1995, 2025)], names=["site", "year"])
    blank = Counts(design.to_frame(False).astype({"site": str}).assign(count=1))
    truth = {"trend": -0.02, "sigma": 0.08, "sigma_obs": 0.4}
    levels = {"initial": np.random.default_rng(1).normal(2, 1, sites)}
    return TrendModel(blank, error="negative-binomial").simulate(truth | levels)


def sites() -> dict[str, bool]:
    calls = []
    for size in 50, 500:
        model = TrendModel(scheme(size), error="negative-binomial").build()
        compiled = Target(model, ["sigma"], any_size=True).compile({})
        calls.append(partial(evaluate, compiled, compiled.starting_point(0)))
    batches = [[timeit.timeit(call, number=20) / 20e-6 for call in calls] for _ in range(50)]
    small, large = np.median(batches, axis=0)
    print(f"A gradient: {small:.0f} µs, and {large:.0f} µs with ten times the sites")
    with tempfile.TemporaryDirectory() as scratch:
        scheme(500).table.to_csv(file := Path(scratch, "scheme.csv"), index=False)
        cost = time_fit(Path(scratch), "trend", str(file))
    print("500 sites by 30 years, cold:", cost)
    limits = {"within 5 minutes": cost["total"] <= 300, "within 2 GB": cost["GB"] <= 2}
    return limits | {"at most 15 times": large <= 15 * small}


if __name__ == "__main__":
    met: dict[str, bool] = {}
    for part in sys.argv[1:] or ["whales", "sites"]:
        met |= {"whales": whales, "sites": sites}[part]()
    print(*(f"{target}: {'met' if ok else 'MISSED'}" for target, ok in met.items()), sep="\n")
    sys.exit(not all(met.values()))

"""Time capture-recapture: `covariate` and `geese` beside JAGS, and `large` for a ringing scheme."""

import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from command import time_fit
from jags import run_jags, speed_ratio
from scipy.special import expit

from support import analysis
from support.cases import marked
from support.models.recapture import Captures, RecaptureModel
from support.sampling.target import Target, evaluate

# As it is usually written, with each bird's state sampled. JAGS takes precisions.
BY_ANIMAL = """
usual ~ dnorm(0, 1 / 2.25)
slope ~ dnorm(0, 1 / 2.25)
seen ~ dnorm(0, 1 / 2.25)
p <- ilogit(seen)
for (i in 1:n) {
  phi[i] <- ilogit(usual + slope * wing[i])
  for (t in (first[i] + 1):T) {
    z[i, t] ~ dbern(phi[i] * z[i, t - 1])
    y[i, t] ~ dbern(p * z[i, t])
  }
}
"""
# U[i, j] has the chances of going unseen from release i to the start of step j, by state.
M_ARRAY = """
p ~ dunif(0, 1)
for (r in 1:3) {
  phi[r] ~ dunif(0, 1)
  psi[r, 1:3] ~ ddirch(ones)
  go[r, 1:3] <- phi[r] * psi[r, 1:3]
}
U[1, 1:3, 1:3] <- go
for (k in 2:T) { U[k, 1:3, 1:3] <- (1 - p) * U[k - 1, 1:3, 1:3] %*% go }
for (i in 1:T) { for (r in 1:3) {
  for (j in i:T) { q[3 * i - 3 + r, (3 * j - 2):(3 * j)] <- p * U[j - i + 1, r, 1:3] }
  q[3 * i - 3 + r, 3 * T + 1] <- 1 - sum(q[3 * i - 3 + r, (3 * i - 2):(3 * T)])
  m[3 * i - 3 + r, (3 * i - 2):(3 * T + 1)] ~
    dmulti(q[3 * i - 3 + r, (3 * i - 2):(3 * T + 1)], released[3 * i - 3 + r])
} }
"""


def covariate() -> dict[str, bool]:
    table = marked.load("dippers", "real").table
    table = table[table.iloc[:, :6].any(axis=1)]
    y, wing = table.iloc[:, :7].to_numpy(), table["wing_length"].to_numpy()
    wing = (wing - wing.mean()) / wing.std()
    known = (y.cumsum(axis=1) > 0) & (y[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    data = {"y": y, "z": np.where(known, 1, np.nan), "first": y.argmax(axis=1) + 1, "wing": wing}
    data |= {"n": len(y), "T": 7}
    names = {"usual": "phi_beta[intercept]", "slope": "phi_beta[wing]", "p": "p"}
    theirs, seconds = run_jags(BY_ANIMAL, data, list(names), draws=5000)
    family = RecaptureModel(Captures(y, animals=pd.DataFrame({"wing": wing})), survival="~ wing")
    return {"20 times JAGS": speed_ratio(family, theirs, seconds, names) >= 20}


def geese() -> dict[str, bool]:
    family: Any = analysis.check("multistate").family
    every, m = family.data.releases, np.zeros((15, 16))
    cells = 3 * every["time"] + every["state"], every["outcome"]
    np.add.at(m, cells, family.data.freq[every["row"]])
    data = {"m": m, "released": m.sum(axis=1), "T": 5, "ones": np.ones(3)}
    theirs, seconds = run_jags(M_ARRAY, data, ["phi", "p", "psi"], draws=10_000)
    names = {name: name for name in family.cases().index}
    ratio = speed_ratio(family, theirs, seconds, names)
    with tempfile.TemporaryDirectory() as scratch:
        cost = time_fit(Path(scratch), "multistate", report=True)
    print("The whole command with its report, cold:", cost)
    return {"5 times JAGS": ratio >= 5, "within 90 s": cost["total"] <= 90}


def scheme(animals: int) -> pd.DataFrame:
    """Twenty years, in which every animal has a mass of its own."""
    rng = np.random.default_rng(1)
    first, mass = rng.integers(19, size=animals), rng.normal(size=animals)
    age = np.arange(20) - first[:, None]
    alive = age < rng.geometric(1 - expit(0.8 + 0.4 * mass))[:, None]
    codes = (age == 0) | ((age > 0) & alive & (rng.random(age.shape) < 0.5))
    return pd.DataFrame(1 * codes, columns=range(2001, 2021)).assign(mass=mass)


def large() -> dict[str, bool]:
    formulas: dict[str, Any] = {"survival": "~ mass", "recapture": "~ time"}
    calls = []
    for size in 1000, 10_000:
        family: Any = analysis.check("cjs", scheme(size), **formulas).family
        model = family.build()
        compiled = Target(model, ["phi_beta"], any_size=True).compile({})
        calls.append(partial(evaluate, compiled, compiled.starting_point(0)))
    batches = [[timeit.timeit(call, number=10) / 10e-6 for call in calls] for _ in range(30)]
    small, big = np.median(batches, axis=0)
    print(f"A gradient: {small:.0f} µs, and {big:.0f} µs with ten times the animals")
    with tempfile.TemporaryDirectory() as scratch:
        scheme(10_000).to_csv(file := Path(scratch, "scheme.csv"), index=False)
        options = [f"--{name}={text}" for name, text in formulas.items()]
        cost = time_fit(Path(scratch), "cjs", str(file), *options, report=True)
    print("10,000 animals by 20 occasions, cold:", cost)
    limits = {"within 10 minutes": cost["total"] <= 600, "within 2 GB": cost["GB"] <= 2}
    return limits | {"at most 10 times": big <= 10 * small}


if __name__ == "__main__":
    parts = {"covariate": covariate, "geese": geese, "large": large}
    met: dict[str, bool] = {}
    for part in sys.argv[1:] or parts:
        met |= parts[part]()
    print(*(f"{target}: {'met' if ok else 'MISSED'}" for target, ok in met.items()), sep="\n")
    sys.exit(not all(met.values()))

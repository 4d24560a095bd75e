"""The circuit and the m-array form, against a sum over every path of hidden states."""

import itertools

import numpy as np
import pandas as pd
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy.special import expit

from support.cases import marked
from support.models.parts.formulas import parse
from support.models.recapture import Captures, RecaptureModel

PLAIN = pytensor.compile.Mode(linker="py", optimizer="minimum_compile")


def by_paths(codes, lost, phi, p, psi):
    """`phi[t]` and `p[t]` have a value for each living state. State 0 is dead."""
    first = np.flatnonzero(codes > 0)[0]
    last, total = np.flatnonzero(codes > 0)[-1] if lost else len(codes) - 1, 0
    for later in itertools.product(range(len(psi) + 1), repeat=last - first):
        chance = 1.0
        for t, (old, new) in enumerate(itertools.pairwise((codes[first], *later)), first):
            stay = phi[t][old - 1] if old else 0
            chance *= stay * psi[old - 1][new - 1] if new else 1 - stay
            seen = p[t][new - 1] if new and codes[t + 1] >= 0 else 0
            chance *= seen * (codes[t + 1] == new) if codes[t + 1] > 0 else 1 - seen
        total += chance
    return np.log(total)


def both_forms(family, betas):
    model = remove_value_transforms(family.build())
    point = {f"{name}_beta": beta for name, beta in betas.items()}
    circuit = model.compile_logp(model.observed_RVs, mode=PLAIN)(point)
    return circuit, family._releases.log_likelihood(np.concatenate(list(betas.values())))


@pytest.mark.parametrize("seed", range(3))
def test_ages_covariates_intervals_dots_and_losses(seed):
    rng = np.random.default_rng(seed)
    codes = marked.follow(np.full((4, 1), 12), 0.8, 0.6, [[1]], rng)
    codes[(codes.cumsum(axis=1) > 0) & (codes == 0) & (rng.random(codes.shape) < 0.2)] = -1
    freq = rng.integers(1, 4, len(codes)) * rng.choice([1, 1, 1, -1], len(codes))
    animals = pd.DataFrame({"age": rng.choice(["young", "adult"], 48), "mass": rng.normal(size=48)})
    effort, steps = rng.normal(size=5), rng.uniform(0.5, 2, 4)
    known = {"animals": animals, "by_occasion": pd.DataFrame({"effort": effort})}
    data = Captures(codes, freq=freq, intervals=steps, **known)
    family = RecaptureModel(data, survival="~ age + mass", recapture="~ effort")

    exact = 0
    for row, n, (age, mass) in zip(codes, freq, animals.to_numpy(), strict=True):
        adult = (np.arange(4) > (row > 0).argmax()) | (age == "adult")
        phi = expit(0.2 + 0.9 * adult + 0.5 * mass) ** steps
        p = expit(0.3 - 0.7 * effort[1:])
        exact += abs(n) * by_paths(row, n < 0, phi[:, None], p[:, None], [[1]])
    betas = {"phi": np.array([0.2, 0.9, 0.5]), "p": np.array([0.3, -0.7])}
    assert both_forms(family, betas) == pytest.approx((exact, exact))


def test_states():
    phi, p, psi = np.array([0.8, 0.6]), np.array([0.4, 0.7]), [[0.7, 0.3], [0.1, 0.9]]
    codes = marked.follow(np.full((3, 2), 10), phi, p, psi, np.random.default_rng(0))
    family = RecaptureModel(Captures(codes), survival="~ 0 + state", recapture="~ 0 + state")
    exact = sum(by_paths(row, False, [phi] * 3, [p] * 3, psi) for row in codes)
    betas = {"phi": phi, "p": p, "psi": np.array([0.3, 0.1])}
    betas = {name: np.log(x / (1 - x)) for name, x in betas.items()}
    assert both_forms(family, betas) == pytest.approx((exact, exact))


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("~ a * b", "~ 1 + a + b + a:b"),
        ("~ (a + b):c - 1", "~ 0 + a:c + b:c"),
        ("~ a * b - a:b + (1|c)", "(1|c) + a + b"),
    ],
)
def test_formulas_expand_as_in_r(short, long):
    assert parse(short) == parse(long)

"""Life cycles as data, and what their matrices imply."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import InputError
from support.cases import seals
from support.models import ipm
from support.models.life_cycle import LifeCycle, long_run, project

SHRIKE = LifeCycle.by_age(by_mother=True)
RATES = {"phi_young": 0.3, "phi_adult": 0.55, "fecundity_first": 2.6, "fecundity_older": 3.6}
TEXT = "stages: a, b\nbirth b -> a: f * s\nsurvival a, b -> b: s\n"
seeds = st.integers(0, 2**32)


def any_rates(cycle, seed):
    rng = np.random.default_rng(seed)
    most = {name: 0.95 if name in cycle.probabilities else 4 for name in cycle.rates}
    return {name: rng.uniform(0.05, x) for name, x in most.items()}


def test_the_textbooks_matrix():
    found = long_run(SHRIKE, RATES)
    assert float(found["growth"]) == pytest.approx(1.020818, abs=1e-6)
    assert found["stable"].values == pytest.approx([0.4612, 0.5388], abs=1e-4)
    assert float(found["R0"]) == pytest.approx(1.05)
    last = project(SHRIKE, RATES, [10, 10], 200, runs=10_000).sel(year=200).sum("stage")
    assert float((last == 0).mean()) == pytest.approx(0.29, abs=0.02)


@given(seeds)
def test_the_seals_description_gives_the_seal_models_matrix(seed):
    cycle = LifeCycle.parse(seals.LIFE_CYCLE)
    rates = any_rates(cycle, seed)
    assert cycle.stages == ipm.STAGES
    np.testing.assert_allclose(cycle.matrix(rates), ipm.projection_matrix(rates, rates["omega"]))


@given(st.integers(1, 6), st.booleans(), st.booleans(), seeds)
def test_sensitivities_are_slopes_and_the_text_is_the_cycle(age, immigration, by_mother, seed):
    cycle = LifeCycle.by_age(age, immigration=immigration, by_mother=by_mother)
    assert LifeCycle.parse(str(cycle)) == cycle
    assert cycle.first_breeding == age
    found = long_run(cycle, rates := any_rates(cycle, seed))
    assert float(found["matrix_elasticity"].sum()) == pytest.approx(1)
    for name, value in rates.items():
        up, down = (
            np.linalg.eigvals(cycle.matrix(rates | {name: value + h})).real.max()
            for h in (1e-6, -1e-6)
        )
        slope = float(found["sensitivity"].sel(rate=name))
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-7)
    worth, matrix = found["reproductive_value"].values, found["matrix"].values
    np.testing.assert_allclose(worth @ matrix, float(found["growth"]) * worth)


def test_a_generation_is_the_mean_age_of_mothers_in_a_steady_population():
    steady = {"phi_young": 0.4, "phi_adult": 0.6, "fecundity": 2}
    found = long_run(LifeCycle.by_age(), steady)
    assert float(found["generation_time"]) == pytest.approx(1 / (1 - 0.6))


def test_each_female_has_one_fate_and_the_mean_is_the_matrix():
    cycle = LifeCycle.parse(
        "stages: a, b\nbirth b -> a: f\nsurvival a -> a: s * (1 - g)\nsurvival a -> b: s * g"
    )
    rates = {"f": 2, "s": 0.9, "g": 0.5}
    later = project(cycle, rates, [10, 0], 1, runs=20_000).sel(year=1).values
    assert later.sum(axis=1).max() == 10
    assert np.cov(later.T)[0, 1] == pytest.approx(-10 * 0.45**2, rel=0.05)
    mean = project(cycle, rates, [10, 5], 4, runs=20_000).sel(year=4).mean("sample")
    expected = np.linalg.matrix_power(cycle.matrix(rates), 4) @ [10, 5]
    np.testing.assert_allclose(mean, expected, rtol=0.01)


def test_rates_by_year_are_used_in_their_order():
    rates = RATES | {"phi_adult": [[0.1, 0.9]]}
    sizes = project(SHRIKE, rates, [10, 10], 2, demographic=False)[0].values
    first, second = (SHRIKE.matrix(RATES | {"phi_adult": x}) for x in (0.1, 0.9))
    np.testing.assert_allclose(sizes[2], second @ first @ [10, 10])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "survival b -> c: s", 'flow "survival b -> c: s" names "c"'),
        (TEXT + "survival a -> a: g", 'survive from "a" than are in it'),
        (TEXT + "survival a -> b: s", "repeats one"),
        (TEXT.replace("a, b\n", "a, b, c\n") + "survival c -> b: s", 'enters the stage "c"'),
        (TEXT.replace("survival a, b", "survival b"), "never reach a stage that gives birth"),
        (TEXT.replace("birth b -> a: f * s\n", ""), 'no "birth" flow'),
        (TEXT + "counted: c", '"counted" names "c"'),
        (TEXT + "histories: z", 'the rate "z", which is in no flow'),
        (TEXT.replace("f * s", "total * s"), 'rename "total"'),
        (TEXT.replace("f * s", "__import__('os').getcwd()"), "Line 2: .* is not a number"),
        (TEXT.replace("f * s", "f + s"), "is not a number, a name"),
        (TEXT.replace("birth", "moult"), "must start with one of"),
        (TEXT.replace("stages: a, b\n", ""), "needs a line"),
    ],
)
def test_nonsense_is_refused_by_stage_and_flow(text, message):
    with pytest.raises(InputError, match=message):
        LifeCycle.parse(text)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"phi_adult": 1.2}, "from 0 to 1"), ({"fecundity_first": -1}, "0 or more")],
)
def test_impossible_rates_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        long_run(SHRIKE, RATES | change)

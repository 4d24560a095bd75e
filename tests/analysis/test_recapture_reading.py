"""The layouts of capture histories, held to MARK's estimates by maximising our likelihood."""

import gc
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import InputError, analysis, cli
from support.cases import marked

FIELD = Path(__file__).parents[1] / "field" / "recapture"
WIDE = pd.read_csv(FIELD / "wide.csv")


def read(*sources, model="cjs", **options):
    return analysis.check(model, *sources, **{"survival": "~ 1", "recapture": "~ 1"} | options)


def best(*sources, **options):
    return read(*sources, **options).family.maximum_likelihood()


@pytest.mark.parametrize(
    ("name", "options", "expected", "note"),
    [
        ("wide.csv", {}, (0.7625, 0.4923, 654.782), ""),
        ("headerless.txt", {}, (0.7625, 0.4923, 654.782), "has no header"),
        ("captures.csv", {}, (0.7625, 0.4923, 654.782), "calendar year is one occasion"),
        ("m-array.csv", {}, (0.7625, 0.4923, 654.782), "read as an m-array"),
        ("wrapped.inp", {}, (0.7625, 0.4923, 654.782), ""),
        ("mass.inp", {"covariates": ["mass"]}, (0.7625, 0.4923, 654.782), "Not used"),
        ("dots.inp", {}, (0.7636, 0.4882, 606.012), "not looked for"),
        ("uneven.csv", {"intervals": "0.5,1,0.25,2,0.5,1.5"}, (0.5847, 0.6947, 855.598), ""),
    ],
)
def test_each_layout_has_the_known_maximum(name, options, expected, note):
    found = read(FIELD / name, **options)
    rates, deviance = found.family.maximum_likelihood()
    assert [*rates, deviance] == pytest.approx(expected, abs=6e-4)
    assert note in " ".join(found.notes)


def test_a_whole_number_after_the_frequency_gets_a_question():
    with pytest.raises(InputError, match=r"Which are they\? Give --group .* --covariate"):
        read(FIELD / "mass.inp")
    assert read(FIELD / "mass.inp", covariates=["mass"]).data.freq.sum() == 180


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(4, 7))
def test_wide_long_mark_and_m_array_forms_have_one_likelihood(tmp_path_factory, seed, size):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("forms")
    codes = marked.follow(np.full((size - 1, 1), 25), 0.75, 0.6, [[1]], rng)
    years = 2001 + np.arange(size)
    wide = pd.DataFrame(codes, columns=years.astype(str))
    animal, at = np.nonzero(codes)
    long = pd.DataFrame({"ring": animal, "date": [f"{year}-06-03" for year in years[at]]})
    strings = wide.astype(str).agg("".join, axis=1).value_counts()
    (folder / "a.inp").write_text("".join(f"/* x */ {k}\n {n};\n" for k, n in strings.items()))
    again = np.zeros((size, size), int)
    for history in codes:
        caught = np.flatnonzero(history)
        again[caught[:-1], caught[1:]] += 1
    array = pd.DataFrame(again[:-1, 1:], columns=years[1:].astype(str))
    array = array.assign(year=years[:-1], released=codes.sum(axis=0)[:-1])

    forms = wide, long.sample(frac=1, random_state=0), folder / "a.inp", array
    found = [best(form, survival="~ time") for form in forms]
    for rates, deviance in found[1:]:
        assert deviance == pytest.approx(found[0][1], abs=1e-5)
        np.testing.assert_allclose(rates, found[0][0], atol=1e-4)


@settings(max_examples=30)
@given(
    st.sampled_from(["~ ", "~ time + ", "~ time * ", "~ (1|time) + ", ""]),
    st.sampled_from(
        [
            "log(time)",
            "I(time**2)",
            "time.real",
            "time.__class__",
            "'time'",
            '"time"',
            "`time`",
            "__import__('os').getcwd()",
            "time[0]",
            "{time}",
            "time; time",
            "lambda: 1",
        ]
    ),
)
def test_a_formula_with_a_call_an_attribute_or_a_quote_is_refused(start, code):
    arguments = ["check", "cjs", str(FIELD / "wide.csv"), "--survival", start + code]
    message = io.StringIO()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["popdyn", *arguments])
        patch.setattr(sys, "stderr", message)
        patch.setattr(gc, "freeze", lambda: None)
        with pytest.raises(SystemExit) as stop:
            cli.main()
    assert stop.value.code == 2
    assert "formula" in message.getvalue()


def test_an_unknown_name_lists_the_known_and_a_missing_value_names_its_row():
    table = WIDE.assign(mass=np.r_[np.nan, 20 + np.arange(len(WIDE) - 1) / 7])
    with pytest.raises(InputError, match=r"unknown name 'weight'.*time.*marking.*mass"):
        read(table, survival="~ weight")
    with pytest.raises(InputError, match=r'row 1, column "mass".*no value'):
        read(table, survival="~ mass")


def test_the_last_survival_and_recapture_are_flagged():
    found = read(WIDE, survival="~ time", recapture="~ time")
    assert found.inseparable == ["phi[2020]", "p[2021]"]
    assert "cannot separate phi[2020], p[2021]" in " ".join(found.notes)
    assert not read(WIDE, survival="~ time").inseparable


def test_two_seasons_a_year_have_their_own_survival():
    phi = np.tile([0.9, 0.6], 4)[:, None]
    codes = marked.follow(np.full((8, 1), 1500), phi, 0.6, [[1]], np.random.default_rng(0))
    names = [f"{2010 + i // 2} {['spring', 'autumn'][i % 2]}" for i in range(9)]
    rates = best(pd.DataFrame(codes, columns=names).iloc[:, ::-1], survival="~ season")[0]
    assert rates[["phi[spring]", "phi[autumn]"]].tolist() == pytest.approx([0.9, 0.6], abs=0.02)


def test_a_loss_on_capture_is_followed_no_further(write):
    # With p = 1, 60 of 100 and then 20 of the 40 that were let go survive.
    rates = best(write("100 40;\n110 -20;\n110 20;\n111 20;\n", "a.inp"), survival="~ time")[0]
    assert rates.tolist() == pytest.approx([0.6, 0.5, 1], abs=1e-3)


def test_the_table_as_read_reads_back():
    found = read(FIELD / "dots.inp")
    again = read(pd.read_csv(io.StringIO(found.to_csv()), dtype=str))
    assert again.to_csv() == found.to_csv()


@pytest.mark.parametrize(
    ("formula", "expected", "deviance"),
    [("~ 1", [0.5602, 0.9026], 666.8377), ("~ flood", [0.6071, 0.4688, 0.8998], 660.1028)],
)
def test_the_dippers_have_marks_estimates(formula, expected, deviance, need_real):
    need_real("dipper.csv")
    rates, found = best(survival=formula)
    assert [*rates, found] == pytest.approx([*expected, deviance], abs=1e-4)


def test_the_dippers_by_sex_and_by_wing(need_real):
    need_real("dipper.csv")
    assert best(survival="~ sex")[0][:2].tolist() == pytest.approx([0.55, 0.57], abs=0.005)
    table = marked.load("dippers", "real").table
    rates = best(survival="~ wing_length")[0].drop("p")
    lengths = rates.index.str.extract(r"=([\d.]+)")[0].astype(float)
    slope = np.polyfit(lengths, np.log(rates / (1 - rates)), 1)[0] * table["wing_length"].std()
    assert slope == pytest.approx(-0.018, abs=0.002)


def test_the_geese_have_the_published_estimates(need_real):
    rates, deviance = best(*need_real("allgeese.csv"), model="multistate", survival="~ state")
    expected = [0.6727, 0.6834, 0.6381, 0.4167, 0.2409, 0.0053, 0.1178, 0.0220, 0.0547, 0.2786]
    assert rates.tolist() == pytest.approx(expected, abs=1e-4)
    assert deviance == pytest.approx(73_743, abs=0.5)


def test_the_hoopoes_are_read_from_a_list_with_their_ages(need_real):
    (path,) = need_real("hoopoe.rda")
    assert best(path)[0]["phi"] == pytest.approx(0.241, abs=5e-4)
    rates = best(path, survival="~ age")[0]
    assert rates[["phi[young]", "phi[adult]"]].tolist() == pytest.approx([0.114, 0.390], abs=6e-4)


def test_marks_own_examples(real_field):
    found = read(real_field("ld1.inp"), survival="~ group", recapture="~ group")
    assert "live-dead pairs" in " ".join(found.notes)
    rates = found.family.maximum_likelihood()[0]
    assert rates[:2].tolist() == pytest.approx([0.472, 0.703], abs=5e-4)
    later = best(real_field("transient.inp"), survival="~ marking")[0]["phi[later]"]
    assert later == pytest.approx(0.807, abs=5e-4)
    assert "lost on capture" in " ".join(read(real_field("chase.inp"), groups=()).notes)
    plain, sloped = (best(real_field("indcov1.inp"), survival=x)[1] for x in ("~ 1", "~ cov1"))
    assert sloped < plain

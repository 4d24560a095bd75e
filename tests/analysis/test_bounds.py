import re
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from support import analysis, cli
from support.analysis import EXAMPLES, ModelWarning

PREDATOR = Path(__file__).parents[1] / "field" / "predator.csv"


@pytest.mark.slow
def test_a_predator_is_warned_of_and_recovered_with_the_bound_lifted(tmp_path):
    out = tmp_path / "out"
    arguments = ["fit", "community", str(PREDATOR), "--profile", "quick", "--out", str(out)]
    done = CliRunner().invoke(cli.popdyn, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    for text in done.output, (out / "report.html").read_text(encoding="utf-8"):
        words = " ".join(text.split())
        assert re.search(
            r"bound of the prior for [^.]*alpha\[stoat,vole\].*interspecific: any", words
        )

    options = {"priors": {"interspecific": "any"}, "profile": "quick"}
    # Without voles, the stoats may fall by more than the half that another bound allows.
    with pytest.warns(ModelWarning, match=r"for rho\[stoat,intercept\] \(at -0.5\)\."):
        lifted = analysis.fit("community", PREDATOR, **options)
    gain = lifted.summary.loc["alpha[stoat,vole]"]
    assert 0 < gain["q2.5"] < 0.015 < gain["q97.5"]


def test_a_limit_on_the_first_abundance_is_named_with_its_option():
    options = {"covariates": ["rain"], "profile": "quick", "priors": {"initial_max": 280}}
    with pytest.warns(ModelWarning, match=r"bound of the prior for N\[2000\] .*`initial_max`"):
        analysis.fit("state-space", EXAMPLES / "state-space.csv", **options)


@pytest.mark.parametrize(
    ("example", "more"),
    [
        ("trend", {"growth": "ricker"}),
        ("state-space", {"growth": "ricker"}),
        ("life-cycle", {"priors": {"count_floor": 2}}),
        ("growth", {}),
        ("community", {}),
    ],
    indirect=["example"],
)
def test_each_bound_names_its_remedy_and_a_parameter_of_the_model(example, more):
    model, (first, *others), options = example
    table = pd.read_csv(first).drop(columns="se", errors="ignore")  # So that it is estimated.
    found = analysis.check(model, table, *others, **options, **more)
    variables = found.family.build().named_vars
    assert found.bounds()
    for bound in found.bounds():
        assert bound.parameter.partition("[")[0] in variables
        assert re.search(r"--\w+", bound.remedy)

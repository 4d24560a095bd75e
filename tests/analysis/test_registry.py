"""A family that is declared in one place gets every command."""

import io

import pandas as pd
import pymc as pm
import pytest
from click.testing import CliRunner

from support import InputError, analysis, cli
from support.analysis import registry


class Clutch(analysis.Family):
    def build(self):
        with pm.Model() as model:
            mean = pm.Gamma("mean", self.priors["shape"], self.priors["rate"])
            pm.Poisson("eggs", mean, observed=self.data["eggs"].to_numpy())
        return model


class Clutches(analysis.Analysis):
    model, sources, about = "clutches", ("nests",), "The mean number of eggs."
    flags = (analysis.Option("--skip-empty", "Leave out nests with no eggs.", False),)

    @classmethod
    def read(cls, sources, reading, options):
        table = pd.read_csv(sources[0])
        table = table[table["eggs"] > 0] if options["skip_empty"] else table
        return cls(table, options, {"shape": 2.0, "rate": 0.5})

    def tables(self):
        return {"nests": self.data}

    @property
    def family(self):
        return Clutch(self.data, self.priors)

    @classmethod
    def example(cls, rng, vary):
        mean = vary(5, 2)
        text = pd.DataFrame({"eggs": rng.poisson(mean, 60)}).to_csv(index=False)
        return analysis.Example({"nests.csv": text}, {}, {"mean": mean})


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(registry, "_FAMILIES", dict(registry._FAMILIES))
    analysis.register(Clutches)


def run(*arguments):
    done = CliRunner().invoke(cli.popdyn, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.slow
def test_it_is_checked_fitted_reported_loaded_and_compared(write, tmp_path):
    nests = write("eggs\n4\n0\n6\n5\n3\n4\n5\n")
    assert "The mean number of eggs." in run("fit", "--help")
    assert run("check", "clutches", nests, "--skip-empty") == "eggs\n4\n6\n5\n3\n4\n5\n"
    run("fit", "clutches", nests, "--out", tmp_path / "usual")
    summary = pd.read_csv(tmp_path / "usual" / "summary.csv", index_col="parameter")
    assert summary.loc["mean", "mean"] == pytest.approx((2 + 27) / (0.5 + 7), abs=0.05)
    report = (tmp_path / "usual" / "report.html").read_text(encoding="utf-8")
    for part in "Passed the convergence gate", "<img", "no sign of poor fit":
        assert part in report

    wrong = write("shape: 2000\nrate: 100\n", "priors.yaml")
    run("fit", "clutches", nests, "--priors", wrong, "--no-report", "--out", tmp_path / "wrong")
    ranked = pd.read_csv(io.StringIO(run("compare", tmp_path / "wrong", tmp_path / "usual")))
    assert ranked["fit"].tolist() == ["usual", "wrong"]


def test_it_is_an_assignment(write, tmp_path):
    roster = write("a\nb\n", "roster.txt")
    run("assignment", "clutches", "--students", roster, "--profile", "quick", "--out", tmp_path)
    key = pd.read_csv(tmp_path / "instructor" / "key.csv")
    assert (abs(key["mean"] - key["truth"]) < 3.5 * key["sd"]).tolist() == [True, True]


def test_the_books_names_are_kept():
    with pytest.raises(InputError, match="already has a model 'cjs'"):
        analysis.register(type("Other", (Clutches,), {"model": "cjs"}))

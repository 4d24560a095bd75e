import pandas as pd
import pytest
from click.testing import CliRunner

from support import cli
from support.cases import wolves
from support.models.groups import formation_indicator


def test_the_files_indicator_is_the_rule_except_for_one_empty_pack(need_real):
    need_real(*wolves.FILES)
    real, twin = wolves.load("real").counts, wolves.load("simulated").counts
    assert real.sizes.shape == twin.sizes.shape == (20, 42)
    differences = (real.active != formation_indicator(real.sizes)).sum(axis=0)
    assert dict(zip(real.groups[differences > 0], differences[differences > 0], strict=True)) == {
        "THOROFARE": 19
    }


@pytest.mark.slow
def test_the_command_reproduces_table_4(need_real, tmp_path):
    need_real(*wolves.FILES)
    assert CliRunner().invoke(cli.popdyn, ["fit", "groups", "--out", str(tmp_path)]).exit_code == 0
    ours = pd.read_csv(tmp_path / "summary.csv", index_col="parameter")
    theirs = wolves.published()["mean"]
    assert list(ours.index[:11]) == list(theirs.index)
    assert (abs(ours["mean"][:11] - theirs) <= 0.2 * ours["sd"][:11] + 0.005).all()
    assert "psi[DRUID PEAK]" in ours.index
    assert "Passed the convergence gate" in (tmp_path / "report.html").read_text(encoding="utf-8")

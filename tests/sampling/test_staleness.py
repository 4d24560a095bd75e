"""Ways in which a cache could return the result of other code, and must not."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from click.testing import CliRunner
from pytensor.graph import Apply, Op, graph_replace
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key
from pytensor.tensor.optimize import root_scalar

import support
from support import cli
from support.sampling import fit
from support.sampling.target import Target


@pytest.fixture
def run_in_a_copy(tmp_path):
    """Runs a script against a copy of the package, which it may edit, with caches of its own."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(support.__file__).parent, tmp_path / "support", ignore=ignore)
    environment = os.environ | {
        "PYTENSOR_FLAGS": f"base_compiledir={(tmp_path / 'compiled').as_posix()}",
        "POPDYN_CACHE": str(tmp_path / "cache"),
    }

    def run(script, *arguments):
        command = [sys.executable, "-c", textwrap.dedent(script), *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


@pytest.mark.slow
def test_an_edit_while_a_kernel_is_open_reaches_the_next_one(run_in_a_copy, tmp_path):
    (tmp_path / "support" / "loop.py").write_text(
        "import numpy as np\n"
        "def normal(x):\n"
        "    gap = x.item() - 3.0\n"
        "    return np.array(-gap * gap / 2), np.array(-gap)\n"
    )
    script = """
        import pathlib, sys, pymc as pm
        from support import loop, sampling
        from support.models.growth.likelihood import ValueAndGradient
        if sys.argv[1] == "edit":
            file = pathlib.Path(loop.__file__)
            file.write_text(file.read_text().replace("3.0", "-20.0"))
        with pm.Model() as model:
            pm.Potential("p", ValueAndGradient(loop.normal, (0,)).value(pm.Flat("x")))
        result = sampling.fit(model, "quick")
        print(round(result.posterior["x"].mean().item()), result.from_cache)
    """
    assert run_in_a_copy(script, "edit") == "3 False"  # The code that it had already imported.
    assert run_in_a_copy(script, "restart") == "-20 False"
    assert run_in_a_copy(script, "again") == "-20 True"


@pytest.mark.slow
def test_an_edit_to_the_sampler_while_a_kernel_is_open_is_not_stored_for_the_next(run_in_a_copy):
    script = """
        import pathlib, sys, pymc as pm
        from support.sampling.target import Target
        if sys.argv[1] == "edit":
            with pathlib.Path("support/sampling/engine.py").open("a") as file:
                file.write("CHAINS = 2\\n")
        with pm.Model() as model:
            pm.Normal("x")
        print(Target(model).structure)
    """
    edited, restarted, again = (
        run_in_a_copy(script, step) for step in ("edit", "restart", "again")
    )
    assert edited != restarted == again


@pytest.mark.slow
def test_the_community_density_follows_an_edit_to_what_it_inlines(run_in_a_copy, tmp_path):
    script = """
        from support.cases import birds
        from support.models.community import CommunityPriors, density, redistribution
        from support.models.community.coordinates import first_guess, sampler_coordinates
        data = birds.simulate_grid(0, side=2, species=2).data
        prior, moves = CommunityPriors().resolve(data), redistribution.density_matrices(data, 0.1)
        arrays, x, _ = sampler_coordinates(data, moves, prior, [], first_guess(data, prior))
        print(density.evaluate(x, *arrays)[0], sum(density.evaluate.stats.cache_hits.values()))
    """
    before, cached = run_in_a_copy(script).split(), run_in_a_copy(script).split()
    assert (float(cached[0]), cached[1]) == (pytest.approx(float(before[0])), "1")
    file = tmp_path / "support" / "models" / "vectorised.py"
    file.write_text(file.read_text().replace("_LOG_2 = math.log(2)", "_LOG_2 = math.log(2.1)"))
    assert abs(float(run_in_a_copy(script).split()[0]) - float(before[0])) > 0.1


def multiplier(factor):
    class Multiply(Op):
        __props__ = ()

        def make_node(self, x):
            return Apply(self, [x], [x.type()])

        def perform(self, node, inputs, outputs):
            outputs[0][0] = np.array(factor * inputs[0])

    @register_funcify_default_op_cache_key(Multiply)
    def compiled(op, **options):
        return numba.njit(lambda x: np.array(factor * x.item()))

    return Multiply()


def test_a_users_operation_that_is_redefined_is_compiled_again():
    for factor in 2, 3:
        with pm.Model() as model:
            pm.Deterministic("product", multiplier(factor)(pm.Normal("x")))
        draws = fit(model, "quick", cache=False).posterior
        np.testing.assert_allclose(draws["product"], factor * draws["x"])


def test_an_operation_with_settings_outside_its_properties_never_shares_a_cache_entry():
    def identity(iterations):
        with pm.Model() as model:
            x, unknown = pm.Normal("x"), pt.dscalar()
            settings = {"maxiter": iterations}
            root, _ = root_scalar(pt.log(unknown) - x, unknown, "newton", optimizer_kwargs=settings)
            pm.Deterministic("root", graph_replace(root, {unknown: pt.constant(np.float64(1))}))
        return Target(model).identity

    assert identity(2) is None or identity(2) != identity(100)


@pytest.mark.slow
def test_the_cache_command_shows_sizes_and_clears_only_our_files(run_in_a_copy, tmp_path):
    script = """
        import pymc as pm
        from support.sampling import fit
        with pm.Model() as model:
            pm.Normal("x", shape=50)
        print(fit(model, "quick").from_cache)
    """
    command = "from support.cli import main; main()"
    assert run_in_a_copy(script) == "False"
    theirs = [
        tmp_path / "cache" / "fits" / "mine.nc",
        tmp_path / "compiled" / "numba" / "other.nbc",
    ]
    for path in theirs:
        path.write_text("not ours")
    size = sum(path.stat().st_size for path in theirs[0].parent.iterdir()) / 1e6
    assert run_in_a_copy(command, "cache").split()[:3] == ["fits", f"{size:.1f}", "MB"]
    assert list(theirs[1].parent.glob("*density*"))
    assert run_in_a_copy(command, "cache", "--clear", "all").count("cleared") == 3
    assert [list(path.parent.glob("*[de].n*")) for path in theirs] == [theirs[:1], []]
    assert not list(theirs[1].parent.glob("*density*"))
    assert theirs[1].exists()
    assert CliRunner().invoke(cli.popdyn, ["cache", "--clear", "results"]).exit_code == 2

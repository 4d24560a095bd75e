import gc
import os
import subprocess
import sys

import pytest

from support.sampling.linking import repeatable_compilation

# This model's density is too large to be inlined, so its caller holds a second copy of it.
SCRIPT = """
from support.studies import get_study, run_replicate
print(run_replicate(get_study("wolves"), "S1", 0).estimates.to_csv())
"""


@pytest.mark.slow
def test_fresh_and_cached_code_give_the_same_draws(tmp_path):
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path.as_posix()}"}
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment) for _ in range(2)
    )
    assert list(tmp_path.rglob("*density*.nbc"))
    assert b"mu_lambda" in fresh
    assert fresh == cached


def test_garbage_collection_resumes_after_an_error():
    with pytest.raises(ZeroDivisionError), repeatable_compilation():
        _ = 1 / gc.isenabled()
    assert gc.isenabled()


@pytest.mark.slow
def test_a_copy_never_stands_in_for_the_original():
    """LLVM drops the unused argument from the copy, so a later caller that found it would crash."""
    script = """
import numba, numpy as np
from support.sampling.linking import repeatable_compilation
exec("def long(unused, x):\\n" + "    x = np.log(np.exp(x) + 1)\\n" * 60 + "    return x")
helper = numba.njit(long)
with repeatable_compilation():
    first = numba.njit(lambda a, x: helper(a, x) + helper(a, 2 * x))
    first(1.0, 0.5)
later = numba.njit(lambda a, x: helper(a, x) + helper(x, a))
assert np.isclose(later(1.0, 0.5), long(0, 0.5) + long(0, 1.0))
"""
    subprocess.run([sys.executable, "-c", script], check=True)

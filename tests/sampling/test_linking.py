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

"""With no C compiler, as on most Windows laptops, a large model compiles as it does elsewhere."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import support.sampling  # noqa: F401

VALUES = np.random.default_rng(0).uniform(size=(40, 3))


def chain(terms, sin):
    total = terms[0]
    for term in terms[1:]:
        total = sin(total) + term
    return total


def compiled(mode):
    inputs = [pt.vector(shape=(3,)) for _ in VALUES]
    with pytensor.config.change_flags(cxx=""):
        return pytensor.function(inputs, chain(inputs, pt.sin), mode=mode)


def test_numba_gets_one_loop_and_gives_no_warning():
    function = compiled("NUMBA")
    assert len(function.maker.fgraph.apply_nodes) == 1
    np.testing.assert_allclose(function(*VALUES), chain(VALUES, np.sin))


def test_numpy_keeps_the_limit_that_it_needs():
    with pytest.warns(UserWarning, match="Loop fusion failed"):
        function = compiled(pytensor.compile.Mode("py", "fast_run"))
    np.testing.assert_allclose(function(*VALUES), chain(VALUES, np.sin))

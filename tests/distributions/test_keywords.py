import numpy as np
import pymc as pm
import pytest

from support import InputError
from support.distributions import LinearGaussianSeries

SERIES = {"initial": 0, "sigma": 1, "sigma_obs": 1}


def test_a_series_refuses_a_keyword_that_it_lacks():
    with pytest.raises(InputError, match="LinearGaussianSeries has no argument 'drfit'"):
        LinearGaussianSeries.dist(**SERIES, drfit=0.1, shape=3)
    with pm.Model(), pytest.raises(InputError, match="no argument 'trend'"):
        LinearGaussianSeries("y", **SERIES, trend=0.1, observed=np.ones(3))


def test_a_series_takes_the_keywords_of_pymc():
    with pm.Model(coords={"year": range(3)}) as model:
        LinearGaussianSeries("y", **SERIES, dims="year", initval=np.ones(3), default_transform=None)
    assert model.named_vars_to_dims["y"] == ("year",)
    assert LinearGaussianSeries.dist(**SERIES, at=[0, 1, 2], size=2).ndim == 2

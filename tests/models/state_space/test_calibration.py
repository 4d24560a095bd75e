"""Simulation-based calibration: the truth's rank among the posterior draws must be uniform."""

import numpy as np
import pytest

from support.checks import Gate, rank_uniformity
from support.models.state_space import (
    StateSpacePriors,
    Survey,
    draw_prior,
    fit_state_space,
    simulate,
)
from support.sampling import Profile

SHORT = Profile("calibration", tune=300, draws=266, gate=Gate())
# The report's priors give herds that overflow, so these have the same form but are narrower.
PRIORS = StateSpacePriors(
    beta0_sd=0.05, beta_sd=0.03, sigma_max=0.1, crowding_sd=0.1, sigma_obs_max=0.1
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("growth", "known_error", "replicates"), [("exponential", True, 100), ("ricker", False, 50)]
)
def test_ranks_are_uniform(twin, request, growth, known_error, replicates):
    replicates *= request.config.getoption("--calibration-scale")
    design = twin if known_error else Survey(range(12), np.zeros(12), removals=np.full(12, 0.01))
    rng, ranks = np.random.default_rng(0), []
    while len(ranks) < replicates:
        truth = draw_prior(design, growth, PRIORS, seed=rng)
        abundance, counts = simulate(design, truth, rng)
        if np.nanmin(counts) < 0:  # Selecting on the data alone leaves the ranks uniform.
            continue
        result = fit_state_space(
            design.with_counts(counts),
            growth,
            PRIORS,
            profile=SHORT,
            seed=len(ranks),
            must_converge=False,
            cache=False,
        )
        states = result.draws["N"].values
        draws = result.parameters.by_name() | {"middle N": states[:, 8], "last N": states[:, -1]}
        true = truth.by_name() | {"middle N": abundance[8], "last N": abundance[-1]}
        ranks.append({name: (draws[name][::40][:39] < true[name]).sum() for name in true})

    p_values = {name: rank_uniformity([row[name] for row in ranks], 39) for name in ranks[0]}
    print(p_values)
    assert min(p_values.values()) > 0.01 / len(p_values), p_values

"""The compiled twin of `guided.guided_path`, with its gradient.

The loop runs forwards for the value, then sends derivatives backwards through the same steps.
`counts`, `surveyed` and `se` have an entry a year; `removals`, `growth` and `shocks` one a step.
"""

import numpy as np

from support.distributions.compiled import ValueAndGradient

__all__: list[str] = []


def _guided(
    counts: np.ndarray,
    surveyed: np.ndarray,
    removals: np.ndarray,
    se: np.ndarray,
    growth: np.ndarray,
    sigma: np.ndarray,
    initial: np.ndarray,
    shocks: np.ndarray,
    crowding: np.ndarray,
    logarithmic: np.ndarray,
) -> tuple[np.ndarray, ...]:
    n, strength = len(counts), crowding.item()
    expected, density, slope, brake = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    d_se, d_growth, d_shocks = np.empty(n), np.empty(n - 1), np.empty(n - 1)
    states, total = np.empty(n), 0.0
    for t in range(n):
        mean, noise, shock = initial.item(), 0.0, 0.0
        if t > 0:
            mean = growth[t - 1] * brake[t - 1] * (states[t - 1] - removals[t - 1])
            noise, shock = sigma.item(), shocks[t - 1]
        state = mean + noise * shock
        if surveyed[t]:
            surprise, spread = counts[t] - mean, noise * noise + se[t] * se[t]
            total -= 0.5 * (np.log(2 * np.pi * spread) + surprise * surprise / spread)
            state = mean + noise * (noise * surprise / spread + shock * se[t] / np.sqrt(spread))
        if state <= 0:
            density[t], slope[t] = 0.0, 0.0
        elif logarithmic.item():
            density[t], slope[t] = np.log(state), 1 / state
        else:
            density[t], slope[t] = state, 1.0
        expected[t], states[t], brake[t] = mean, state, np.exp(-strength * density[t])

    d_state, d_mean, d_sigma, d_crowding = 0.0, 0.0, 0.0, 0.0
    for t in range(n - 1, -1, -1):
        if t < n - 1:
            d_growth[t] = d_mean * brake[t] * (states[t] - removals[t])
            d_crowding -= d_mean * expected[t + 1] * density[t]
            d_state = d_mean * (growth[t] * brake[t] - expected[t + 1] * strength * slope[t])
        noise, shock = (sigma.item(), shocks[t - 1]) if t > 0 else (0.0, 0.0)
        gain, score, d_spread, shrink, d_shrink = 0.0, 0.0, 0.0, 1.0, 0.0
        if surveyed[t]:
            spread = noise * noise + se[t] * se[t]
            gain, score = noise * noise / spread, (counts[t] - expected[t]) / spread
            d_spread = 0.5 * (score * score - 1 / spread)
            shrink, d_shrink = se[t] / np.sqrt(spread), gain / np.sqrt(spread)
        keep = 1 - gain
        d_se[t] = (
            2 * se[t] * (d_spread - d_state * gain * score) + d_state * noise * shock * d_shrink
        )
        d_sigma += 2 * noise * d_spread + d_state * keep * (2 * noise * score + shock * shrink)
        if t > 0:
            d_shocks[t - 1] = d_state * noise * shrink
        d_mean = score + d_state * keep
    return (
        np.array(total),
        d_se,
        d_growth,
        np.array(d_sigma),
        np.array(d_mean),
        d_shocks,
        np.array(d_crowding),
    )


guided_likelihood = ValueAndGradient(_guided, wrt=(3, 4, 5, 6, 7, 8)).value

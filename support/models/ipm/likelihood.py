"""The compiled twin of `population.project` and `steering`: the counts' density, and its gradient.

A count of 0 marks a year with no survey.
"""

import numpy as np

from support.distributions.compiled import ValueAndGradient
from support.models.ipm.population import FLOWS, RATES, SOURCES, STAGES, TARGETS
from support.models.ipm.steering import STEERED, VARIANCE_PER_HEAD

__all__: list[str] = []

_BREEDER, _IMMIGRANT = STAGES.index("Br"), STAGES.index("In")
_FIRST_SOURCE, _TARGET = SOURCES.argmax(axis=1), TARGETS.argmax(axis=1)
_WITH_IMMIGRANTS = SOURCES.sum(axis=1) - 1  # 1 for the births, which have two sources.


def _factor(name: str) -> tuple[float, float, int]:
    """A factor of a flow's chance, as (a, b, i) for a + b * rates[i]."""
    if name in RATES:
        return 0, 1, RATES.index(name)
    return (1, -1, RATES.index(name[2:])) if name.startswith("1-") else (float(name), 0, 0)


_FACTORS = np.array(
    [[_factor(name) for name in [*flow[2].split(), "1", "1"][:3]] for flow in FLOWS]
)
_OFFSET, _SLOPE = _FACTORS[..., 0].copy(), _FACTORS[..., 1].copy()
_RATE = _FACTORS[..., 2].astype(int)


def _counts(
    counts: np.ndarray,
    vital: np.ndarray,
    weaning: np.ndarray,
    initial: np.ndarray,
    immigrants: np.ndarray,
    shocks: np.ndarray,
    count_sd: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return the log density, and then its gradient in each argument after `counts`.

    `counts` and `immigrants` have a value for each year, `weaning` for each step, and `initial` for
    each local stage. `vital` is shaped (rate, step), and `shocks` (step, flow). A name that starts
    with `d_` is the derivative of the log density in that quantity.
    """
    steps, flows = shocks.shape
    sizes, d_sizes = np.zeros((steps + 1, _IMMIGRANT + 1)), np.zeros((steps + 1, _IMMIGRANT + 1))
    rates, d_rates = np.zeros((len(vital) + 1, steps)), np.zeros((len(vital) + 1, steps))
    for t in range(steps):
        rates[-1, t] = weaning[t]
        for i in range(len(vital)):
            rates[i, t] = vital[i, t]
    for i in range(_IMMIGRANT):
        sizes[0, i] = initial[i]
    for t in range(steps + 1):
        sizes[t, _IMMIGRANT] = immigrants[t]

    # On the way forwards, keep each flow's derivatives in its pool, chance and shock.
    by_pool, by_chance = np.zeros((steps, flows)), np.zeros((steps, flows))
    d_shocks, kept = np.zeros((steps, flows)), np.zeros((steps, 3))
    gaps, freedom, steered = np.zeros(steps), np.zeros(steps), np.zeros(steps)
    error = count_sd.item()
    for t in range(steps):
        for k in range(flows):
            chance = 1.0
            for j in range(3):
                chance *= _OFFSET[k, j] + _SLOPE[k, j] * rates[_RATE[k, j], t]
            pool = sizes[t, _FIRST_SOURCE[k]] + _WITH_IMMIGRANTS[k] * sizes[t, _IMMIGRANT]
            mean, miss = pool * chance, 1 - chance
            spread = np.log(1 + max(miss / mean, 1e-12))
            if k == STEERED:
                kept[t, 0], kept[t, 1], kept[t, 2] = pool, chance, spread
                continue
            sd = np.sqrt(spread)
            flow = mean * np.exp(sd * shocks[t, k] - spread / 2)
            sizes[t + 1, _TARGET[k]] += flow
            bend = 0.5 * (shocks[t, k] / sd - 1) / (mean + miss)
            by_pool[t, k] = flow * (1 - bend * miss) / pool
            by_chance[t, k] = flow * (1 - bend) / chance
            d_shocks[t, k] = flow * sd
        mean, sd = kept[t, 0] * kept[t, 1], np.sqrt(kept[t, 2])
        gaps[t] = counts[t + 1] - sizes[t + 1, _BREEDER] - sizes[t + 1, _IMMIGRANT] - mean
        freedom[t] = error / np.sqrt(error * error + VARIANCE_PER_HEAD * counts[t + 1])
        aim = mean + (1 - freedom[t] * freedom[t]) * gaps[t]
        steered[t] = np.exp(np.arcsinh(aim) + sd * freedom[t] * shocks[t, STEERED]) / 2
        sizes[t + 1, _BREEDER] += steered[t]

    total, d_sd = 0.0, 0.0
    for t in range(steps, -1, -1):
        if counts[t]:
            z = (counts[t] - sizes[t, _BREEDER] - sizes[t, _IMMIGRANT]) / error
            total -= 0.5 * z * z + np.log(np.sqrt(2 * np.pi) * error)
            d_sd += (z * z - 1) / error
            d_sizes[t, _BREEDER] += z / error
            d_sizes[t, _IMMIGRANT] += z / error
        if t == steps:
            continue

        # The steered flow: swap its normal's density for that of the shock which it stands for.
        pool, chance, spread = kept[t, 0], kept[t, 1], kept[t, 2]
        mean, miss, sd, free = pool * chance, 1 - chance, np.sqrt(spread), freedom[t]
        normal, gain = shocks[t, STEERED], 1 - free * free
        shock = (np.log(steered[t] / mean) + spread / 2) / sd
        total += (normal * normal - shock * shock) / 2 + np.log(free)
        d_log = d_sizes[t + 1, _BREEDER] * steered[t] - shock / sd
        aim = mean + gain * gaps[t]
        d_aim = d_log / np.sqrt(1 + aim * aim)
        d_free = d_log * sd * normal + 1 / free - 2 * free * d_aim * gaps[t]
        d_sd += d_free * free * gain / error
        d_spread = (d_log * free * normal + shock * shock / sd - shock) / (2 * sd * (mean + miss))
        d_mean = d_aim * (1 - gain) + (shock / sd - d_spread * miss) / mean
        by_pool[t, STEERED], by_chance[t, STEERED] = d_mean * chance, d_mean * pool - d_spread
        d_shocks[t, STEERED] = d_log * sd * free + normal
        d_sizes[t + 1, _BREEDER] -= d_aim * gain
        d_sizes[t + 1, _IMMIGRANT] -= d_aim * gain

        for k in range(flows):
            pull = 1.0 if k == STEERED else d_sizes[t + 1, _TARGET[k]]
            d_shocks[t, k] *= pull
            d_sizes[t, _FIRST_SOURCE[k]] += pull * by_pool[t, k]
            d_sizes[t, _IMMIGRANT] += pull * by_pool[t, k] * _WITH_IMMIGRANTS[k]
            a = _OFFSET[k, 0] + _SLOPE[k, 0] * rates[_RATE[k, 0], t]
            b = _OFFSET[k, 1] + _SLOPE[k, 1] * rates[_RATE[k, 1], t]
            c = _OFFSET[k, 2] + _SLOPE[k, 2] * rates[_RATE[k, 2], t]
            pull *= by_chance[t, k]
            d_rates[_RATE[k, 0], t] += pull * _SLOPE[k, 0] * b * c
            d_rates[_RATE[k, 1], t] += pull * _SLOPE[k, 1] * a * c
            d_rates[_RATE[k, 2], t] += pull * _SLOPE[k, 2] * a * b
    d_initial, d_immigrants = d_sizes[0, :_IMMIGRANT], d_sizes[:, _IMMIGRANT]
    return (
        np.array(total),
        d_rates[:-1],
        d_rates[-1],
        d_initial,
        d_immigrants,
        d_shocks,
        np.array(d_sd),
    )


count_likelihood = ValueAndGradient(_counts, wrt=(1, 2, 3, 4, 5, 6)).value

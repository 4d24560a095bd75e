"""The m-arrays' likelihood as a record for the circuit engine. Its cost is linear in years."""

import numpy as np

from support.distributions.multievent.arithmetic import Recorder
from support.models.life_cycle.design import Design

__all__: list[str] = []


def record_of(design: Design, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`place` has each rate's position among the inputs, by rate and year."""
    record, oldest = Recorder(place.size), len(design.ages) - 1
    age, release, caught = np.nonzero(design.m_arrays[..., :-1])
    animals, minus = design.m_arrays[age, release, caught], record.constant(-1.0)
    vanish = [record.one] * (oldest + 1)  # By age, the chance of never being seen again.
    for t, worked in reversed(list(enumerate(design.data.worked))):
        out, later = (release <= t) & (t <= caught), list(vanish)
        for k, (survival, recapture) in enumerate(design.by_age.T):
            phi = int(place[survival, t])
            p = int(place[recapture, t + 1]) if worked else record.constant(0.0)
            missed = record.total([(minus, p)], 1)
            onward = record.total([(missed, later[min(k + 1, oldest)])], -1)
            vanish[k] = record.total([(phi, onward)], 1)
            alive = animals * (out & ((age + t - release).clip(max=oldest) == k))
            record.add_log(phi, alive.sum())
            record.add_log(p, alive[caught == t].sum())
            record.add_log(missed, alive[caught > t].sum())
            record.add_log(vanish[k], design.m_arrays[k, t, -1])
    return record.finish()

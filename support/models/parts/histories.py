"""Live recaptures: as multi-event models for their likelihood, and followed one by one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from support.distributions.multievent import Histories, MultiEvent

__all__: list[str] = []

_BY_GROUP_AND_STEP = "group", "time"


def by_state(tables: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Split tables of `phi`, `p` and `psi` into the rates of a definition, such as `psi_0_1`.

    `phi` and `p` are by (group, step, state), and `psi` by (group, step, state, next state).
    """
    rates = {}
    for name, table in tables.items():
        for states in np.ndindex(table.shape[2:]):
            stays = name == "psi" and states[0] == states[1]
            if not stays:
                rates["_".join([name, *map(str, states)])] = table[:, :, *states]
    return rates


def moving_between(states: int) -> MultiEvent:
    """An animal survives in its old state, moves, and may then be seen in its new one.

    This is the Arnason-Schwarz model, and with one state it is Cormack-Jolly-Seber.
    """
    alive = range(states)
    names = [f"{rate}_{state}" for rate in ("phi", "p") for state in alive]
    names += [f"psi_{old}_{new}" for old in alive for new in alive if old != new]

    def transitions(rates: Any) -> dict[tuple[int, int], Any]:
        probabilities = {}
        for old in alive:
            moves = {new: getattr(rates, f"psi_{old}_{new}") for new in alive if new != old}
            moves[old] = 1 - sum(moves.values())
            for new, move in moves.items():
                probabilities[old, new] = getattr(rates, f"phi_{old}") * move
        return probabilities

    return MultiEvent(
        states=[*alive, "dead"],
        events=[*range(1, states + 1), 0],
        rates=dict.fromkeys(names, _BY_GROUP_AND_STEP),
        transitions=transitions,
        emissions=lambda rates: {(s, s + 1): getattr(rates, f"p_{s}") for s in alive},
    )


def trap_dependent() -> MultiEvent:
    """An animal's state is whether it has just been caught, and its recapture depends on that."""

    def transitions(rates: Any) -> dict[tuple[str, str], Any]:
        probabilities = {}
        for old, p in ("caught", rates.p_0), ("missed", rates.p_1):
            probabilities[old, "caught"] = rates.phi_0 * p
            probabilities[old, "missed"] = rates.phi_0 * (1 - p)
        return probabilities

    return MultiEvent(
        states=["caught", "missed", "dead"],
        events=[1, 0],
        rates=dict.fromkeys(["phi_0", "p_0", "p_1"], _BY_GROUP_AND_STEP),
        transitions=transitions,
        emissions=lambda rates: {("caught", 1): 1},
    )


def as_histories(codes: np.ndarray, states: int, group_idx: np.ndarray, groups: int) -> Histories:
    """Codes by (animal, occasion), with 0 for not seen and states from 1, in the engine's form."""
    is_marked = codes.cumsum(axis=1) > 0
    position = np.where(codes > 0, codes - 1, states)  # "Not seen" is the last of the events.
    animals, occasions = map(np.arange, codes.shape)
    events = np.where(is_marked, position, -1)
    return Histories(events, occasions, animals, np.arange(groups), group_idx)


def follow_animals(
    codes: np.ndarray,
    group_idx: np.ndarray,
    phi: np.ndarray,
    p: np.ndarray,
    psi: ArrayLike,
    rng: np.random.Generator,
) -> np.ndarray:
    """Simulate histories by (animal, occasion), from the first capture in each row of `codes`.

    The examples and the assignments are made with this. A stored assignment is made again from its
    seed, so the order in which the random numbers are drawn must not change.

    Args:
        phi, p: By (group, step, state).
        psi: The probability of each move, by (state, next state). For one state, `[[1]]`.
    """
    animals, first = np.arange(len(codes)), (codes > 0).argmax(axis=1)
    state = codes[animals, first] - 1
    simulated = np.zeros_like(codes)
    simulated[animals, first] = state + 1
    alive = np.ones(len(codes), bool)
    for step in range(codes.shape[1] - 1):
        is_marked = first <= step
        survives = rng.random(len(codes)) < phi[group_idx, step, state]
        alive &= survives | ~is_marked
        moved = rng.multinomial(1, np.asarray(psi)[state]).argmax(axis=1)
        state = np.where(is_marked, moved, state)
        caught = is_marked & alive & (rng.random(len(codes)) < p[group_idx, step, state])
        simulated[caught, step + 1] = state[caught] + 1
    return simulated


def follow(
    marked: np.ndarray, phi: ArrayLike, p: ArrayLike, psi: ArrayLike, rng: np.random.Generator
) -> np.ndarray:
    """The same for the numbers newly `marked`, by (step, state). The rates broadcast to that."""
    steps, states = marked.shape
    first, state = np.divmod(np.repeat(np.arange(marked.size), marked.ravel()), states)
    codes = np.zeros((len(first), steps + 1), int)
    codes[np.arange(len(first)), first] = state + 1
    survival, recapture = (np.broadcast_to(rate, (1, steps, states)) for rate in (phi, p))
    return follow_animals(codes, np.zeros(len(codes), int), survival, recapture, psi, rng)

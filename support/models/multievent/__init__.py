"""Multi-event capture-recapture models: any states, any events, and a fast likelihood for PyMC."""

from support.models.multievent.circuit import Circuit
from support.models.multievent.cjs import cormack_jolly_seber
from support.models.multievent.definition import MultiEvent
from support.models.multievent.forward import (
    forward_log_likelihood,
    most_likely_states,
    state_probabilities,
)
from support.models.multievent.histories import Histories
from support.models.multievent.simulation import (
    count_events,
    expected_events,
    simulate,
    simulate_events,
)

__all__ = [
    "Circuit",
    "Histories",
    "MultiEvent",
    "cormack_jolly_seber",
    "count_events",
    "expected_events",
    "forward_log_likelihood",
    "most_likely_states",
    "simulate",
    "simulate_events",
    "state_probabilities",
]

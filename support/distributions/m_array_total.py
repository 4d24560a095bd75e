"""The log probability of a whole m-array, in a time that grows with its years and not its cells.

A sampler wants only the sum of the rows' log probabilities. That is a sum of logs of single rates,
each times a number of animals, and of the log of chi, the probability of never being seen again.
The multi-event engine records this arithmetic once, and differentiates it.
"""

from typing import Any

import numpy as np
import pytensor
from pymc.distributions.dist_math import check_parameters
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import node_rewriter
from pytensor.tensor import TensorVariable
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize
from scipy import special

from support.distributions.multievent.arithmetic import Recorder
from support.distributions.multievent.circuit import compiled_total

__all__: list[str] = []


def total_log_probability(
    m_array: np.ndarray, rates: TensorVariable, survival_idx: np.ndarray, recapture_idx: np.ndarray
) -> Any:
    """The sum over the rows of `m_array`, which is by (cohort, outcome).

    The two tables of positions in `rates` are by (cohort, step).
    """
    # Each value is a node of the record, and `total(pairs, c)` is c plus the pairs' products.
    record = Recorder(int(max(survival_idx.max(), recapture_idx.max())) + 1)
    minus_one = record.constant(-1.0)
    for cohort in np.flatnonzero(m_array.any(axis=1)):
        chi, caught_later = record.one, 0
        for step in reversed(range(cohort, len(m_array))):
            phi, p = int(survival_idx[cohort, step]), int(recapture_idx[cohort, step])
            missed = record.total([(minus_one, p)], 1)
            caught = int(m_array[cohort, step])
            record.add_log(phi, caught + caught_later)
            record.add_log(p, caught)
            record.add_log(missed, caught_later)
            caught_later += caught
            # chi[t] = 1 - phi + phi * (1 - p) * chi[t + 1]
            chi = record.total([(phi, record.total([(missed, chi)], -1))], 1)
        record.add_log(chi, int(m_array[cohort, -1]))

    # These are shared variables, so that another m-array needs no new compilation.
    integers, numbers = map(pytensor.shared, record.finish())
    orderings = special.gammaln(m_array.sum(axis=1) + 1).sum() - special.gammaln(m_array + 1).sum()
    total = compiled_total(integers, numbers, rates) + pytensor.shared(np.float64(orderings))
    return check_parameters(total, rates >= 0, rates <= 1, msg="0 <= each rate <= 1")


def with_known_sum(terms: TensorVariable, total: TensorVariable) -> Any:
    """`terms` itself, except that wherever a graph takes their sum, it gets `total`."""
    inputs = [terms.type(), total.type()]
    return _WithKnownSum(inputs, [inputs[0].copy()], inline=True, on_unused_input="ignore")(
        terms, total
    )


class _WithKnownSum(OpFromGraph):
    """Of two inputs, it returns the first."""


@register_canonicalize("popdyn_totals")
@node_rewriter([Sum])
def _use_the_known_sum(fgraph: Any, node: Any) -> list[Any] | None:
    summed = node.inputs[0].owner
    if summed and isinstance(summed.op, _WithKnownSum) and node.outputs[0].ndim == 0:
        return [summed.inputs[1]]
    return None

"""Give a computer with no C compiler the same compiled models as one that has it.

PyTensor joins a run of elementwise operations into one loop. If it finds no C compiler, it expects
NumPy to run that loop, and so refuses, with a warning, any that has over 32 operands. numba has no
such limit and needs no C compiler, and a model left in pieces is slower to compile and to sample.
"""

from contextlib import suppress
from typing import Any
from unittest.mock import patch

__all__: list[str] = []

_MOST_OPERANDS = 1024  # PyTensor's own limit, where there is a C compiler.


def fuse_for_numba() -> None:
    """Lift that limit in this process, for the graphs that numba will run and for no others."""
    with suppress(ImportError, AttributeError):  # Internals, whose loss costs only speed.
        from pytensor.graph.rewriting.basic import get_active_mode
        from pytensor.link.numba import NumbaLinker
        from pytensor.tensor.rewriting import elemwise

        fuse, limit = elemwise.FusionOptimizer.apply, elemwise.elemwise_max_operands_fct

        def apply(self: Any, fgraph: Any) -> Any:
            by_numba = isinstance(get_active_mode(fgraph).linker, NumbaLinker)
            chosen = (lambda node: _MOST_OPERANDS) if by_numba else limit
            with patch.object(elemwise, "elemwise_max_operands_fct", chosen):
                return fuse(self, fgraph)

        elemwise.FusionOptimizer.apply = apply  # type: ignore[method-assign]

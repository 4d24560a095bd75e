"""Turn a PyTensor graph into a C callback that nutpie can call without Python.

nutpie's own compiler does this too, but it rebuilds its callbacks in every process, which
takes many times longer than sampling a small model. These are kept in numba's cache under the
graph's digest, and read the model's data from a buffer, so that one compilation serves every
data set of the same shape.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from unittest.mock import patch

import numba
import numpy as np
import pytensor
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaWarning, TypingError
from pymc.pytensorf import compile as compile_graph
from pytensor.graph import graph_inputs
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch import basic as dispatch
from pytensor.tensor import TensorVariable

from support.sampling.fingerprint import digest
from support.sampling.linking import repeatable_compilation
from support.sampling.operations import plain_operation

__all__ = ["compile_density", "compile_expansion", "pack"]

_DOUBLES = types.CPointer(types.double)
_COMPILED: dict[str, Any] = {}
_OPERATIONS: dict[tuple[str, ...], Any] = {}

# The signatures and return codes are nutpie's: 0 is success, and a positive code a divergence.
_DENSITY = """
def density(size, point, out, value, data):
    try:
        results = kernel({arguments})
    except Exception:
        return 1
    finite = write(results[0], value, 0)
    {writes}
    return 0 if finite else 3
"""
_EXPANSION = """
def expansion(size, out_size, point, out, data):
    try:
        results = kernel({arguments})
    except Exception:
        return -2
    finite = True
    {writes}
    return 0
"""


@numba.extending.intrinsic
def _advance(typing_context: Any, pointer: Any, offset: Any) -> Any:
    """The address `offset` bytes past `pointer`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [arguments[1]])

    return types.voidptr(pointer, types.intp), generate


@dispatch.numba_njit(fastmath=False)
def _write(values: np.ndarray, out: Any, start: int) -> bool:
    # A loop, because numba spends seconds compiling the error message of a slice assignment.
    # It indexes because `.flat` misreads the zero-dimensional views that PyTensor returns.
    array, finite = np.asarray(values), True
    for index in np.ndindex(array.shape):
        out[start] = array[index]
        finite &= math.isfinite(out[start])
        start += 1
    return finite


def _padded(size: int) -> int:
    return -(-size // 8) * 8


def pack(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Lay arrays end to end, each on an 8-byte boundary, as the callbacks expect them."""
    joined = b"".join(array.tobytes().ljust(_padded(array.nbytes), b"\0") for array in arrays)
    return np.frombuffer(joined + bytes(8), dtype=np.float64).copy()


def _views(
    parameters: Sequence[TensorVariable],
    data: Sequence[TensorVariable],
    outputs: Sequence[TensorVariable],
) -> dict[TensorVariable, str]:
    """Source code for an array over each parameter, and over the data that `outputs` read."""
    needed = {*parameters, *graph_inputs(outputs)}
    views = {}
    for pointer, variables in ("point", parameters), ("data", data):
        offset = 0
        for variable in variables:
            shape: Any = variable.type.shape
            dtype = np.dtype(variable.dtype)
            if variable in needed:
                address = f"advance({pointer}, {offset})"
                views[variable] = f"carray({address}, {shape}, np.{dtype.type.__name__})"
            offset += _padded(math.prod(shape) * dtype.itemsize)
    return views


def compile_density(
    parameters: Sequence[TensorVariable],
    data: Sequence[TensorVariable],
    log_density: TensorVariable,
    key: str | None,
) -> Any:
    """The callback for the log density and its gradient. Every input needs a static shape."""

    def outputs() -> list[Any]:
        stable: Any = pytensor.graph.rewrite_graph(log_density, ["canonicalize", "stabilize"])
        gradient: Any = pytensor.grad(stable, list(parameters), disconnected_inputs="ignore")
        return [stable, *gradient]

    shapes = [parameter.type.shape for parameter in parameters]
    signature = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
    views = _views(parameters, data, [log_density])
    source = _fill(_DENSITY, views, shapes, first_result=1)
    return _compile("density", source, signature, list(views), outputs, key)


def compile_expansion(
    parameters: Sequence[TensorVariable],
    data: Sequence[TensorVariable],
    outputs: Sequence[TensorVariable],
    shapes: Sequence[tuple[int, ...]],
    key: str | None,
) -> Any:
    """The callback that turns a point of the sampler's space into the values to store."""
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
    # The callback writes through a bare pointer, so no output may outgrow its place.
    fixed = [pytensor.tensor.specify_shape(*pair) for pair in zip(outputs, shapes, strict=True)]
    views = _views(parameters, data, outputs)
    source = _fill(_EXPANSION, views, shapes, first_result=0)
    return _compile("expansion", source, signature, list(views), lambda: fixed, key)


def _fill(
    template: str,
    views: dict[TensorVariable, str],
    shapes: Sequence[Any],
    first_result: int,
) -> str:
    starts = np.cumsum([0, *map(math.prod, shapes)])[:-1]
    writes = [
        f"finite &= write(results[{i}], out, {s})" for i, s in enumerate(starts, first_result)
    ]
    return template.format(arguments=", ".join(views.values()), writes="\n    ".join(writes))


def _compile(
    name: str,
    source: str,
    signature: Any,
    inputs: list[TensorVariable],
    outputs: Callable[[], list[Any]],
    key: str | None,
) -> Any:
    key = key and digest(key, source)
    if key in _COMPILED:
        return _COMPILED[key]
    scope = {
        "__name__": __name__,
        "np": np,
        "carray": numba.carray,
        "advance": _advance,
        "write": _write,
    }
    function = compile_numba_function_src(source, name, scope, cache_key=key)
    build = numba.cfunc(signature, cache=bool(key and pytensor.config.numba__cache))
    callback = None
    with suppress(TypingError):  # With no `kernel` in scope, only a cache hit succeeds.
        callback = build(function)
    if callback is None:
        with repeatable_compilation(), warnings.catch_warnings():
            scope["kernel"] = _kernel(inputs, outputs())
            warnings.filterwarnings("ignore", "Cannot cache compiled function", NumbaWarning)
            callback = build(function)
    if key:
        _COMPILED[key] = callback
    return callback


def _kernel(inputs: list[TensorVariable], outputs: list[Any]) -> Any:
    """The graph as a numba function, yet to be compiled.

    PyTensor compiles every `a * b` in a graph separately, and saves each to disk. We save only
    the finished callback, and let operations with the same cache key share one compilation.
    """

    def shared(op: Any, node: Any = None, **options: Any) -> tuple[Any, str | None]:
        plain = None if node is None or options.get("scalar_out") else plain_operation(node)
        function, key = plain or dispatch.numba_funcify_and_cache_key(op, node=node, **options)
        if key is None or node is None:
            return function, None
        # The key leaves out what numba would tell apart by the arguments' types and number.
        signature = key, *(str(variable.type) for variable in (*node.inputs, *node.outputs))
        return _OPERATIONS.setdefault(signature, function), key

    with (
        patch.object(dispatch, "numba_funcify_ensure_cache", shared),
        pytensor.config.change_flags(numba__cache=False, cxx=""),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Loop fusion failed")
        views = [pytensor.Out(output, borrow=True) for output in outputs]
        return compile_graph(inputs, views, mode="NUMBA", on_unused_input="ignore").vm.jit_fn

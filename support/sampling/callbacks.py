"""Turn a PyTensor graph into a C callback that nutpie can call without Python.

nutpie's own compiler does this too, but it rebuilds its callbacks in every process, which
takes many times longer than sampling a small model. These are kept in numba's cache under the
graph's digest, and read the model's data from a buffer, so that one compilation serves every
data set of the same shape. Lengths that the graph leaves open come from the head of that buffer.
"""

import itertools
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
from pytensor.compile import get_mode
from pytensor.graph import graph_inputs, graph_replace
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch import basic as dispatch
from pytensor.scalar import get_scalar_type
from pytensor.tensor import TensorVariable, tensor_from_scalar

from support.sampling.fingerprint import digest
from support.sampling.linking import repeatable_compilation
from support.sampling.operations import plain_operation

__all__ = ["compile_density", "compile_expansion", "pack"]

_DOUBLES = types.CPointer(types.double)
_COMPILED: dict[str, Any] = {}
_OPERATIONS: dict[tuple[str, ...], Any] = {}

# The signatures and return codes are nutpie's: 0 is success, and a positive code a divergence.
# The arguments are gathered first because, inside `try`, numba cannot gather more than 30.
_DENSITY = """
def density(size, point, out, value, data):
    head = carray(data, {lengths}, np.int64)
    arguments = ({arguments},)
    try:
        results = kernel(*arguments)
    except Exception:
        return 1
    write(results[0], value, 0, 1)
    start, end = 0, np.int64(size)
    {writes}
    finite = start == end and isfinite(value[0])
    for i in range(end):
        finite &= isfinite(out[i])
    return 0 if finite else 3
"""
_EXPANSION = """
def expansion(size, out_size, point, out, data):
    head = carray(data, {lengths}, np.int64)
    arguments = ({arguments},)
    try:
        results = kernel(*arguments)
    except Exception:
        return -2
    start, end = 0, np.int64(out_size)
    {writes}
    return 0 if start == end else -2
"""


@numba.extending.intrinsic
def _advance(typing_context: Any, pointer: Any, offset: Any) -> Any:
    """The address `offset` bytes past `pointer`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [arguments[1]])

    return types.voidptr(pointer, types.intp), generate


@dispatch.numba_njit(fastmath=False)
def _write(values: np.ndarray, out: Any, start: int, end: int) -> int:
    """Copy through a bare pointer, never past `end`, and return where the next values start."""
    # A loop, because numba spends seconds compiling the error message of a slice assignment.
    # It indexes because `.flat` misreads the zero-dimensional views that PyTensor returns.
    array = np.asarray(values)
    for index in np.ndindex(array.shape):
        if start < end:
            out[start] = array[index]
        start += 1
    return start


def _padded(size: int) -> int:
    return -(-size // 8) * 8


def pack(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Lay arrays end to end, each on an 8-byte boundary, as the callbacks expect them."""
    joined = b"".join(array.tobytes().ljust(_padded(array.nbytes), b"\0") for array in arrays)
    return np.frombuffer(joined + bytes(8), dtype=np.float64).copy()


def head(variables: Sequence[TensorVariable], values: Sequence[np.ndarray], parameters: int) -> Any:
    """What goes before the data if any length is open: each input's offset, then those lengths."""
    slots: list[int] = []
    offset = 0
    for i, (variable, value) in enumerate(zip(variables, values, strict=True)):
        offset = 8 * _head_size(variables) if i == parameters else offset
        pairs = zip(variable.type.shape, value.shape, strict=True)
        slots += [offset, *(n for fixed, n in pairs if fixed is None)]
        offset += _padded(value.nbytes)
    return np.array(slots[: _head_size(variables)], np.int64)


def _head_size(variables: Sequence[TensorVariable]) -> int:
    open_lengths = sum(n is None for variable in variables for n in variable.type.shape)
    return len(variables) + open_lengths if open_lengths else 0


def _views(
    parameters: Sequence[TensorVariable],
    data: Sequence[TensorVariable],
    outputs: Sequence[TensorVariable],
) -> dict[TensorVariable, str]:
    """Source code for each parameter, and for the data that `outputs` read, as array or number."""
    needed, views, slots = {*parameters, *graph_inputs(outputs)}, {}, itertools.count()
    is_open = _head_size([*parameters, *data]) > 0
    for pointer, variables in ("point", parameters), ("data", data):
        offset = 0
        for variable in variables:
            shape, dtype = variable.type.shape, np.dtype(variable.dtype)
            start = f"head[{next(slots)}]" if is_open else offset
            lengths = "".join(f"head[{next(slots)}], " if n is None else f"{n}, " for n in shape)
            if variable in needed:
                address = f"advance({pointer}, {start})"
                array = f"carray({address}, ({lengths or '1, '}), np.{dtype.type.__name__})"
                views[variable] = array if shape else f"{array}[0]"
            offset += _padded(math.prod(n or 0 for n in shape) * dtype.itemsize)
    return views


def compile_density(
    parameters: Sequence[TensorVariable],
    data: Sequence[TensorVariable],
    log_density: TensorVariable,
    key: str | None,
    checked: bool = True,
) -> Any:
    """The callback for the log density and its gradient.

    Unless it is `checked`, it leaves out PyTensor's assertions that lengths agree. Where lengths
    are left open, those can be half of a graph.
    """

    def outputs() -> list[Any]:
        stable: Any = pytensor.graph.rewrite_graph(log_density, ["canonicalize", "stabilize"])
        gradient: Any = pytensor.grad(stable, list(parameters), disconnected_inputs="ignore")
        return [stable, *gradient]

    signature = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
    views = _views(parameters, data, [log_density])
    source = _fill(_DENSITY, views, _head_size([*parameters, *data]), range(1, len(parameters) + 1))
    return _compile("density", source, signature, list(views), outputs, key, checked)


def compile_expansion(
    parameters: Sequence[TensorVariable],
    data: Sequence[TensorVariable],
    outputs: Sequence[TensorVariable],
    shapes: Sequence[tuple[int | None, ...]],
    key: str | None,
    checked: bool = True,
) -> Any:
    """The callback that turns a point of the sampler's space into the values to store."""
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
    fixed = [pytensor.tensor.specify_shape(*pair) for pair in zip(outputs, shapes, strict=True)]
    views = _views(parameters, data, outputs)
    source = _fill(_EXPANSION, views, _head_size([*parameters, *data]), range(len(outputs)))
    key = key and digest(key, shapes)
    return _compile("expansion", source, signature, list(views), lambda: fixed, key, checked)


def _fill(template: str, views: dict[TensorVariable, str], lengths: int, results: range) -> str:
    writes = "\n    ".join(f"start = write(results[{i}], out, start, end)" for i in results)
    return template.format(arguments=", ".join(views.values()), lengths=lengths, writes=writes)


def _compile(
    name: str,
    source: str,
    signature: Any,
    inputs: list[TensorVariable],
    outputs: Callable[[], list[Any]],
    key: str | None,
    checked: bool,
) -> Any:
    key = key and digest(key, source, checked)
    if key in _COMPILED:
        return _COMPILED[key]
    scope = {
        "__name__": __name__,
        "np": np,
        "carray": numba.carray,
        "advance": _advance,
        "write": _write,
        "isfinite": math.isfinite,
    }
    function = compile_numba_function_src(source, name, scope, cache_key=key)
    build = numba.cfunc(signature, cache=bool(key and pytensor.config.numba__cache))
    callback = None
    with suppress(TypingError):  # With no `kernel` in scope, only a cache hit succeeds.
        callback = build(function)
    if callback is None:
        with repeatable_compilation(), warnings.catch_warnings():
            scope["kernel"] = _kernel(inputs, outputs(), _OPERATIONS if key else {}, checked)
            warnings.filterwarnings("ignore", "Cannot cache compiled function", NumbaWarning)
            callback = build(function)
    if key:
        _COMPILED[key] = callback
    return callback


def _kernel(
    inputs: list[TensorVariable], outputs: list[Any], known: dict[Any, Any], checked: bool
) -> Any:
    """The graph as a numba function, yet to be compiled.

    PyTensor compiles every `a * b` in a graph separately, and saves each to disk. We save only
    the finished callback, and let operations with the same cache key share one compilation.
    They are kept in `known`, which must not outlive a graph that holds a user's own code.
    """

    def shared(op: Any, node: Any = None, **options: Any) -> tuple[Any, str | None]:
        plain = None if node is None or options.get("scalar_out") else plain_operation(node)
        function, key = plain or dispatch.numba_funcify_and_cache_key(op, node=node, **options)
        if key is None or node is None:
            return function, None
        # The key leaves out what numba would tell apart by the arguments' types and number.
        signature = key, *(str(variable.type) for variable in (*node.inputs, *node.outputs))
        return known.setdefault(signature, function), key

    with (
        patch.object(dispatch, "numba_funcify_ensure_cache", shared),
        pytensor.config.change_flags(numba__cache=False, cxx=""),
    ):
        # Plain numbers make far less code than arrays of no dimensions.
        numbers = {x: get_scalar_type(x.dtype)() for x in inputs if x.ndim == 0}
        as_arrays: dict[Any, Any] = {x: tensor_from_scalar(number) for x, number in numbers.items()}
        outputs = graph_replace(outputs, as_arrays, strict=False)
        arguments = [numbers.get(x, x) for x in inputs]
        views = [pytensor.Out(output, borrow=True) for output in outputs]
        mode = get_mode("NUMBA")
        if not checked:
            mode = mode.including("local_remove_all_assert")
        function = compile_graph(arguments, views, mode=mode, on_unused_input="ignore")
    # PyTensor's own version can be called from Python, and that wrapper is slow to compile.
    return dispatch.numba_njit(function.vm.jit_fn.py_func)

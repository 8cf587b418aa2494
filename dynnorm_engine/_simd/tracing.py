"""Turns a function on vectors into a kernel that Python calls."""

import inspect
import zlib
from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Any, cast, get_args

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._runtime.compile import kernel
from .flow import I32, Index, emitter
from .memory import Memory
from .vectors import F32, broadcast

# The machine code of each traced function, by its keyword arguments.
compiled: dict[tuple[Any, ...], Callable[[Any], Any]] = {}


def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` for each set of keyword arguments, which must also settle the types of all the others.

    An array arrives as `Memory`, an argument annotated `Index` as that, and any other number as a float `Vector`, in
    tuples too. If the result is annotated as a tuple of vectors, the caller gets the first lane of each.
    Vectors are loaded along the last axis, which must be contiguous.
    """

    @wraps(function)
    def run(*arguments: Any, **fixed: Any) -> Any:
        key = (function, *fixed.items())
        if (entry := compiled.get(key)) is None:
            entry = compiled[key] = _compile(function, arguments, fixed)
        return entry(arguments)

    return run


def _entry(arguments: Any) -> Any:
    return body(arguments)  # type: ignore[name-defined]  # noqa: F821


def _compile(function: Callable[..., Any], examples: tuple[Any, ...], fixed: dict[str, Any]) -> Callable[[Any], Any]:
    signature = inspect.signature(function)
    annotations = [parameter.annotation for parameter in signature.parameters.values()]
    taken = types.Tuple([types.int64 if a is Index else _type(e) for a, e in zip(annotations, examples, strict=False)])
    count = len(get_args(signature.return_annotation))
    returned = types.UniTuple(types.float32, count) if count else types.void

    def generate(context: Any, builder: Any, _: Any, operands: Any) -> Any:
        has_avx2 = "+avx2" in context.codegen().magic_tuple()[2].split(",")
        emitter.context, emitter.builder, emitter.has_avx2, emitter.allocations = context, builder, has_avx2, []
        results = function(*_unpacked(examples, taken, operands[0]), **fixed)
        for allocation in emitter.allocations:
            context.nrt.decref(builder, types.MemInfoPointer(types.voidptr), allocation)
        lanes = [builder.extract_element(*result.parts, I32(0)) for result in results or ()]
        return context.make_tuple(builder, returned, lanes) if count else None

    # A copy of `_entry` with its own `body`. A closure would be pickled into the cache's key, and never be found again.
    names = {"__name__": __name__, "body": intrinsic(lambda _, arguments: (returned(arguments), generate))}
    entry = FunctionType(_entry.__code__, names)
    entry.__qualname__ = f"{function.__name__}_{zlib.crc32(repr((function.__module__, fixed)).encode()):x}"
    # The entry point itself, without the dispatcher, which would work out every argument's type at each call.
    return cast(Callable[[Any], Any], cast(Any, kernel(entry)).compile((taken,)))


def _type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return types.Array(numba.from_dtype(value.dtype), value.ndim, "A", readonly=True)
    if isinstance(value, tuple):
        return types.Tuple([_type(each) for each in value])
    return types.none if value is None else types.float64


def _unpacked(example: Any, kind: Any, value: Any) -> Any:
    context, builder = emitter.context, emitter.builder
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        shape, strides = ([*map(Index, cgutils.unpack_tuple(builder, each))] for each in (array.shape, array.strides))
        return Memory(builder.bitcast(array.data, cgutils.voidptr_t), context.get_data_type(kind.dtype), shape, strides)
    if isinstance(kind, types.BaseTuple):
        items = map(_unpacked, example, kind, cgutils.unpack_tuple(builder, value, len(kind)))
        return getattr(type(example), "_make", tuple)(items)
    if kind == types.int64:
        return Index(value)
    return None if example is None else broadcast(builder.fptrunc(value, F32))

"""All use of numba, its internals included. Kernels go through `numerics.jit`.

`tests/numerics/test_compiler.py` exercises each piece; run it before raising the bound on numba.
With `NUMBA_DISABLE_JIT=1`, `jit` uses plain Python in place of everything here.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils
from numba.core.caching import FunctionCache, NullCache
from numba.core.ccallback import CFunc
from numba.core.event import install_timer
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    overload,
    register_model,
)

IS_DISABLED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

_njit: Any = numba.njit  # its stubs lack the options below
# Sums may be reordered, so that they vectorise, but NaN and infinity keep their meaning.
# Without reference counting (_nrt) a kernel cannot allocate, and takes its working space as an
# argument. In return, threads that read the same arrays do not contend for their counters.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "_nrt": False,
}
_INNER = _OPTIONS | {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}


# Compiling and caching


def compile_kernel(function: Callable[..., Any]) -> Any:
    dispatcher = _njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = _open_cache(function)
    return dispatcher


def compile_inner(function: Callable[..., Any]) -> Any:
    return _njit(**_INNER)(function)


def compile_inline(function: Callable[..., Any], implementation: Callable[..., Any]) -> None:
    """Let kernels call `function`, as `implementation`, inlined and with its sums in order."""
    options: Any = _INNER | {"fastmath": {"contract"}, "forceinline": True}
    overload(function, jit_options=options, strict=False)(lambda *_: implementation)


def compile_callback(function: Callable[..., Any], arguments: Sequence[Any], returns: bool) -> Any:
    """A C function with an `address`, valid as long as the result is kept."""
    signature = tuple(arguments), types.float64 if returns else types.none
    callback: Any = CFunc(function, signature, {}, _OPTIONS)
    callback._cache = _open_cache(function)
    callback.compile()
    return callback


def timing_compilation(report: Callable[[float], None]) -> AbstractContextManager[None]:
    """On exit, reports the seconds spent on compiling and loading kernels, if any were."""
    return install_timer("numba:compiler_lock", report)


def type_of(value: Any, by_reference: bool = False) -> Any:
    return _Reference(numba.typeof(value)) if by_reference else numba.typeof(value)


def type_key(value: Any) -> Hashable:
    """Equal for tuples and arrays of one type, and a hundred times quicker to find than that."""
    return compute_fingerprint(value)


class _ForgivingCache(FunctionCache):
    """A cache that cannot be read or written costs a compilation, and is no error."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _announce("Later runs will load the result from disk.")
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba would hash a closure's pickle, which differs between processes. Ours are told
        # apart by their names.
        return sig, codegen.magic_tuple()


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce("No folder can hold the result: set NUMBA_CACHE_DIR to keep it.")


def _open_cache(function: Callable[..., Any]) -> Any:
    try:
        return _ForgivingCache(function)
    except (RuntimeError, OSError, ValueError):  # no place for it is writable
        return _NoCache()


def _announce(outlook: str) -> None:
    if not _announced:
        _announced.append(outlook)
        logging.getLogger("pygamsel").warning(
            "pygamsel is compiling what this model needs, which takes some seconds. %s", outlook
        )


_announced: list[str] = []


# References to named tuples. By value numba passes seven words an array, in every call.


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> Any:  # the whole type would make every symbol kilobytes long
        return f"Reference{self.target.instance_class.__name__}", ()

    def field_type(self, name: str) -> Any:
        own = self.target.types[self.target.fields.index(name)]
        return _Reference(own) if isinstance(own, types.BaseNamedTuple) else own


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field_type(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    address = builder.bitcast(value, context.get_value_type(reference.target).as_pointer())
    field = cgutils.gep_inbounds(builder, address, 0, reference.target.fields.index(name))
    if isinstance(reference.field_type(name), _Reference):
        return builder.bitcast(field, cgutils.voidptr_t)
    return builder.load(field)


@intrinsic
def by_reference(typing_context: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return _Reference(target)(target), build


# Other things that numba's own language lacks


def _view(context: Any, builder: Any, kind: Any, vector: Any, start: Any, stop: Any) -> Any:
    view = context.make_array(kind)(context, builder, vector)
    view.data = builder.gep(view.data, [start], inbounds=True)
    view.nitems = builder.sub(stop, start)
    view.shape = cgutils.pack_array(builder, [view.nitems])
    return view._getvalue()


@intrinsic
def window(typing_context: Any, vector: Any, start: Any, stop: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _view(context, builder, vector, *arguments)

    is_plain = vector.ndim == 1 and vector.layout == "C"
    return (vector(vector, types.intp, types.intp), build) if is_plain else None


@intrinsic
def segment(typing_context: Any, vector: Any, starts: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(
            context.make_array(starts)(context, builder, arguments[1]).data, [arguments[2]]
        )
        ends = builder.load(first), builder.load(cgutils.gep(builder, first, 1))
        return _view(context, builder, vector, arguments[0], *ends)

    is_plain = all(x.ndim == 1 and x.layout == "C" for x in (vector, starts))
    return (
        (vector(vector, starts, types.intp), build)
        if is_plain and starts.dtype == types.intp
        else None
    )


@cache
def caller(returns: bool) -> Any:
    """`call(address, (arguments,))` for a callback that returns a float, or nothing."""
    result = types.float64 if returns else types.none

    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            unpacked = cgutils.unpack_tuple(builder, values[1])
            kind = ir.FunctionType(context.get_value_type(result), [x.type for x in unpacked])
            return builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)

        return result(types.int64, arguments), build

    return intrinsic(call)


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def to_bits(typing_context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def from_bits(typing_context: Any, value: Any) -> Any:
    return types.float64(types.int64), _reinterpret


def row_combiner(width: int, is_partial: bool) -> Any:
    """`(weights, matrix, start, stride, out)` adds weighted rows to the first entries of `out`.

    That is `width` of them, or with `is_partial` fewer if `out` ends. Their sums stay in registers,
    which the loop vectoriser does not achieve.
    """
    number, index = ir.DoubleType(), ir.IntType(32)
    vector = ir.VectorType(number, width)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights, matrix, out = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 1, 4)
        )
        start, stride = arguments[2:4]

        def spread(value: Any) -> Any:
            empty = ir.Constant(ir.VectorType(value.type, width), None)
            first = builder.insert_element(empty, value, index(0))
            return builder.shuffle_vector(first, empty, ir.VectorType(index, width)(None))

        lanes = ir.VectorType(ir.IntType(64), width)(list(range(width)))
        mask = builder.icmp_signed("<", lanes, spread(out.nitems))

        def masked(name: str, result: Any, *values: Any) -> Any:
            kind = ir.FunctionType(result, [x.type for x in values])
            name = f"llvm.masked.{name}.v{width}f64.p0"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

        def load(pointer: Any) -> Any:
            pointer = builder.bitcast(pointer, vector.as_pointer())
            if is_partial:
                return masked("load", vector, pointer, index(8), mask, vector(None))
            return builder.load(pointer, align=8)

        total = cgutils.alloca_once_value(builder, load(out.data))
        with cgutils.for_range(builder, weights.nitems) as loop:
            weight = spread(builder.load(builder.gep(weights.data, [loop.index])))
            first = builder.add(start, builder.mul(loop.index, stride))
            term = builder.fmul(weight, load(builder.gep(matrix.data, [first])), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        target = builder.bitcast(out.data, vector.as_pointer())
        if is_partial:
            masked("store", ir.VoidType(), builder.load(total), target, index(8), mask)
        else:
            builder.store(builder.load(total), target, align=8)
        return context.get_dummy_value()

    def combine(
        typing_context: Any, weights: Any, matrix: Any, start: Any, stride: Any, out: Any
    ) -> Any:
        is_plain = all(x.layout == "C" and x.dtype == types.float64 for x in (weights, matrix, out))
        signature = types.none(weights, matrix, types.intp, types.intp, out)
        return (signature, build) if is_plain else None

    return intrinsic(combine)

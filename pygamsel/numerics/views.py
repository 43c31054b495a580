"""Cheap views for kernels: a named tuple by its address, and a stretch of a vector.

numba passes a tuple of arrays as seven words an array, and a slice carries all of Python's rules.
In the samplers, these two would take a good part of both the running and the compiling time.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        target = reference.target
        return target.types[target.fields.index(name)] if name in target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    address = builder.bitcast(value, context.get_value_type(reference.target).as_pointer())
    field = cgutils.gep_inbounds(builder, address, 0, reference.target.fields.index(name))
    return builder.load(field)


def _by_reference(typing_context: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return _Reference(target)(target), build


def _window(typing_context: Any, vector: Any, start: Any, stop: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(vector)(context, builder, arguments[0])
        view.data = builder.gep(view.data, [arguments[1]], inbounds=True)
        view.nitems = builder.sub(arguments[2], arguments[1])
        view.shape = cgutils.pack_array(builder, [view.nitems])
        return view._getvalue()

    if vector.ndim == 1 and vector.layout == "C":
        return vector(vector, types.intp, types.intp), build
    return None


# vector[start:stop], unchecked.
window: Any = intrinsic(_window)
# The result has the tuple's fields, and is valid until the calling kernel returns.
by_reference: Any = intrinsic(_by_reference)

"""Python objects that a user's `@numba.njit` function can take, keep and return.

A struct is a bare pointer, which is safe only while its Python object is known to live. A *handle*
is a counted reference to an object, together with the struct in that object's attribute `_record`.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

from numba import extending
from numba.core import cgutils, types


class HandleType(types.Type):  # type: ignore[misc]
    """The numba type of a handle. A subclass for each Python class carries that class's methods."""

    def __init__(self, name: str, record: Any) -> None:
        self.record = record._numba_type_
        super().__init__(name)

    def __init_subclass__(cls) -> None:
        extending.register_model(cls)(_HandleModel)
        extending.make_attribute_wrapper(cls, "record", "_record")
        extending.unbox(cls)(_unbox)
        extending.box(cls)(_box)
        extending.lower_builtin(operator.is_, cls, cls)(_is_same_object)

    @classmethod
    def define(cls, name: str, member: Callable[..., Any] | property) -> None:
        """Let compiled code use this function as a method, or this property as an attribute."""
        function: Any = member.fget if isinstance(member, property) else member
        overload = extending.overload_method if function is member else extending.overload_attribute
        typing = wraps(function)(lambda *_, **__: function)
        overload(cls, name, jit_options={"forceinline": True})(typing)


class _HandleModel(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, handle: HandleType) -> None:
        counter = types.MemInfoPointer(types.byte)
        members = [("counter", counter), ("owner", types.pyobject), ("record", handle.record)]
        super().__init__(manager, handle, members)


def _unbox(handle_type: HandleType, owner: Any, c: Any) -> Any:
    handle = cgutils.create_struct_proxy(handle_type)(c.context, c.builder)
    record = c.pyapi.object_getattr_string(owner, "_record")
    handle.owner, handle.record = owner, c.unbox(handle_type.record, record).value
    handle.counter = c.pyapi.nrt_meminfo_new_from_pyobject(handle.record, owner)
    c.pyapi.decref(record)
    return extending.NativeValue(handle._getvalue())


def _box(handle_type: HandleType, value: Any, c: Any) -> Any:
    owner = cgutils.create_struct_proxy(handle_type)(c.context, c.builder, value).owner
    c.pyapi.incref(owner)
    c.context.nrt.decref(c.builder, handle_type, value)
    return owner


def _is_same_object(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    one, other = (
        cgutils.create_struct_proxy(handle_type)(context, builder, value).owner
        for handle_type, value in zip(signature.args, values, strict=True)
    )
    return builder.icmp_unsigned("==", one, other)

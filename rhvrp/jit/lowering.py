"""Two ways in which a kernel's code differs from what numba would make of it.

A variable index never counts from the end. numba tests each for a minus sign, which makes kernels
slower to compile and to run. A constant, as in `row[-1]` or `rows[k, -1]`, works as in Python.

Sums of integers wrap round, as the random generator and the bit sets need. numba lets LLVM assume
that they never do.
"""

from typing import Any

from numba.core import cgutils, ir, lowering, types
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.typed_passes import BaseNativeLowering
from numba.np.arrayobj import load_item, store_item

_DATA, _SHAPE = 4, 5  # Their places in numba's layout of an array.


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_binop(self, result: Any, expr: Any, operator: Any) -> Any:
        value = super().lower_binop(result, expr, operator)
        if "nsw" in getattr(value, "flags", ()):
            value.flags.remove("nsw")
        return value

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if expr.op != "getitem" or (pointer := self._element(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        kind = self.typeof(array.name)
        value = load_item(self.context, self.builder, kind, pointer)
        return self.context.cast(self.builder, value, kind.dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        kind = self.typeof(array.name)
        store_item(self.context, self.builder, kind, self._cast_var(value, kind.dtype), pointer)
        return self.context.get_dummy_value()

    def _element(self, array: Any, index: Any) -> Any:
        """Its address, or None unless whole numbers pick one element of a contiguous array."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        several = isinstance(index_kind, types.BaseTuple)
        parts = list(index_kind) if several else [index_kind]
        if not isinstance(kind, types.Array) or kind.layout != "C" or len(parts) != kind.ndim:
            return None
        if not all(isinstance(part, types.Integer) for part in parts):
            return None
        if self._counts_from_the_end(index):
            return None
        record, given = self.loadvar(array.name), self.loadvar(index.name)
        offset = None
        for axis, part in enumerate(parts):
            value = builder.extract_value(given, axis) if several else given
            value = self.context.cast(builder, value, part, types.intp)
            if offset is not None or self.context.enable_boundscheck:
                length = builder.extract_value(record, [_SHAPE, axis])
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, builder, value, length, axis)
            offset = value if offset is None else builder.add(builder.mul(offset, length), value)
        return builder.gep(builder.extract_value(record, _DATA), [offset], inbounds=True)

    def _counts_from_the_end(self, index: Any) -> bool:
        """Whether the index is a negative constant, or a tuple with one."""
        made = guard(get_definition, self.func_ir, index)
        if isinstance(made, ir.Expr) and made.op == "build_tuple":
            return any(map(self._counts_from_the_end, made.items))
        value = made.value if isinstance(made, ir.Const | ir.Global) else None
        values = value if isinstance(value, tuple) else (value,)
        return any(isinstance(each, int) and each < 0 for each in values)


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(BaseNativeLowering):  # type: ignore[misc]
    """numba's pass from typed code to LLVM's, with those differences."""

    _name = "direct_lowering"
    lowering_class = _Lower

"""Row arithmetic in explicit vectors. On rows as short as ours, LLVM's own loops stay scalar."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from rhvrp.jit.structs import Floats

LANES = 8
"""The length of every row passed here must be a multiple of this."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _vector_pointers(context: Any, builder: Any, signature: Any, rows: Any) -> tuple[Any, Any]:
    arrays = [
        context.make_array(kind)(context, builder, row)
        for kind, row in zip(signature.args, rows, strict=True)
    ]
    count = builder.udiv(arrays[0].nitems, arrays[0].nitems.type(LANES))
    return count, [builder.bitcast(array.data, _VECTOR.as_pointer()) for array in arrays]


def _swapped(builder: Any, pointers: Any, index: Any) -> Any:
    total, leaving, joining = (builder.load(builder.gep(p, [index]), align=8) for p in pointers)
    return builder.fadd(total, builder.fsub(joining, leaving))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_largest(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
    count, pointers = _vector_pointers(context, builder, signature, rows)
    best = cgutils.alloca_once_value(builder, _swapped(builder, pointers, count.type(0)))
    with cgutils.for_range(builder, count, start=count.type(1)) as loop:
        step = _swapped(builder, pointers, loop.index)
        builder.store(_larger(builder, builder.load(best), step), best)
    lanes, order = builder.load(best), ir.VectorType(ir.IntType(32), LANES)
    for shift in (4, 2, 1):
        mirror = order([lane ^ shift for lane in range(LANES)])
        lanes = _larger(builder, lanes, builder.shuffle_vector(lanes, lanes, mirror))
    return builder.extract_element(lanes, ir.IntType(32)(0))


def _emit_swap(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
    count, pointers = _vector_pointers(context, builder, signature, rows)
    with cgutils.for_range(builder, count) as loop:
        target = builder.gep(pointers[0], [loop.index])
        builder.store(_swapped(builder, pointers, loop.index), target, align=8)
    return context.get_dummy_value()


def _emit_copy_row(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
    count, pointers = _vector_pointers(context, builder, signature, rows)
    with cgutils.for_range(builder, count) as loop:
        source, target = (builder.gep(pointer, [loop.index]) for pointer in pointers)
        builder.store(builder.load(source, align=8), target, align=8)
    return context.get_dummy_value()


if TYPE_CHECKING:

    def copy_row(source: Floats, target: Floats) -> None: ...

    def largest_after_swap(total: Floats, leaving: Floats, joining: Floats) -> float: ...

    def swap_rows(total: Floats, leaving: Floats, joining: Floats) -> None: ...

else:

    @intrinsic
    def largest_after_swap(_, total, leaving, joining):
        """`max(total + (joining - leaving))`."""
        return types.float64(total, leaving, joining), _emit_largest

    @intrinsic
    def swap_rows(_, total, leaving, joining):
        """`total += joining - leaving`."""
        return types.void(total, leaving, joining), _emit_swap

    @intrinsic
    def copy_row(_, source, target):
        """`target[:] = source`."""
        return types.void(source, target), _emit_copy_row

"""Row arithmetic in explicit vectors. On rows as short as ours, LLVM's own loops stay scalar."""

import math
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from rhvrp.jit.structs import Floats, Singles

LANES = 8
"""A row's length is a multiple of this. A part of an array needs so much room behind it."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SINGLES = ir.VectorType(ir.FloatType(), LANES)
_LANE = ir.IntType(32)
_LANE_NUMBERS = ir.VectorType(_LANE, LANES)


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


def _lanes_at(builder: Any, array: Any, index: Any) -> Any:
    """A pointer to the vector that begins at this index of the array's data."""
    kind = ir.VectorType(array.type.pointee, LANES)
    return builder.bitcast(builder.gep(array, [index]), kind.as_pointer())


def _emit_copy(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    lanes = builder.load(_lanes_at(builder, data, args[1]), align=4)
    builder.store(lanes, _lanes_at(builder, data, args[2]), align=4)
    return context.get_dummy_value()


def _spread(builder: Any, value: Any) -> Any:
    kind = ir.VectorType(value.type, LANES)
    first = builder.insert_element(kind(ir.Undefined), value, _LANE(0))
    return builder.shuffle_vector(first, first, _LANE_NUMBERS([0] * LANES))


def _apply(builder: Any, name: str, lanes: Any) -> Any:
    kind = ir.FunctionType(lanes.type, [lanes.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, [lanes])


def _least(builder: Any, compare: Any, lanes: Any) -> Any:
    """The least lane, in every lane."""
    for shift in (4, 2, 1):
        other = builder.shuffle_vector(
            lanes, lanes, _LANE_NUMBERS([k ^ shift for k in range(LANES)])
        )
        lanes = builder.select(compare("<", lanes, other), lanes, other)
    return lanes


def _emit_detour(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    path, start, legs, point, rounding = args
    east, north, leg = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[0], cgutils.unpack_tuple(builder, path), strict=True)
    )
    x, y = (_spread(builder, value) for value in cgutils.unpack_tuple(builder, point))
    added = _spread(builder, builder.fptrunc(rounding, ir.FloatType()))
    rounds = builder.fcmp_ordered(">", added, _SINGLES([0.0] * LANES))

    def reach(easts: Any, norths: Any) -> Any:
        across, up = builder.fsub(easts, x), builder.fsub(norths, y)
        square = builder.fadd(builder.fmul(across, across), builder.fmul(up, up))
        length = _apply(builder, "sqrt", square)
        return builder.select(rounds, _apply(builder, "floor", builder.fadd(length, added)), length)

    first = [_spread(builder, builder.load(builder.gep(axis, [start]))) for axis in (east, north)]
    earlier = cgutils.alloca_once_value(builder, reach(*first))
    least = cgutils.alloca_once_value(builder, _SINGLES([math.inf] * LANES))
    where = cgutils.alloca_once_value(builder, _LANE_NUMBERS([0] * LANES))
    count = _spread(builder, builder.trunc(legs, _LANE))
    with cgutils.for_range_slice(builder, legs.type(0), legs, legs.type(LANES)) as (done, _):
        index = builder.add(start, done)
        following = builder.add(index, index.type(1))
        onward = reach(
            *(builder.load(_lanes_at(builder, a, following), align=4) for a in (east, north))
        )
        one_back = _LANE_NUMBERS(list(range(LANES - 1, 2 * LANES - 1)))
        arriving = builder.shuffle_vector(builder.load(earlier), onward, one_back)
        replaced = builder.fptrunc(builder.load(_lanes_at(builder, leg, index), align=8), _SINGLES)
        detour = builder.fsub(builder.fadd(arriving, onward), replaced)
        position = builder.add(
            _spread(builder, builder.trunc(done, _LANE)), _LANE_NUMBERS(list(range(LANES)))
        )
        better = builder.fcmp_ordered("<", detour, builder.load(least))
        better = builder.and_(better, builder.icmp_signed("<", position, count))
        builder.store(builder.select(better, detour, builder.load(least)), least)
        builder.store(builder.select(better, position, builder.load(where)), where)
        builder.store(onward, earlier)
    best = _least(builder, builder.fcmp_ordered, builder.load(least))
    ties = builder.select(
        builder.fcmp_ordered("==", builder.load(least), best), builder.load(where), count
    )
    position = builder.extract_element(_least(builder, builder.icmp_signed, ties), _LANE(0))
    detour = builder.fpext(builder.extract_element(best, _LANE(0)), ir.DoubleType())
    return context.make_tuple(
        builder, signature.return_type, [detour, builder.zext(position, legs.type)]
    )


if TYPE_CHECKING:

    def copy_row(source: Floats, target: Floats) -> None: ...

    def copy_lanes(array: NDArray[Any], source: int, target: int) -> None: ...

    def least_detour(
        path: tuple[Singles, Singles, Floats],
        start: int,
        legs: int,
        point: tuple[float, float],
        rounding: float,
    ) -> tuple[float, int]: ...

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
    def copy_lanes(_, array, source, target):
        """`array[target : target + LANES] = array[source : source + LANES]`."""
        return types.void(array, types.int64, types.int64), _emit_copy

    @intrinsic
    def least_detour(_, path, start, legs, point, rounding):
        """The least detour from one of so many legs by the point, and the first leg that has it.

        The path gives each stop's two coordinates, and the length of the leg that leaves it.
        """
        result = types.Tuple([types.float64, types.int64])
        return result(path, types.int64, types.int64, point, types.float64), _emit_detour

    @intrinsic
    def copy_row(_, source, target):
        return types.void(source, target), _emit_copy_row

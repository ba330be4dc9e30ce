"""A vector of `LANES` numbers that kernels can keep in registers.

LLVM vectorises long, plain loops by itself. It does not hold several accumulators across a loop or
mask a short tail, and the solver's time goes to just such loops. It lowers this type to whatever
registers the processor has. Vectors take `+`, `-`, `*` and `/`, with each other or with a number.
A number takes the vector's precision, and of two vectors the finer one wins.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_INT = ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


register_model(_Vector)(_VectorModel)


def instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Declare a function whose body is LLVM IR, emitted in place wherever a kernel calls it."""
    return cast(Callable[..., Any], intrinsic(typer))


def emit_address(context: Any, builder: Any, array_type: Any, array: Any, indices: Any) -> Any:
    """Point at one element of an array."""
    fields = context.make_array(array_type)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, array_type, fields, indices)


def emit_splat(builder: Any, number: Any, lanes: int) -> Any:
    """Repeat a number in every lane."""
    one = builder.insert_element(ir.VectorType(number.type, 1)(None), number, _INT(0))
    return emit_pick(builder, one, one, [0] * lanes)


def emit_pick(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """Make a vector from the given lanes of two others, counted through both."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(lanes))


def _emit_convert(builder: Any, vector: Any, element: Any) -> Any:
    if vector.type.element == element:
        return vector
    convert = builder.fpext if isinstance(element, ir.DoubleType) else builder.fptrunc
    return convert(vector, ir.VectorType(element, vector.type.count))


def _emit_mask(builder: Any, lanes: int, count: Any) -> Any:
    limit = emit_splat(builder, builder.trunc(count, _INT), lanes)
    return builder.icmp_signed("<", ir.VectorType(_INT, lanes)(list(range(lanes))), limit)


def emit_load(builder: Any, address: Any, lanes: int, count: Any = None) -> Any:
    """Load a vector. With `count`, read only that many numbers and leave the other lanes zero."""
    vector = ir.VectorType(address.type.pointee, lanes)
    address = builder.bitcast(address, vector.as_pointer())
    if count is None:
        return builder.load(address, align=1)
    arguments = [address, _INT(1), _emit_mask(builder, lanes, count), vector(None)]
    return emit_call(builder, f"masked.load.{name_of(vector)}.p0", vector, arguments)


def emit_store(builder: Any, address: Any, vector: Any, count: Any = None) -> None:
    """Store a vector, or its first `count` lanes."""
    vector = _emit_convert(builder, vector, address.type.pointee)
    address = builder.bitcast(address, vector.type.as_pointer())
    if count is None:
        builder.store(vector, address, align=1)
    else:
        arguments = [vector, address, _INT(1), _emit_mask(builder, vector.type.count, count)]
        emit_call(builder, f"masked.store.{name_of(vector.type)}.p0", ir.VoidType(), arguments)


def name_of(vector: Any) -> str:
    """A vector type as LLVM spells it in the names of its own functions."""
    return f"v{vector.count}{vector.element.intrinsic_name}"


def emit_call(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    """Call one of LLVM's own functions."""
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}")
    return builder.call(function, arguments)


def emit_totals(builder: Any, vectors: list[Any]) -> Any:
    """Sum the lanes of 1, 2, 4… vectors into one lane each, always by the same tree of additions."""
    width = vectors[0].type.count
    while width > 1 or len(vectors) > 1:
        if len(vectors) > 1:
            pairs, lanes = zip(vectors[::2], vectors[1::2], strict=True), 2 * vectors[0].type.count
        else:
            pairs, lanes = zip(vectors, vectors, strict=True), vectors[0].type.count
        if width == 1:
            vectors = [emit_pick(builder, a, b, list(range(lanes))) for a, b in pairs]
            continue
        width //= 2
        low = [lane for lane in range(lanes) if lane % (2 * width) < width]
        high = [lane + width for lane in low]
        vectors = [
            builder.fadd(emit_pick(builder, a, b, low), emit_pick(builder, a, b, high))
            for a, b in pairs
        ]
    return vectors[0]


@instruction
def load(_: Any, row: Any, start: Any) -> Any:
    """`row[start : start + LANES]`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit_load(builder, emit_address(context, builder, row, values[0], values[1:]), LANES)

    return _Vector(row.dtype)(row, types.intp), emit


@instruction
def load_one(_: Any, row: Any, index: Any) -> Any:
    """`row[index]`, without the test for a negative index that would double its cost."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(emit_address(context, builder, row, values[0], values[1:]), align=1)

    return row.dtype(row, types.intp), emit


@instruction
def load_some(_: Any, row: Any, start: Any, count: Any) -> Any:
    """`row[start : start + count]`, with zero in the other lanes."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = emit_address(context, builder, row, values[0], values[1:2])
        return emit_load(builder, address, LANES, values[2])

    return _Vector(row.dtype)(row, types.intp, types.intp), emit


@instruction
def store(_: Any, row: Any, start: Any, vector: Any) -> Any:
    """`row[start : start + LANES] = vector`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        emit_store(builder, emit_address(context, builder, row, values[0], values[1:2]), values[2])

    return types.void(row, types.intp, vector), emit


@instruction
def store_one(_: Any, row: Any, index: Any, number: Any) -> Any:
    """`row[index] = number`, likewise."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], emit_address(context, builder, row, values[0], values[1:2]))

    return types.void(row, types.intp, row.dtype), emit


@instruction
def store_some(_: Any, row: Any, start: Any, count: Any, vector: Any) -> Any:
    """`row[start : start + count] = vector[:count]`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = emit_address(context, builder, row, values[0], values[1:2])
        emit_store(builder, address, values[3], values[2])

    return types.void(row, types.intp, types.intp, vector), emit


@instruction
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(emit_totals(builder, list(values)), _INT(0))

    return vector.dtype(vector), emit


def _emit_sizes(builder: Any, vector: Any) -> Any:
    """Absolute values as integers. They sort as the numbers do, with infinity and then NaN last."""
    bits = ir.IntType(32 if isinstance(vector.type.element, ir.FloatType) else 64)
    integers = ir.VectorType(bits, LANES)
    return builder.and_(
        builder.bitcast(vector, integers), integers([2 ** (bits.width - 1) - 1] * LANES)
    )


@instruction
def magnitude(_: Any, first: Any, second: Any) -> Any:
    """The larger absolute value in each lane, or NaN where either has it."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        a, b = (_emit_sizes(builder, value) for value in values)
        return builder.bitcast(builder.select(builder.icmp_signed(">", a, b), a, b), values[0].type)

    return first(first, second), emit


@instruction
def peak(_: Any, vector: Any) -> Any:
    """The largest absolute value of the lanes, or NaN if one has it."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        sizes = _emit_sizes(builder, values[0])
        name = f"vector.reduce.smax.{name_of(sizes.type)}"
        return builder.bitcast(
            emit_call(builder, name, sizes.type.element, [sizes]), values[0].type.element
        )

    return vector.dtype(vector), emit


@instruction
def widen(_: Any, vector: Any) -> Any:
    """The same numbers in float64."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _emit_convert(builder, values[0], ir.DoubleType())

    return _Vector(types.float64)(vector), emit


@instruction
def pick(_: Any, vector: Any, lane: Any) -> Any:
    """`vector[lane]`."""
    return vector.dtype(
        vector, types.intp
    ), lambda _c, builder, _s, values: builder.extract_element(*values)


@instruction
def lanes_above(_: Any, vector: Any, bar: Any) -> Any:
    """A set of lanes, one bit for each: those whose number is greater than `bar`."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], emit_splat(builder, values[1], LANES))
        return builder.zext(builder.bitcast(above, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(vector, vector.dtype), emit


@instruction
def count_lanes(_: Any, lanes: Any) -> Any:
    """The size of a set of lanes."""
    return lanes(lanes), lambda _c, builder, _s, values: builder.ctpop(*values)


@instruction
def first_lane(_: Any, lanes: Any) -> Any:
    """The lowest of a set of lanes."""
    return lanes(lanes), lambda _c, builder, _s, values: builder.cttz(*values, cgutils.true_bit)


def _define(operations: list[Any], name: str) -> None:
    def result(left: Any, right: Any) -> _Vector | None:
        vectors = [kind for kind in (left, right) if isinstance(kind, _Vector)]
        return max(vectors, key=lambda vector: vector.dtype.bitwidth, default=None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = signature.return_type
        operands = [
            _emit_convert(builder, value, context.get_value_type(vector.dtype))
            if isinstance(kind, _Vector)
            else emit_splat(builder, context.cast(builder, value, kind, vector.dtype), LANES)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return getattr(builder, name)(*operands, flags=["contract"])

    for operation in operations:
        type_callable(operation)(lambda _: result)
        for kinds in (_Vector, _Vector), (_Vector, types.Float), (types.Float, _Vector):
            lower_builtin(operation, *kinds)(emit)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul, operator.imul], "fmul")
_define([operator.truediv], "fdiv")

"""The innermost loop of a matrix product: a tile of dot products, held in registers."""

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils

from mplasso.kernels import simd


def _registers() -> tuple[int, int]:
    """How many vector registers the target processor has, and the bytes in each."""
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    if "+avx512f" in features:
        return 32, 64
    if "+avx" in features:
        return 16, 32
    return (32 if platform.machine().lower() in {"aarch64", "arm64"} else 16), 16


_REGISTERS, _REGISTER_BYTES = _registers()

TILE_ROWS = 6 if _REGISTERS == 32 else 3
TILE_COLUMNS = 4


def tile(rows: int, columns: int) -> Callable[..., Any]:
    """Make `add(X, i, Y, j, start, stop, out)`, for tiles of one shape.

    It adds `X[i + r, start:stop] @ Y[j + c, start:stop]` to `out[i + r, j + c]`. Each dot product
    is summed in the same order in a tile of any shape, so it has the same bits wherever it falls.
    """

    @simd.instruction
    def add(_: Any, X: Any, i: Any, Y: Any, j: Any, start: Any, stop: Any, out: Any) -> Any:
        lanes = _REGISTER_BYTES * 8 // X.dtype.bitwidth

        def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
            x, i, y, j, start, stop, result = values
            index = i.type

            def rows_of(kind: Any, array: Any, first: Any, count: int, column: Any) -> list[Any]:
                below = [builder.add(first, index(row)) for row in range(count)]
                return [
                    simd.emit_address(context, builder, kind, array, [r, column]) for r in below
                ]

            xs, ys = rows_of(X, x, i, rows, index(0)), rows_of(Y, y, j, columns, index(0))
            vector = ir.VectorType(context.get_value_type(X.dtype), lanes)
            fused = f"fmuladd.{simd.name_of(vector)}"
            sums = [[cgutils.alloca_once_value(builder, vector(None)) for _ in ys] for _ in xs]

            def accumulate(at: Any, count: Any = None) -> None:
                def load(row: Any) -> Any:
                    return simd.emit_load(builder, builder.gep(row, [at]), lanes, count)

                # The shorter side is held while the longer goes by, which leaves no sum without
                # a register.
                few, many, slots = (
                    (xs, ys, list(zip(*sums, strict=True))) if rows < columns else (ys, xs, sums)
                )
                held = list(map(load, few))
                for passing, line in zip(map(load, many), slots, strict=True):
                    for factor, slot in zip(held, line, strict=True):
                        operands = [passing, factor, builder.load(slot)]
                        builder.store(simd.emit_call(builder, fused, vector, operands), slot)

            tail = builder.and_(builder.sub(stop, start), index(lanes - 1))
            whole = builder.sub(stop, tail)
            with cgutils.for_range_slice(builder, start, whole, index(lanes)) as (at, _):
                accumulate(at)
            with builder.if_then(builder.icmp_signed(">", tail, index(0))):
                accumulate(whole, tail)
            for address, row in zip(rows_of(out, result, i, rows, j), sums, strict=True):
                totals = simd.emit_totals(builder, [builder.load(slot) for slot in row])
                before = simd.emit_load(builder, address, columns)
                simd.emit_store(builder, address, builder.fadd(before, totals))

        whole_number = types.intp
        return types.void(X, whole_number, Y, whole_number, whole_number, whole_number, out), emit

    return add

"""Dense and LSTM layers. BLAS would start threads on the audio path, and its rounding would depend on their number."""

from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .arithmetic import sigmoid
from .compiler import f32, in_place, subroutine

TILE_ROWS = 4
TILE_COLUMNS = 16


@intrinsic
def _tile(_: Any, inputs: Any, weights: Any, out: Any, row: Any, panel: Any, rectify: Any) -> Any:
    """One TILE_ROWS × TILE_COLUMNS tile of `dense`, with its sums held in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        x, w, y = (context.make_array(signature.args[i])(context, builder, arguments[i]) for i in range(3))
        first_row, which, rectified = arguments[3:]
        index = first_row.type
        vector = ir.VectorType(ir.FloatType(), TILE_COLUMNS)
        lanes = ir.Constant(ir.VectorType(ir.IntType(32), TILE_COLUMNS), None)
        stride, height, width = (builder.extract_value(array.shape, 1) for array in (x, w, y))
        depth = builder.sub(height, index(1))

        def at(array: Any, major: Any, size: Any, minor: Any) -> Any:
            return builder.gep(array.data, [builder.add(builder.mul(major, size), minor)])

        def place(k: Any) -> Any:
            return at(w, builder.add(builder.mul(which, height), k), index(TILE_COLUMNS), index(0))

        def weight_row(k: Any) -> Any:
            return builder.load(builder.bitcast(place(k), vector.as_pointer()), align=4)

        def prefetch(k: Any) -> None:
            """Between two live frames the weights leave the cache. An address past their end does no harm."""
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
            call = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
            builder.call(call, [builder.bitcast(place(k), cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))])

        rows = [builder.add(first_row, index(i)) for i in range(TILE_ROWS)]
        sums = [cgutils.alloca_once_value(builder, weight_row(depth)) for _ in rows]
        with cgutils.for_range(builder, depth) as loop:
            factors = weight_row(loop.index)
            prefetch(builder.add(loop.index, height))
            for each, total in zip(rows, sums):
                value = builder.load(at(x, each, stride, loop.index))
                spread = builder.insert_element(ir.Constant(vector, None), value, ir.IntType(32)(0))
                product = builder.fmul(builder.shuffle_vector(spread, spread, lanes), factors, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for each, total in zip(rows, sums):
            pointer = at(y, each, width, builder.mul(which, index(TILE_COLUMNS)))
            value, zero = builder.load(total), ir.Constant(vector, None)
            value = builder.select(
                rectified, builder.select(builder.fcmp_ordered(">", value, zero), value, zero), value
            )
            builder.store(value, builder.bitcast(pointer, vector.as_pointer()), align=4)

    return numba.void(inputs, weights, out, numba.intp, numba.intp, numba.boolean), generate


def pack(weights: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Lay out weights (outputs, inputs) and their bias for `dense`: (panels, inputs + 1, TILE_COLUMNS)."""
    rows = np.pad(np.c_[weights, bias], ((0, -len(bias) % TILE_COLUMNS), (0, 0)))
    return np.ascontiguousarray(rows.reshape(-1, TILE_COLUMNS, rows.shape[1]).transpose(0, 2, 1), np.float32)


def room_for(packed: np.ndarray, rows: int) -> np.ndarray:
    """For the outputs of `dense_into`."""
    return np.zeros((rows, len(packed) * TILE_COLUMNS), np.float32)


def whole_tiles(rows: int) -> int:
    return rows + -rows % TILE_ROWS


def dense(inputs: np.ndarray, packed: np.ndarray, rectify: bool) -> np.ndarray:
    """inputs @ weights.T + bias, then ReLU if asked, with the outputs padded to whole panels.

    `inputs` is C-ordered float32 with a multiple of TILE_ROWS rows; columns past the weights' are ignored.
    """
    out = np.empty((len(inputs), len(packed) * TILE_COLUMNS), np.float32)
    dense_into(inputs, packed, rectify, out)
    return out


@in_place
def dense_into(inputs: np.ndarray, packed: np.ndarray, rectify: bool, out: np.ndarray) -> None:
    assert len(inputs) % TILE_ROWS == 0 and inputs.shape[1] >= packed.shape[1] - 1
    for panel in range(len(packed)):
        for row in range(0, len(inputs), TILE_ROWS):
            _tile(inputs, packed, out, row, panel, rectify)  # pyright: ignore[reportCallIssue]


def lstm_step(inputs: np.ndarray, packed: np.ndarray, hidden: np.ndarray, cell: np.ndarray) -> None:
    """Advance one LSTM for each row, in place. `packed` acts on [inputs, hidden], gates in torch's order."""
    apply_gates(dense(beside(inputs, hidden), packed, False), hidden, cell)


@subroutine
def _tanh(x: float) -> float:
    return f32(2) * sigmoid(f32(2) * x) - f32(1)


@in_place
def apply_gates(gates: np.ndarray, hidden: np.ndarray, cell: np.ndarray) -> None:
    size = np.uint64(hidden.shape[1])
    for row in range(len(gates)):
        for i in range(size):
            enter, forget = gates[row, i], gates[row, i + size]
            fresh, show = gates[row, i + size + size], gates[row, i + size + size + size]
            cell[row, i] = sigmoid(forget) * cell[row, i] + sigmoid(enter) * _tanh(fresh)
            hidden[row, i] = sigmoid(show) * _tanh(cell[row, i])


def beside(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.concatenate((left, right), axis=1)


def layers(weights: Mapping[str, np.ndarray], *names: str) -> tuple[np.ndarray, ...]:
    return tuple(pack(weights[f"{name}.weight"], weights[f"{name}.bias"]) for name in names)

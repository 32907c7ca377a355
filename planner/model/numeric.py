"""Fast calls of CasADi functions on numpy arrays."""

import math
import threading
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from planner.model.vectorised import REPAID, WIDTH, vectorised
from planner.results import Array

_MOST_KEPT_COUNTS = 32
_BLOCK_NUMBERS = 20_000  # CasADi takes longer to map a function than to run it, so more go in blocks


def finite(values: Array) -> Array:
    """Replace NaNs and infinities by 0."""
    return np.where(np.isfinite(values), values, 0.0)


def _run(evaluate: Any) -> None:
    try:
        evaluate()
    except SystemError as error:  # how Ctrl-C during a solve comes back from CasADi
        raise error.__cause__ or error from None


class _Buffers:
    """Arrays that a function reads and writes in place, one row for each evaluation."""

    def __init__(
        self, function: casadi.Function, count: int, sizes: tuple[list[int], list[int]], width: int = 1
    ) -> None:
        """One call of the function makes `width` evaluations."""
        calls, self.width = -(-count // width), width
        self.buffer, self.evaluate = (function if calls == 1 else function.map(calls)).buffer()
        inputs, outputs = ([np.zeros((calls * width, size)) for size in side] for side in sizes)
        for i, array in enumerate(inputs):
            self.buffer.set_arg(i, array.reshape(-1).data)
        for i, array in enumerate(outputs):
            self.buffer.set_res(i, array.reshape(-1).data)
        self.inputs, self.outputs = ([array[:count] for array in side] for side in (inputs, outputs))


class Numeric:
    """A CasADi function called through fixed buffers, which avoids its slow argument conversion.

    Outputs are dense matrices, so a vector comes back as one column.
    """

    def __init__(self, inputs: list[Any], outputs: list[Any]) -> None:
        dense = [output if output.is_dense() else casadi.densify(output) for output in outputs]
        self._bind(casadi.Function("numeric", inputs, dense))

    @classmethod
    def of(cls, function: casadi.Function) -> "Numeric":
        """Wrap a function whose inputs and outputs are dense."""
        numeric = cls.__new__(cls)
        numeric._bind(function)
        return numeric

    def _bind(self, function: casadi.Function) -> None:
        self.function, self._lock = function, threading.Lock()
        self._shapes = [function.size_out(i) for i in range(function.n_out())]
        self._sizes = (
            [function.nnz_in(i) for i in range(function.n_in())],
            [math.prod(s) for s in self._shapes],
        )
        self._block = max(1, _BLOCK_NUMBERS // max(1, sum(map(sum, self._sizes))))
        self._block = self._block // WIDTH * WIDTH or self._block
        self._kept: dict[int, _Buffers] = {}
        self._evaluations = 0

    @cached_property
    def _vectorised(self) -> casadi.Function | None:
        return vectorised(self.function) if self.function.is_a("SXFunction") else None

    def _buffers(self, count: int) -> _Buffers:
        buffers, many = self._kept.pop(count, None), count >= WIDTH // 6
        self._evaluations += count * many
        if many and self._evaluations > REPAID and self._vectorised and not (buffers and buffers.width > 1):
            buffers = _Buffers(self._vectorised, count, self._sizes, WIDTH)
        buffers = buffers or _Buffers(self.function, count, self._sizes)
        self._kept[count] = buffers
        if len(self._kept) > _MOST_KEPT_COUNTS:
            del self._kept[next(iter(self._kept))]
        return buffers

    def __call__(self, *arguments: Any) -> list[Array]:
        with self._lock:
            buffers = self._kept.get(1) or self._buffers(1)
            for array, argument in zip(buffers.inputs, arguments, strict=True):
                array[0] = argument.ravel("F") if isinstance(argument, np.ndarray) else argument
            _run(buffers.evaluate)
            return [
                a.reshape(shape, order="F").copy()
                for a, shape in zip(buffers.outputs, self._shapes, strict=True)
            ]

    def over(self, *arguments: Any) -> list[Array]:
        """Evaluate many times. Each argument's last axis holds one input; the others broadcast.

        Each output comes back flattened (column-major) along the last axis.
        """
        shape = np.broadcast_shapes(*(np.shape(argument)[:-1] for argument in arguments))
        if math.prod(shape) > self._block:
            return self._in_blocks(shape, arguments)
        with self._lock:
            buffers = self._buffers(math.prod(shape))
            for array, argument in zip(buffers.inputs, arguments, strict=True):
                array.reshape(*shape, array.shape[1])[:] = argument
            _run(buffers.evaluate)
            return [array.reshape(*shape, array.shape[1]).copy() for array in buffers.outputs]

    def _in_blocks(self, shape: tuple[int, ...], arguments: tuple[Any, ...]) -> list[Array]:
        count, block = math.prod(shape), self._block
        inputs = [
            np.broadcast_to(argument, (*shape, size)).reshape(count, size)
            for argument, size in zip(arguments, self._sizes[0], strict=True)
        ]
        outputs = [np.empty((count, size)) for size in self._sizes[1]]
        with self._lock:
            for first in (*range(0, count - block, block), count - block):  # the last two may overlap
                buffers = self._buffers(block)
                for array, whole in zip(buffers.inputs, inputs, strict=True):
                    array[:] = whole[first : first + block]
                _run(buffers.evaluate)
                for array, whole in zip(buffers.outputs, outputs, strict=True):
                    whole[first : first + block] = array
        return [whole.reshape(*shape, whole.shape[1]) for whole in outputs]

    def columns(self, *arguments: Any) -> list[Array]:
        """Like `over`, for arguments and outputs with one column per evaluation."""
        return [output.T for output in self.over(*(np.transpose(argument) for argument in arguments))]

    def side_by_side(self, columns: Array) -> Array:
        """Like `columns` for one input and one output, with less work around the call."""
        count = columns.shape[1]
        if count > self._block:
            return np.ascontiguousarray(self.columns(columns)[0])
        grain = 1 << max(0, count.bit_length() - 3)
        with self._lock:
            buffers = self._buffers(-(-count // grain) * grain)  # so that few counts need buffers
            buffers.inputs[0][:count] = columns.T
            _run(buffers.evaluate)
            return buffers.outputs[0][:count].T.copy()

    def stats(self) -> dict[str, Any]:
        """Return what a solver has to say about its last call."""
        return dict(self._buffers(1).buffer.stats())

    def __reduce__(self) -> tuple[Any, ...]:
        return Numeric.of, (self.function,)

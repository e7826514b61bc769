"""Record array arithmetic as a tape of scalar instructions, which one compiled kernel can run.

Compiling each model takes many times longer than sampling it. A tape is data, so no model is
ever compiled. Indexing and broadcasting happen while recording, and repeated work is done once.
"""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from scaup_bayes.common.arrays import Integers
from scaup_bayes.engine.tape_kernel import OPERATIONS

_ZERO, _ONE = 0, 1
_LEAF = -1


class Recorder:
    """Registers are numbered as they are made: 0, 1, the inputs, then constants and results."""

    def __init__(self, n_inputs: int) -> None:
        self.n_inputs = n_inputs
        self.size = 2 + n_inputs
        self.constants = [(np.arange(2), np.arange(2.0))]
        self.blocks: list[tuple[int, int, Integers, Integers]] = []
        self.seen: dict[tuple[int, bytes], int] = {}
        self.inputs = Traced(self, np.arange(2, self.size))

    def _reserve(self, operation: int, distinct: np.ndarray) -> tuple[int, bool]:
        """The first register of a block, and whether the block is new."""
        first = self.seen.setdefault((operation, distinct.tobytes()), self.size)
        is_new = first == self.size and len(distinct) > 0
        self.size += len(distinct) * is_new
        return first, is_new

    def registers(self, value: Any) -> Integers:
        if isinstance(value, Traced):
            return value.registers
        numbers = np.asarray(value, dtype=float)
        distinct, which = np.unique(numbers, return_inverse=True)
        first, is_new = self._reserve(_LEAF, distinct)
        if is_new:
            self.constants.append((first + np.arange(len(distinct)), distinct))
        return np.where(
            numbers == 0, _ZERO, np.where(numbers == 1, _ONE, first + which.reshape(numbers.shape))
        )

    def record(self, name: str, left: Any, right: Any = 0.0) -> "Traced":
        a, b = np.broadcast_arrays(self.registers(left), self.registers(right))
        result = np.full(a.shape, _LEAF)
        if name in ("add", "subtract"):
            result = np.where(b == _ZERO, a, np.where((a == _ZERO) & (name == "add"), b, result))
        elif name == "multiply":
            result = np.where(
                (a == _ZERO) | (b == _ZERO), _ZERO, np.where(a == _ONE, b, np.where(b == _ONE, a, result))
            )
        elif name == "divide":
            result = np.where((b == _ONE) | (a == _ZERO), a, result)
        elif name == "sqrt":
            result = np.where(a <= _ONE, a, result)
        needed = result == _LEAF
        pairs, which = np.unique(a[needed] << 32 | b[needed], return_inverse=True)
        operation = OPERATIONS.index(name)
        first, is_new = self._reserve(operation, pairs)
        if is_new:
            self.blocks.append((operation, first, pairs >> 32, pairs & 0xFFFFFFFF))
        result[needed] = first + which
        return Traced(self, result)

    def finish(self, output: "Traced") -> Integers:
        """The tape that tape_kernel.py reads, without what ``output`` does not need."""
        live = np.zeros(self.size, dtype=bool)
        live[output.registers] = True
        blocks = []
        for operation, first, left, right in reversed(self.blocks):
            kept = np.flatnonzero(live[first : first + len(left)])
            live[left[kept]] = live[right[kept]] = True
            if len(kept):
                blocks.append((operation, first + kept, left[kept], right[kept]))
        operations, results, lefts, rights = zip(*_merged(blocks[::-1], self.size), strict=True)
        places, numbers = (np.concatenate(column) for column in zip(*self.constants, strict=True))
        order = np.concatenate([self.inputs.registers, places[live[places]], *results])
        moved = np.zeros(self.size, dtype=np.int64)
        moved[order] = np.arange(len(order))
        header = [len(operations), live[places].sum(), sum(map(len, results)), moved[output.registers]]
        operands = np.column_stack([moved[np.concatenate(lefts)], moved[np.concatenate(rights)]]).astype(
            np.uint32
        )
        ends = np.cumsum([len(block) for block in results])
        return np.concatenate(
            [header, operations, ends, numbers[live[places]].view(np.int64), operands.view(np.int64).ravel()]
        )


def inputs_read(tape: Integers, n_inputs: int) -> np.ndarray:
    """Whether any instruction of the tape reads each input."""
    operands = tape[len(tape) - tape[2] :].view(np.uint32)
    return np.isin(np.arange(n_inputs), operands)


def _merged(blocks: list[Any], size: int) -> list[Any]:
    """Join the instructions of one operation that are ready at the same time: long blocks run faster."""
    depth = np.zeros(size, dtype=np.int64)
    for _, results, left, right in blocks:
        depth[results] = np.maximum(depth[left], depth[right]) + 1
    operation = np.concatenate([np.full(len(block[1]), block[0]) for block in blocks])
    results, left, right = (np.concatenate(column) for column in list(zip(*blocks, strict=True))[1:])
    place = depth[results] * len(OPERATIONS) + operation
    order = np.argsort(place, kind="stable")
    return [
        (operation[members[0]], results[members], left[members], right[members])
        for members in np.split(order, np.flatnonzero(np.diff(place[order])) + 1)
    ]


class Traced(NDArrayOperatorsMixin):
    """An array of registers. NumPy's and SciPy's functions record instructions when given one."""

    def __init__(self, recorder: Recorder, registers: Any) -> None:
        self.recorder = recorder
        self.registers = np.asarray(registers).astype(np.int64, copy=False)
        self.shape, self.ndim = self.registers.shape, self.registers.ndim

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(self.recorder, self.registers[index])

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self.recorder, self.registers.reshape(*shape))

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Traced":
        axes = np.arange(len(self.shape)) if axis is None else np.atleast_1d(axis).astype(int)
        moved = np.moveaxis(self.registers, tuple(axes), range(len(axes)))
        rest = moved.shape[len(axes) :]
        terms = moved.reshape(int(np.prod(moved.shape[: len(axes)])), *rest)
        while len(terms) != 1:
            terms = np.concatenate([terms, np.full((len(terms) % 2 if len(terms) else 2, *rest), _ZERO)])
            terms = (Traced(self.recorder, terms[::2]) + Traced(self.recorder, terms[1::2])).registers
        return Traced(self.recorder, terms[0])

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name, record = function.__name__, self.recorder.record
        if name == "negative":
            return record("subtract", 0.0, self)
        if name == "divide" and not isinstance(operands[1], Traced):
            return record("multiply", self, 1 / np.asarray(operands[1], dtype=float))
        if name == "square" or (name == "power" and operands[0] is self and _is_two(operands[1])):
            base = self + np.zeros(np.shape(operands[-1]) if name == "power" else ())
            return record("multiply", base, base)
        if name == "maximum":
            first, second = operands
            return np.where(first > second, first, second)
        if name == "greater":
            return record("less", *operands[::-1])
        if name in ("greater_equal", "less_equal"):
            return 1 - record("less", *operands[:: 1 if name == "greater_equal" else -1])
        return record(name, *operands) if name in OPERATIONS and not options else NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        recorder = self.recorder
        if function in (np.concatenate, np.stack):
            return Traced(recorder, function([recorder.registers(part) for part in arguments[0]], **options))
        if function is np.moveaxis:
            return Traced(recorder, np.moveaxis(self.registers, *arguments[1:]))
        if function is np.zeros_like:
            return np.zeros(self.shape)
        if function is not np.where:
            return NotImplemented
        condition, chosen, otherwise = arguments
        if isinstance(condition, Traced):
            return recorder.record("gate", chosen, condition) + recorder.record(
                "gate", otherwise, 1 - condition
            )
        return Traced(
            recorder, np.where(condition, recorder.registers(chosen), recorder.registers(otherwise))
        )


def _is_two(exponent: Any) -> bool:
    return not isinstance(exponent, Traced) and bool(np.all(exponent == 2))

"""A projection matrix and its exact derivatives, as one straight-line program of the rates.

The program is data, so NumPy and the compiled stochastic kernel both run any life cycle without
compiling it. Registers hold the rates, then one result for each instruction.

engine/tape.py is a second such machine, because the two jobs are opposite. This one runs a few dozen
instructions over thousands of draws or years at once, and needs each cell's derivatives, so it writes
them out as further instructions. The tape runs up to millions of instructions at one point, and needs
one gradient, so it sweeps backwards. Each would be many times slower at the other's job.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array, Integers

# stochastic_kernel.py uses the same numbers.
CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, EXP, LOG = range(8)
_UFUNCS: list[Any] = [None, np.add, np.subtract, np.multiply, np.divide, np.power, np.exp, np.log]


@dataclass(frozen=True, eq=False)
class MatrixModel:
    """Attributes
    ----------
    code : rows of (operation, left register, right register). The first ``n_forward`` give the cells.
    constants : the value of each CONSTANT instruction.
    cells : rows of (row, column, register), for the cells that are not always zero.
    slopes : rows of (index into ``cells``, rate, register, the rate's own register), for the derivatives that
        are not always zero.
    """

    n_stages: int
    n_rates: int
    n_forward: int
    code: Integers
    constants: Array
    cells: Integers
    slopes: Integers

    def _run(self, rates: Array, n_instructions: int) -> list[Any]:
        registers: list[Any] = list(np.array(np.moveaxis(rates, -1, 0), dtype=float, order="C"))
        with np.errstate(all="ignore"):
            for (operation, left, right), value in zip(
                self.code[:n_instructions].tolist(), self.constants, strict=False
            ):
                if operation == CONSTANT:
                    registers.append(value)
                else:
                    operands = (left,) if operation >= EXP else (left, right)
                    registers.append(_UFUNCS[operation](*(registers[i] for i in operands)))
        return registers

    def matrices(self, rates: Array) -> Array:
        """Rates shaped (..., rate) to matrices shaped (..., stage, stage)."""
        registers = self._run(rates, self.n_forward)
        matrices = np.zeros((self.n_stages, self.n_stages, *rates.shape[:-1]))
        for row, column, register in self.cells:
            matrices[row, column] = registers[register]
        return np.moveaxis(matrices, (0, 1), (-2, -1))

    def cell_values(self, rates: Array) -> Array:
        """Rates shaped (rate, draw) to the values of ``cells``, shaped (cell, draw)."""
        registers, values = self._run(rates.T, self.n_forward), np.empty((len(self.cells), rates.shape[1]))
        for cell, register in enumerate(self.cells[:, 2]):
            values[cell] = registers[register]
        return values

    def chain_rule(self, rates: Array, cell_sensitivity: Array) -> Array:
        """∂λ/∂θ = Σ ∂λ/∂a · ∂a/∂θ (Koons et al. 2006, Eq. 4)."""
        registers = self._run(rates, len(self.code))
        total = np.zeros((self.n_rates, *rates.shape[:-1]))
        with np.errstate(invalid="ignore"):
            for cell, rate, register, _ in self.slopes:
                row, column, _ = self.cells[cell]
                total[rate] += cell_sensitivity[..., row, column] * registers[register]
        return np.moveaxis(total, 0, -1)


def build_matrix_model(
    cells: Sequence[Sequence[Callable[..., Any]]],
    names: Sequence[str],
    followers: Mapping[str, Callable[..., Any]] | None = None,
    held_fixed: bool = True,
) -> MatrixModel:
    """Record each ``cell(values_by_name, functions)``, then differentiate the record.

    A rate among ``followers`` is its formula of the others, plus its own input, which is then an offset. If
    it is ``held_fixed``, derivatives by the others do not pass through it.
    """
    builder = _Builder(len(names))
    inputs = {name: _Symbol(builder, register) for register, name in enumerate(names)}
    values = inputs | {
        name: formula(inputs, _Symbol) + inputs[name] for name, formula in (followers or {}).items()
    }
    for name in (followers or ()) if held_fixed else ():
        builder.gradients[values[name].register] = {inputs[name].register: builder.one}
    zero = builder.constant(0.0)
    placed = [
        (i, j, register)
        for i, row in enumerate(cells)
        for j, cell in enumerate(row)
        if (register := builder.register_of(cell(values, _Symbol))) != zero
    ]
    n_forward = len(builder.code)
    slopes = [
        (index, rate, slope, values[names[rate]].register)
        for index, (_, _, register) in enumerate(placed)
        for rate, slope in builder.gradient(register).items()
    ]
    return MatrixModel(
        len(cells),
        len(names),
        n_forward,
        np.array([step[:3] for step in builder.code], dtype=np.int64),
        np.array([step[3] for step in builder.code]),
        np.array(placed, dtype=np.int64).reshape(-1, 3),
        np.array(slopes, dtype=np.int64).reshape(-1, 4),
    )


class _Builder:
    """Appends instructions, and reuses any that it has seen."""

    def __init__(self, n_rates: int) -> None:
        self.n_rates = n_rates
        self.code: list[tuple[int, int, int, float]] = []
        self.known: dict[tuple[int, int, int, float], int] = {}
        self.one = self.constant(1.0)
        self.gradients = {rate: {rate: self.one} for rate in range(n_rates)}

    def emit(self, operation: int, left: int, right: int = 0, value: float = 0.0) -> int:
        if operation == MULTIPLY and self.one in (left, right):
            return left + right - self.one
        step = (operation, left, right, value)
        if step not in self.known:
            self.known[step] = self.n_rates + len(self.code)
            self.code.append(step)
        return self.known[step]

    def constant(self, value: float) -> int:
        return self.emit(CONSTANT, 0, 0, float(value))

    def register_of(self, operand: Any) -> int:
        return operand.register if isinstance(operand, _Symbol) else self.constant(operand)

    def gradient(self, register: int) -> dict[int, int]:
        """The register of the derivative by each rate, by forward accumulation."""
        if register not in self.gradients:
            operation, left, right, _ = self.code[register - self.n_rates]
            operands = [] if operation == CONSTANT else [left] if operation >= EXP else [left, right]
            total: dict[int, int] = {}
            for side, operand in enumerate(operands):
                for rate, inner in self.gradient(operand).items():
                    term = self.emit(MULTIPLY, self.partial(register, side), inner)
                    total[rate] = self.emit(ADD, total[rate], term) if rate in total else term
            self.gradients[register] = total
        return self.gradients[register]

    def partial(self, register: int, side: int) -> int:
        """The derivative of one instruction by its left (0) or right (1) operand."""
        operation, left, right, _ = self.code[register - self.n_rates]
        emit = self.emit
        if operation in (ADD, SUBTRACT):
            return self.constant(-1.0) if side and operation == SUBTRACT else self.one
        if operation == MULTIPLY:
            return left if side else right
        if operation == DIVIDE:
            return emit(DIVIDE, emit(MULTIPLY, self.constant(-1.0), register) if side else self.one, right)
        if operation == POWER and side:
            return emit(MULTIPLY, register, emit(LOG, left))
        if operation == POWER:
            return emit(MULTIPLY, right, emit(POWER, left, emit(SUBTRACT, right, self.one)))
        return register if operation == EXP else emit(DIVIDE, self.one, left)


def _binary(operation: int, reflected: bool = False) -> Callable[["_Symbol", Any], "_Symbol"]:
    def method(self: "_Symbol", other: Any) -> "_Symbol":
        operands = (self.register, self.builder.register_of(other))
        return _Symbol(self.builder, self.builder.emit(operation, *operands[:: -1 if reflected else 1]))

    return method


@dataclass(frozen=True)
class _Symbol:
    """Arithmetic on a symbol records an instruction."""

    builder: _Builder
    register: int
    __array_ufunc__ = None  # A NumPy number on the left then defers to the reflected method.

    __add__, __radd__ = _binary(ADD), _binary(ADD, True)
    __sub__, __rsub__ = _binary(SUBTRACT), _binary(SUBTRACT, True)
    __mul__, __rmul__ = _binary(MULTIPLY), _binary(MULTIPLY, True)
    __truediv__, __rtruediv__ = _binary(DIVIDE), _binary(DIVIDE, True)
    __pow__, __rpow__ = _binary(POWER), _binary(POWER, True)

    def exp(self) -> "_Symbol":
        return _Symbol(self.builder, self.builder.emit(EXP, self.register))

    def log(self) -> "_Symbol":
        return _Symbol(self.builder, self.builder.emit(LOG, self.register))

    def sqrt(self) -> "_Symbol":
        return _binary(POWER)(self, 0.5)

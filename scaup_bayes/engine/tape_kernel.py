"""The compiled functions that nutpie calls: a tape's value and gradient, and a copy of the position.

A tape is one array: (blocks, constants, instructions, output register); each block's operation;
each block's end; the constants; and each instruction's two operands. Registers hold the inputs,
then the constants, then one result for each instruction.
"""

import math
from typing import Any

import numpy as np
from numba import carray
from numba.extending import register_jitable

OPERATIONS = (
    *("add", "subtract", "multiply", "divide", "power", "gate", "less", "equal"),
    *("exp", "log", "log1p", "sqrt", "expit", "gammaln", "erfc", "erfcinv"),
)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, GATE, LESS, EQUAL = range(8)
EXP, LOG, LOG1P, SQRT, EXPIT, GAMMALN, ERFC, ERFCINV = range(8, 16)

DENSITY_SIGNATURE = "int64(uint64, CPointer(float64), CPointer(float64), CPointer(float64), voidptr)"
COPY_SIGNATURE = "int64(uint64, uint64, CPointer(float64), CPointer(float64), voidptr)"
_ERFC_SLOPE = -2 / math.sqrt(math.pi)


@register_jitable
def _log_gamma(x: float) -> tuple[float, float]:
    """log Γ(x) and its derivative together, by recurrence up to Stirling's series."""
    if not x > 0:
        return math.nan, math.nan
    product, slope = 1.0, 0.0
    while x < 8:
        product, slope, x = product * x, slope * x + product, x + 1
    log_x, inverse = math.log(x), 1 / x
    z = inverse * inverse
    series = inverse * (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680 - z / 1188))))
    value = (x - 0.5) * log_x - x + 0.9189385332046727 + series
    digamma = log_x - inverse / 2 - z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z * (1 / 240 - z / 132))))
    if slope == 0:
        return value, digamma
    return value - math.log(product), digamma - slope / product


@register_jitable
def _inverse_erfc(y: float) -> float:
    """Newton's method on log erfc, which is concave, from a start that lies above the root."""
    target = math.log(min(y, 2 - y))
    x = math.sqrt(-target)
    for _ in range(6):
        tail = math.erfc(x)
        x -= (math.log(tail) - target) * tail / (_ERFC_SLOPE * math.exp(-x * x))
    return x if y <= 1 else -x


@register_jitable
def _function(operation: int, x: float, y: float) -> tuple[float, float]:
    """The value, and the derivative by x, of each operation that is not plain arithmetic."""
    if operation == GAMMALN:
        return _log_gamma(x)
    if operation == LOG:
        return math.log(x), 1 / x
    if operation == LOG1P:
        return math.log1p(x), 1 / (1 + x)
    if operation == EXP:
        value = math.exp(x)
        return value, value
    if operation == EXPIT:
        value = 1 / (1 + math.exp(-x))
        return value, value * (1 - value)
    if operation == SQRT:
        value = math.sqrt(x)
        return value, 0.5 / value
    if operation == POWER:
        value = x**y
        return value, y * (value / x if x != 0 else x ** (y - 1))
    if operation == GATE:
        return (x, 1.0) if y != 0 else (0.0, 0.0)
    if operation == ERFC:
        return math.erfc(x), _ERFC_SLOPE * math.exp(-x * x)
    if operation == ERFCINV:
        value = _inverse_erfc(x)
        return value, math.exp(value * value) / _ERFC_SLOPE
    return 1.0 if (x < y if operation == LESS else x == y) else 0.0, 0.0


def log_density(n_inputs: int, position: Any, gradient: Any, density: Any, address: Any) -> int:
    """Returns nutpie's status: 0, or 3 or 4 if the gradient or the density is not finite."""
    header = carray(address, 4, np.int64)
    n_blocks, n_constants, n_instructions, output = header[0], header[1], header[2], header[3]
    start = 4 + 2 * n_blocks
    blocks = carray(address, start, np.int64)
    constants = carray(address, start + n_constants, np.float64)[start:]
    operands = carray(address, 2 * (start + n_constants + n_instructions), np.uint32)[
        2 * (start + n_constants) :
    ]
    inputs = np.int64(n_inputs)
    leaves = inputs + n_constants
    values, adjoints = np.empty(leaves + n_instructions), np.empty(leaves + n_instructions)
    slopes = np.empty(n_instructions)
    results, owed = values[leaves:], adjoints[leaves:]
    for i in range(inputs):
        values[i] = position[i]
    for i in range(n_constants):
        values[inputs + i] = constants[i]
    for i in range(leaves + n_instructions):
        adjoints[i] = 0.0

    one, two = np.uint64(1), np.uint64(2)  # Unsigned indices spare a test for negative ones.
    for block in range(n_blocks):
        operation = blocks[4 + block]
        first, end = (
            np.uint64(blocks[3 + n_blocks + block] if block else 0),
            np.uint64(blocks[4 + n_blocks + block]),
        )
        # A loop for each operation, so that none chooses among them at every step.
        if operation == MULTIPLY:
            for k in range(first, end):
                results[k] = values[operands[two * k]] * values[operands[two * k + one]]
        elif operation <= SUBTRACT:
            sign = 1.0 if operation == ADD else -1.0
            for k in range(first, end):
                results[k] = values[operands[two * k]] + sign * values[operands[two * k + one]]
        elif operation == DIVIDE:
            for k in range(first, end):
                slopes[k] = 1 / values[operands[two * k + one]]
                results[k] = values[operands[two * k]] / values[operands[two * k + one]]
        else:
            for k in range(first, end):
                x, y = values[operands[two * k]], values[operands[two * k + one]]
                results[k], slopes[k] = _function(operation, x, y)

    adjoints[output] = 1.0
    for block in range(n_blocks - 1, -1, -1):
        operation = blocks[4 + block]
        first, end = (
            np.uint64(blocks[3 + n_blocks + block] if block else 0),
            np.uint64(blocks[4 + n_blocks + block]),
        )
        # No instruction depends on another in its own block. A branch that was not taken has a weight of 0,
        # and may hold NaN.
        if operation == MULTIPLY:
            for k in range(first, end):
                weight, left, right = owed[k], operands[two * k], operands[two * k + one]
                if weight != 0:
                    adjoints[left] += weight * values[right]
                    adjoints[right] += weight * values[left]
        elif operation <= SUBTRACT:
            sign = 1.0 if operation == ADD else -1.0
            for k in range(first, end):
                weight, left, right = owed[k], operands[two * k], operands[two * k + one]
                adjoints[left] += weight
                adjoints[right] += sign * weight
        elif operation == DIVIDE:
            for k in range(first, end):
                weight, left, right = owed[k], operands[two * k], operands[two * k + one]
                if weight != 0:
                    adjoints[left] += weight * slopes[k]
                    adjoints[right] -= weight * slopes[k] * results[k]
        else:
            for k in range(first, end):
                weight, left, right = owed[k], operands[two * k], operands[two * k + one]
                if weight != 0:
                    adjoints[left] += weight * slopes[k]
                    if operation == POWER and results[k] != 0 and (right < inputs or right >= leaves):
                        adjoints[right] += weight * results[k] * math.log(values[left])

    density[0] = values[output]
    status = 0 if math.isfinite(values[output]) else 4
    for i in range(inputs):
        gradient[i] = adjoints[i]
        if status == 0 and not math.isfinite(adjoints[i]):
            status = 3
    return status


def position_copy(n_inputs: int, n_outputs: int, position: Any, copy: Any, address: Any) -> int:
    for i in range(n_inputs):
        copy[i] = position[i]
    return 0

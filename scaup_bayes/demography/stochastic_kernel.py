"""The compiled simulation behind λs. It runs any life cycle, given as a program (program.py).

Years come in blocks. Within a block each rate's values are a stratified sample of its
distribution, in random order. That removes the Monte Carlo error of each rate's own effect, and
leaves only that of their interactions. Blocks are independent, so their spread gives the error.
"""

import math

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

SIGNATURE = (
    "void(i8[:, ::1], f8[::1], i8[:, ::1], i8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], u2[:, :, ::1],"
    " u8[::1], i8, i8, f8, f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1])"
)
MAX_NODES = 128
# Rounding years to nodes weakens a correlation as the square of the spacing, so that case gets finer ones.
_SPACING, _FINE_SPACING = 0.3, 0.15
_LOG_NEGLIGIBLE = -18.0


@register_jitable
def _uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """SplitMix64. Each draw has its own stream, so threads do not change the result."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@register_jitable
def tabulate(a: float, b: float, spacing: float, values: Array, cumulative: Array) -> int:
    """Beta(a, b), or Gamma(a) if b is 0, as a trapezoid rule on the logit or log scale.

    The nodes spread out as sinh, which covers a peaked and a U-shaped distribution alike.
    Fills ``values`` and ``cumulative`` in rising order, and returns how many there are.
    """
    mode = math.log(a / b) if b > 0 else math.log(a)
    width = min(math.sqrt(1 / a + 1 / b) if b > 0 else math.sqrt(1 / a), 0.75) * 2
    peak = a * mode - ((a + b) * math.log1p(a / b) if b > 0 else a)
    middle = MAX_NODES // 2
    first, last = middle, middle
    for direction in (-1, 1):
        ratio = math.exp(direction * spacing)
        node = middle if direction < 0 else middle + 1
        stretch = 1.0 if direction < 0 else ratio
        while 0 <= node < MAX_NODES:
            y = mode + width * (stretch - 1 / stretch) / 2
            if b > 0:
                tail = math.exp(-abs(y))
                value = (1.0 if y > 0 else tail) / (1 + tail)
                log_density = a * y - (a + b) * (max(y, 0.0) + math.log1p(tail)) - peak
            else:
                value = math.exp(y)
                log_density = a * y - value - peak
            if not log_density > _LOG_NEGLIGIBLE:
                break
            values[node] = max(value, 1e-100)
            cumulative[node] = math.exp(log_density) * (stretch + 1 / stretch)
            first, last = min(first, node), max(last, node)
            node += direction
            stretch *= ratio
    count = last - first + 1
    total = 0.0
    for i in range(count):
        total += cumulative[first + i]
        values[i], cumulative[i] = values[first + i], total
    for i in range(count):
        cumulative[i] /= total
    return count


@register_jitable
def _run(code: Integers, n_rates: int, registers: Array) -> None:
    years = registers.shape[1]
    for i in range(code.shape[0]):
        operation = code[i, 0]
        out, left, right = registers[n_rates + i], registers[code[i, 1]], registers[code[i, 2]]
        if operation == 1:
            for t in range(years):
                out[t] = left[t] + right[t]
        elif operation == 2:
            for t in range(years):
                out[t] = left[t] - right[t]
        elif operation == 3:
            for t in range(years):
                out[t] = left[t] * right[t]
        elif operation == 4:
            for t in range(years):
                out[t] = left[t] / right[t]
        elif operation > 4:
            for t in range(years):
                x = left[t]
                out[t] = x ** right[t] if operation == 5 else math.exp(x) if operation == 6 else math.log(x)


@register_jitable
def _clip(cells: Integers, registers: Array, counts: Array) -> None:
    """A cell that is negative or undefined counts as 0: as −0, by which ``_backward`` knows it."""
    for cell in range(cells.shape[0]):
        values, count = registers[cells[cell, 2]], 0.0
        for t in range(values.shape[0]):
            count += 0.0 if values[t] >= 0 else 1.0
        if count > 0:
            counts[cell] += count
            for t in range(values.shape[0]):
                values[t] = values[t] if values[t] >= 0 else -0.0


@register_jitable
def _forward(cells: Integers, registers: Array, shares: Array, ratios: Array) -> float:
    """Project through one block, from the shares that the last one ended on. Returns Σ log growth."""
    years, stages = registers.shape[1], shares.shape[1]
    for i in range(stages):
        shares[0, i] = shares[years, i]
    log_growth, product = 0.0, 1.0
    if stages == 2 and cells.shape[0] == 4:
        a, b, c, d = (
            registers[cells[0, 2]],
            registers[cells[1, 2]],
            registers[cells[2, 2]],
            registers[cells[3, 2]],
        )
        young, old = shares[0, 0], shares[0, 1]
        for t in range(years):
            young, old = a[t] * young + b[t] * old, c[t] * young + d[t] * old
            ratios[t] = young + old
            young, old = young / ratios[t], old / ratios[t]
            shares[t + 1, 0], shares[t + 1, 1] = young, old
    else:
        for t in range(years):
            for i in range(stages):
                shares[t + 1, i] = 0.0
            total = 0.0
            for cell in range(cells.shape[0]):
                arrivals = registers[cells[cell, 2], t] * shares[t, cells[cell, 1]]
                shares[t + 1, cells[cell, 0]] += arrivals
                total += arrivals
            for i in range(stages):
                shares[t + 1, i] /= total
            ratios[t] = total
    for t in range(years):
        if ratios[t] == 0:
            return -math.inf
        product *= ratios[t]
        if not 1e-50 < product < 1e50:
            log_growth, product = log_growth + math.log(product), 1.0
    return log_growth + math.log(product)


@register_jitable
def _backward(
    cells: Integers,
    slopes: Integers,
    registers: Array,
    shares: Array,
    ratios: Array,
    value: Array,
    sums: Array,
) -> None:
    """Add one block to the sums of Eqs. 10 and 11. ``value[0]`` starts as v at the block's end."""
    stages = shares.shape[1]
    for t in range(registers.shape[1] - 1, -1, -1):
        overlap = 0.0
        for i in range(stages):
            overlap += value[0, i] * shares[t + 1, i]
            value[1, i] = 0.0
        # The denominator holds the year's growth ratio, and not its logarithm as Eq. 9 defines r(t).
        weight = 1 / (ratios[t] * overlap)
        for slope in range(slopes.shape[0]):
            cell, rate = slopes[slope, 0], slopes[slope, 1]
            if math.copysign(1.0, registers[cells[cell, 2], t]) < 0:
                continue
            term = (
                value[0, cells[cell, 0]] * registers[slopes[slope, 2], t] * shares[t, cells[cell, 1]] * weight
            )
            sums[0, rate] += term
            sums[1, rate] += term * registers[slopes[slope, 3], t]
        total = 0.0
        for cell in range(cells.shape[0]):
            worth = value[0, cells[cell, 0]] * registers[cells[cell, 2], t]
            value[1, cells[cell, 1]] += worth
            total += worth
        for i in range(stages):
            value[0, i] = value[1, i] / total
            sums[2, i] += shares[t, i]
            sums[3, i] += value[0, i]
        sums[4, 0] += math.log(ratios[t]) ** 2


def stochastic_simulation(
    code: Integers,
    constants: Array,
    cells: Integers,
    slopes: Integers,
    shapes: Array,
    vectors: Array,
    orders: NDArray[np.uint16],
    seeds: NDArray[np.uint64],
    fewest_blocks: int,
    most_blocks: int,
    tolerance: float,
    registers: Array,
    shares: Array,
    tables: Array,
    sums: Array,
    results: Array,
) -> None:
    """Fill ``results[draw]``, and ``sums`` if there are slopes.

    The results are mean log growth, its error, the years, and how often each cell was negative.
    ``shapes`` is (draw, rate, 4); ``vectors`` is (draw, 2, stage),
    the deterministic w and v. ``orders`` is (choice, 1 or rate, 2 × years): permutations, each written out
    twice. Correlated rates have one each and share a choice. ``registers``, ``shares`` and ``tables`` are
    scratch.
    """
    n_rates, years, stages = shapes.shape[1], registers.shape[1], shares.shape[1]
    independent = orders.shape[1] == 1
    spacing = _SPACING if independent else _FINE_SPACING
    ranked, ratios, value = tables[n_rates, 0], tables[n_rates, 1], tables[n_rates + 1]
    for i in range(code.shape[0]):
        for t in range(years):
            registers[n_rates + i, t] = constants[i]

    for draw in range(shapes.shape[0]):
        state = seeds[draw]
        for rate in range(n_rates):
            tabulate(shapes[draw, rate, 0], shapes[draw, rate, 1], spacing, tables[rate, 0], tables[rate, 1])
        for i in range(stages):
            shares[years, i] = vectors[draw, 0, i]
        done, wanted, mean, squares = -1, fewest_blocks, 0.0, 0.0  # Block -1 is the burn-in.
        choice = shift = 0
        while done < wanted:
            for rate in range(n_rates):
                offset, scale = shapes[draw, rate, 2], shapes[draw, rate, 3]
                state, jitter = _uniform(state)
                filled = node = 0
                while filled < years:
                    upto = min(int(tables[rate, 1, node] * years + jitter), years)
                    level = offset + scale * tables[rate, 0, node]
                    while filled < upto:
                        ranked[np.uint64(filled)] = level
                        filled += 1
                    node += 1
                if independent or rate == 0:
                    state, chance = _uniform(state)
                    choice, shift = divmod(int(chance * orders.shape[0] * years), years)
                order, out = orders[choice, 0 if independent else rate, shift:], registers[rate]
                for t in range(years):
                    out[t] = ranked[order[t]]
            _run(code, n_rates, registers)
            _clip(cells, registers, results[draw, 3:])
            block = _forward(cells, registers, shares, ratios) / years
            done += 1
            if not math.isfinite(block):
                mean, squares, done = block, 0.0, max(done, 2)
                break
            if done == 0:
                results[draw, 3:] = 0.0
                continue
            change = block - mean
            mean += change / done
            squares += change * (block - mean)
            if slopes.shape[0]:
                for i in range(stages):
                    value[0, i] = vectors[draw, 1, i]
                _backward(cells, slopes, registers, shares, ratios, value, sums[draw])
            if done == wanted:
                needed = squares / (done - 1) * (min(math.exp(mean), 2.0) / tolerance) ** 2
                wanted = max(wanted, int(min(needed + 1, most_blocks)))
        results[draw, 0] = mean
        results[draw, 1] = math.sqrt(squares / (done - 1) / done)
        results[draw, 2] = done * years

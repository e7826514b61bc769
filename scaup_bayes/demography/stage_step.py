"""One year's move of the numbers in each stage. The fit of the past and every projection call this."""

from collections.abc import Iterable, Sequence
from typing import Any


def arrivals(cells: Iterable[tuple[int, int, Any]], numbers: Sequence[Any] | Any) -> list[Any]:
    """The expected number in each stage next year: nᵢ(t + 1) = Σⱼ aᵢⱼ nⱼ(t) (Koons et al. 2006, Eq. 8).

    Parameters
    ----------
    cells : iterable of (row, column, value)
        The cells of the year's matrix that are not always 0.
    numbers : sequence
        This year's numbers, by stage. These and the values may be NumPy's arrays or PyTensor's.
    """
    arriving: dict[int, Any] = {}
    for row, column, value in cells:
        flow = value * numbers[column]
        arriving[row] = arriving[row] + flow if row in arriving else flow
    return [arriving[stage] if stage in arriving else 0 * numbers[stage] for stage in range(len(numbers))]

"""Frames: where a sampler should look for a parameter, given the parameters before it.

A frame maps a raw coordinate, which should be about standard normal, to the parameter. It changes a
sampler's efficiency, and never the posterior. Arrays may be NumPy's, traced, or PyTensor's (``ops``).
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self


@dataclass(frozen=True, eq=False)
class Frame:
    """centre + scale × raw."""

    centre: Any
    scale: Any

    # The fields that may depend on other parameters. Each broadcasts to the parameter's shape.
    moving: ClassVar[tuple[str, ...]] = ("centre", "scale")

    def value(self, raw: Any, ops: Any) -> Any:
        return self.centre + self.scale * raw

    def raw(self, value: Any, ops: Any) -> Any:
        return (value - self.centre) / self.scale

    def log_slope(self, raw: Any, ops: Any) -> Any:
        """Terms that add up to the log Jacobian, one for each element."""
        return ops.log(self.scale) + 0 * raw

    def arrays(self) -> list[Any]:
        return [getattr(self, name) for name in self.moving]

    def with_arrays(self, arrays: Any) -> Self:
        return replace(self, **dict(zip(self.moving, arrays, strict=True)))


class LogFrame(Frame):
    """For a parameter above 0. PyMC has a transform of its own for these."""

    def value(self, raw: Any, ops: Any) -> Any:
        return ops.exp(super().value(raw, ops))

    def log_slope(self, raw: Any, ops: Any) -> Any:
        return super().value(raw, ops) + ops.log(self.scale)


class LogitFrame(Frame):
    """For a parameter between 0 and 1. PyMC has a transform of its own for these."""

    def value(self, raw: Any, ops: Any) -> Any:
        return ops.expit(super().value(raw, ops))

    def log_slope(self, raw: Any, ops: Any) -> Any:
        value = self.value(raw, ops)
        return ops.log(value * (1 - value) * self.scale)

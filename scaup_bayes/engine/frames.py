"""Frames: where a sampler should look for a parameter, given the parameters before it.

A frame maps a raw coordinate, which should be about standard normal, to the parameter. It changes a
sampler's efficiency, and never the posterior. Arrays may be NumPy's, traced, or PyTensor's (``ops``).
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np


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


@dataclass(frozen=True, eq=False)
class GroupFrame(Frame):
    """Each group's average is further stretched, for effects known only relative to each other.

    ``members`` and ``weights`` give each group's average as a padded sum.
    """

    stretch: Any
    group: Any
    members: Any
    weights: Any

    moving = ("centre", "scale", "stretch")

    def _stretched(self, values: Any, factor: Any) -> Any:
        average = (values[..., self.members] * self.weights).sum(axis=-1)
        return values + (factor - 1) * average[..., self.group]

    def value(self, raw: Any, ops: Any) -> Any:
        return super().value(self._stretched(raw, self.stretch), ops)

    def raw(self, value: Any, ops: Any) -> Any:
        return self._stretched(super().raw(value, ops), 1 / self.stretch)

    def log_slope(self, raw: Any, ops: Any) -> Any:
        return super().log_slope(raw, ops) + ops.log(self.stretch) * self.weights[self.group, 0]


@dataclass(frozen=True, eq=False)
class JointFrame(Frame):
    """centre + a triangular matrix × raw, along the last axis. ``scale`` is that matrix's diagonal.

    ``mixing`` is the matrix and ``unmixing`` its inverse. Each is a padded sum over ``partners``.
    """

    mixing: Any
    unmixing: Any
    partners: Any

    moving = ("centre", "scale", "mixing", "unmixing")

    def value(self, raw: Any, ops: Any) -> Any:
        return self.centre + (self.mixing * raw[..., self.partners]).sum(axis=-1)

    def raw(self, value: Any, ops: Any) -> Any:
        return (self.unmixing * (value - self.centre)[..., self.partners]).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class TailedFrame(JointFrame):
    """A joint frame whose elements each have a long tail, on the side of ``skew``.

    An element's standard score z becomes (sinh(tail × z + skew) − sinh(skew)) / (tail × cosh(skew)), which
    is close to z near 0. That is Johnson's S_U distribution.
    """

    tail: Any
    skew: Any

    def _sd(self, ops: Any) -> Any:
        return ops.sqrt((self.mixing**2).sum(axis=-1))

    def _growth(self, raw: Any, ops: Any) -> Any:
        return ops.exp(self.tail * (super().value(raw, ops) - self.centre) / self._sd(ops) + self.skew)

    def value(self, raw: Any, ops: Any) -> Any:
        growth, unit = self._growth(raw, ops), self.tail * np.cosh(self.skew)
        return self.centre + self._sd(ops) * ((growth - 1 / growth) / 2 - np.sinh(self.skew)) / unit

    def raw(self, value: Any, ops: Any) -> Any:
        sinh = (value - self.centre) / self._sd(ops) * self.tail * np.cosh(self.skew) + np.sinh(self.skew)
        score = (ops.log(sinh + ops.sqrt(sinh**2 + 1)) - self.skew) / self.tail
        return super().raw(self.centre + self._sd(ops) * score, ops)

    def log_slope(self, raw: Any, ops: Any) -> Any:
        growth = self._growth(raw, ops)
        return ops.log(self.scale * (growth + 1 / growth) / (2 * np.cosh(self.skew)))


class PlainFrame(Frame):
    """One that depends on no other parameter."""

    moving = ()


class LogFrame(Frame):
    """For a parameter above 0. PyMC has a transform of its own for these."""

    def value(self, raw: Any, ops: Any) -> Any:
        return ops.exp(super().value(raw, ops))

    def log_slope(self, raw: Any, ops: Any) -> Any:
        return super().value(raw, ops) + ops.log(self.scale)


@dataclass(frozen=True, eq=False)
class SdFrame(Frame):
    """For an SD that may be 0: the quantile function of a Weibull, at the normal score centre + raw.

    On the log scale such an SD has a long tail on one side and a wall on the other, and no step size suits
    both. With ``is_share`` the Weibull is of −log(1 − value), so that the value stays below 1.
    """

    shape: Any = 1.0
    is_share: bool = False

    moving = ()

    def _hazard(self, raw: Any, ops: Any) -> Any:
        return -ops.log(ops.erfc((self.centre + raw) * math.sqrt(0.5)) / 2)

    def value(self, raw: Any, ops: Any) -> Any:
        weibull = self.scale * self._hazard(raw, ops) ** (1 / self.shape)
        return 1 - ops.exp(-weibull) if self.is_share else weibull

    def raw(self, value: Any, ops: Any) -> Any:
        hazard = ((-ops.log1p(-value) if self.is_share else value) / self.scale) ** self.shape
        return ops.erfcinv(2 * ops.exp(-hazard)) * math.sqrt(2) - self.centre

    def log_slope(self, raw: Any, ops: Any) -> Any:
        hazard, power = self._hazard(raw, ops), 1 / self.shape
        slope = hazard - (self.centre + raw) ** 2 / 2 + (power - 1) * ops.log(hazard)
        slope = slope + ops.log(self.scale * power / math.sqrt(2 * math.pi))
        return slope - self.scale * hazard**power if self.is_share else slope

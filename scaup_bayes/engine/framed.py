"""A PyMC random variable that keeps its prior, but that every sampler explores in a frame.

A PyMC transform sees only its variable's own inputs, so the frame's arrays ride along as further
parameters of the distribution, which its density and its random draws ignore.
"""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from scaup_bayes.engine.frames import Frame, LogFrame


class InFrame(Transform):
    name = "framed"
    ndim_supp = 0

    def __init__(self, frame: Frame, n_arguments: int) -> None:
        self.frame = frame.with_arrays([None] * len(frame.moving))
        self.place = slice(1 + n_arguments, 1 + n_arguments + len(frame.moving))  # The size comes first.

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.frame.with_arrays(inputs[self.place]).raw(value, pt)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.frame.with_arrays(inputs[self.place]).value(value, pt)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.frame.with_arrays(inputs[self.place]).log_slope(value, pt)


def framed(name: str, distribution: str, arguments: dict[str, Any], frame: Frame, **axes: Any) -> Any:
    """``pm.<distribution>(name, **arguments, **axes)``, in the model that is open."""
    family, count = getattr(pm, distribution), len(arguments)
    if isinstance(frame, LogFrame):
        return family(name, **arguments, **axes)
    if not frame.moving:
        return family(name, **arguments, **axes, default_transform=InFrame(frame, count))

    def prior(given: Any, size: Any = None) -> Any:
        return family.dist(**dict(zip(arguments, given, strict=False)), size=size)

    return pm.CustomDist(
        name,
        *arguments.values(),
        *frame.arrays(),
        dist=lambda *given: prior(given, given[-1]),
        logp=lambda value, *given: pm.logp(prior(given), value),
        support_point=lambda variable, size, *given: pt.full(size, given[count]),
        default_transform=InFrame(frame, count),
        class_name=distribution,
        **axes,
    )

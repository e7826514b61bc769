"""What the model says of each row: its shrunken value, a replicate, and its log likelihood."""

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.likelihoods.estimates import Estimates
from scaup_bayes.inference.process import SMALLEST_SHARE, processes
from scaup_bayes.inference.tensors import NUMPY, Values


def for_each_row(
    design: Design, values: Values, rng: np.random.Generator, replicate_only: bool = False
) -> dict[str, Array]:
    """``replicate``, ``shrunken`` and ``log_likelihood``, shaped (..., row) in the table's order."""
    estimates = Estimates.of(design)
    shape = (*values["link_mean"].shape[:-2], len(estimates.estimate))
    names = ["replicate"] if replicate_only else ["replicate", "shrunken", "log_likelihood"]
    predictions = {name: np.empty(shape) for name in names}
    with np.errstate(all="ignore"):
        for kind, process in processes(
            design, values if replicate_only else design.with_derived(values)
        ).items():
            family, part = FAMILIES[kind], design.parts[kind]
            mean, share = process.around(part.rows)
            rows = part.rows.index
            estimate, size = estimates.estimate[rows], estimates.size[rows]
            # The prior alone can put a formula out of bounds. Such a draw predicts nothing.
            possible = (mean > 0) & (family.link_slope(mean) >= 0) & (mean < np.inf)
            mean = np.where(possible, mean, 0.5)
            replicate = family.draw_estimate(rng, family.draw_true(rng, mean, share), size)
            predictions["replicate"][..., rows] = np.where(possible, replicate, np.nan)
            if not replicate_only:
                predictions["shrunken"][..., rows] = family.draw_true(rng, mean, share, estimate, size)
                predictions["log_likelihood"][..., rows] = family.estimate_logp(
                    estimate, size, mean, share, NUMPY
                )
    return predictions


def new_study(kind: str, mean: Array, sd: Array, size: float, rng: np.random.Generator) -> Array:
    """The estimate from one more study-year, for each draw of its mean and process SD."""
    family = FAMILIES[kind]
    share = np.maximum(sd**2 / np.maximum(family.unit_variance(mean), 1e-300), SMALLEST_SHARE)
    return family.draw_estimate(rng, family.draw_true(rng, mean, share), np.asarray(size))

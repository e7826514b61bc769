"""Where samplers should look for the means and year effects of rates that are observed year by year.

A normal approximation gives each rate in each year a rough link value and a precision. Without it, many
animals would make a funnel of each rate's SD and its year effects.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize

from scaup_bayes.common.arrays import Array
from scaup_bayes.engine.frames import Frame
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.inference.years.yearly_rates import shared_sds, slope_effects

_STEP, _ITERATIONS = 1e-3, 150
# The SDs that keep the rough values finite: of a year around its rate's average, and of that average.
_AMONG_YEARS, _OF_AVERAGES = 0.7, 4.0
# The mean of a logit-normal lies nearer 0 than its median, by about the root of 1 + this × the variance.
_FLATTENING = 0.346


@dataclass(frozen=True, eq=False)
class RecordedYears:
    """``link`` and ``precision`` are shaped (year, region, free rate). A precision of 0 says nothing."""

    design: Design
    link: Array
    precision: Array

    @classmethod
    def of(cls, design: Design) -> Self | None:
        kinds = [kind for kind in design.evidence_kinds.values() if kind.observes_years]
        if not (kinds and design.timeline):
            return None
        cycle, is_observed = design.cycle, design.timeline.is_recorded > 0
        years, columns = np.nonzero(is_observed.any(axis=1))
        # Regions are independent, so one nudge serves them all.
        nudges = np.zeros((len(years), len(is_observed), 1, len(cycle.free_rates)))
        nudges[np.arange(len(years)), years, 0, columns] = _STEP
        nudges = np.concatenate([0 * nudges[:1], nudges, -nudges])

        def derivatives(links: Array) -> tuple[float, Array, Array]:
            trial = np.moveaxis(links + nudges, -1, 0)
            free = (scale.natural(link, NUMPY) for scale, link in zip(design.scales, trial, strict=True))
            rates = cycle.complete(dict(zip(cycle.free_rates, free, strict=True)))
            logp = np.sum([kind.log_likelihood_of_years(rates) for kind in kinds], axis=0)
            (up, down), (slope, curvature) = np.split(logp[1:] - logp[0], 2), np.zeros((2, *links.shape))
            slope[years, :, columns], curvature[years, :, columns] = (
                (up - down) / (2 * _STEP),
                -(up + down) / _STEP**2,
            )
            return logp[0].sum(), slope * is_observed, curvature * is_observed

        def loss(position: Array) -> tuple[float, Array]:
            links, count = position.reshape(is_observed.shape), np.maximum(is_observed.sum(axis=0), 1)
            logp, slope, _ = derivatives(links)
            average = (links * is_observed).sum(axis=0) / count
            apart = (links - average) * is_observed / _AMONG_YEARS
            penalty = (apart**2).sum() / 2 + (average**2).sum() / (2 * _OF_AVERAGES**2)
            pull = apart / _AMONG_YEARS + average * is_observed / (count * _OF_AVERAGES**2)
            return penalty - logp, (pull - slope).ravel()

        start, limits = np.zeros(is_observed.size), optimize.Bounds(-15, 15)
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                loss, start, jac=True, method="L-BFGS-B", bounds=limits, options={"maxiter": _ITERATIONS}
            )
            link = found.x.reshape(is_observed.shape)
            _, slope, precision = derivatives(link)
        precision = np.nan_to_num(precision).clip(0)
        # One step of Newton's takes the penalty's pull out again.
        return cls(design, link + np.clip(np.nan_to_num(slope) / (precision + 1e-3), -2, 2), precision)

    def _explained(self, values: Values) -> Tensor:
        """What trends, covariates and density add to the links, shaped (..., year, region, free rate)."""
        assert self.design.timeline
        return sum(
            slope_effects(name, slopes, values) for name, slopes in self.design.timeline.slopes.items()
        )

    def of_means(self, values: Values, ops: Ops) -> tuple[Tensor, Tensor]:
        """Each mean's rough link and its precision, given the SDs, shaped (..., region, free rate)."""
        design, timeline = self.design, self.design.timeline
        assert timeline
        total, variance = self.precision.sum(axis=0), np.zeros(self.link.shape[1:])
        if timeline.varying:
            rough = {"link_mean": (self.link * self.precision).sum(axis=0) / (total + 1e-9)}
            variance = shared_sds(design, timeline, {**values, **rough}, ops) ** 2
        weights = self.precision / (1 + self.precision * variance[..., None, :, :])
        precision = weights.sum(axis=-3)
        typical = (weights * (self.link - self._explained(values))).sum(axis=-3) / (precision + (total == 0))
        is_log = np.array([float(scale.kind == "positive" and not scale.limits) for scale in design.scales])
        return typical / ops.sqrt(
            1 + _FLATTENING * variance * (1 - is_log)
        ) + is_log * variance / 2, precision

    def of_years(self, frames: dict[str, Frame], values: Values, ops: Ops) -> dict[str, Frame]:
        """The frames of the year effects, with what the records add to what those already allow for."""
        design, timeline = self.design, self.design.timeline
        assert timeline
        if not timeline.varying:
            return frames
        links = values["link_mean"][..., None, :, :] + self._explained(values)
        sds = shared_sds(design, timeline, values, ops)[..., None, :, :]
        by_rate = [
            scale.year_effect_near(
                self.link[..., column], self.precision[..., column], links[..., column], sds[..., column], ops
            )
            for column, scale in enumerate(design.scales)
        ]
        scores, precisions = (ops.stack(arrays, axis=-1) for arrays in zip(*by_rate, strict=True))
        places, joined = np.argsort(timeline.effect, axis=None, kind="stable"), {}
        for name, which in design.effect_places.items():
            at = (..., *np.unravel_index(places[which], timeline.effect.shape))
            frame = frames.get(name, Frame(0.0, 1.0))
            precision = 1 / frame.scale**2 + precisions[at]
            centre = (frame.centre / frame.scale**2 + scores[at]) / precision
            joined[name] = replace(frame, centre=centre, scale=1 / ops.sqrt(precision))
        return joined

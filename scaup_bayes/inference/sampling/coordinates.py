"""The coordinates in which the samplers move. They change their efficiency, and not the posterior.

A mean's posterior narrows as the SDs above it shrink, which makes a funnel. Each mean is therefore
measured from where a normal approximation expects it, given those SDs, in units of its expected
SD. With no data that is the non-centred form, and with much data the centred one.
"""

from collections.abc import Iterator

import numpy as np

from scaup_bayes.engine.frames import Frame, LogFrame, PlainFrame, SdFrame
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.priors import REGION_LOG_SD, shapes_of
from scaup_bayes.inference.process import processes
from scaup_bayes.inference.sampling.approximations import approximate_rates, approximate_slopes
from scaup_bayes.inference.sampling.effects import Effects, with_common_years
from scaup_bayes.inference.sampling.recorded_years import RecordedYears
from scaup_bayes.inference.sampling.tied_rates import TiedRates
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor
from scaup_bayes.inference.timeline import SLOPE_REGION_SD, Slopes

Frames = Iterator[tuple[str, Frame]]

# Chains start from SDs this many normal scores below the prior's median. From a large SD the
# means are free to wander off, and from a small one the evidence pushes straight to the bulk.
_LOW_START = 0.5
# Chains start from slopes this much smaller than the prior's, so that growth is plausible.
_GENTLE_START = 0.3


class Coordinates:
    """``jointly`` places tied rates together. That mixes faster, but diverges unless the steps are small."""

    def __init__(self, design: Design, jointly: bool = True) -> None:
        self.design = design
        self.shapes = shapes_of(design)
        self.size = sum(int(np.prod(shape)) for shape in self.shapes.values())
        self.effects = {kind: Effects(design, kind) for kind in design.parts}
        self.recorded = RecordedYears.of(design)
        self.rates = approximate_rates(
            design, {kind: effects.cells for kind, effects in self.effects.items()}
        )
        # Where the rates have year effects, their SDs mix slowest, and nothing would be gained.
        self.tied = TiedRates(design, self.rates, jointly and not design.varying)

    def parameters(self, position: Tensor) -> tuple[dict[str, Tensor], Tensor]:
        """The model's parameters at positions shaped (..., coordinate), and the log Jacobian."""
        values: dict[str, Tensor] = {}
        used, leading, log_jacobian = 0, position.shape[:-1], 0
        for name, frame in self.frames(values):
            size = int(np.prod(self.shapes[name]))
            raw = position[..., used : used + size].reshape(*leading, *self.shapes[name])
            used += size
            values[name] = frame.value(raw, NUMPY)
            log_jacobian = log_jacobian + frame.log_slope(raw, NUMPY).reshape(*leading, size).sum(axis=-1)
        return {name: values[name] for name in self.shapes}, log_jacobian

    def frames(self, values: dict[str, Tensor], ops: Ops = NUMPY) -> Frames:
        """Each parameter's frame. The caller puts that parameter into ``values`` before taking the next."""
        for kind, part in self.design.parts.items():
            for name, sd in part.sds.items():
                # Each Weibull is its prior, or for a Gamma has the same behaviour near 0.
                is_share = (name, kind) == ("variation", "probability")
                scale = sd.prior / (1 - sd.prior) if is_share else sd.prior * sd.shape
                yield f"{name}_{kind}", SdFrame(-_LOW_START, scale, sd.shape, is_share)
        if timeline := self.design.timeline:
            if timeline.varying:
                yield "shared_sd", SdFrame(-_LOW_START, timeline.prior * timeline.shape, timeline.shape)
            for name, slopes in timeline.slopes.items():
                yield from self._slopes(name, slopes, values, ops)
            if timeline.common.rates:
                yield "year_correlation", SdFrame(0.0, 1.0, is_share=True)
        for evidence_kind in self.design.evidence_kinds.values():
            yield from evidence_kind.frames(self.design).items()
        has_common_years = "common_year_effect" in self.shapes
        if "unseen_year_effect" in self.shapes and not (has_common_years or self.recorded):
            yield "unseen_year_effect", PlainFrame(0.0, 1.0)
        yield from self._means(values, ops)
        by_kind = processes(self.design, values, ops)
        years = {
            name: self.effects[kind].of_years(process)
            for kind, process in by_kind.items()
            if (name := f"year_effect_{kind}") in self.shapes
        }
        years = self.recorded.of_years(years, values, ops) if self.recorded else years
        yield from with_common_years(self.design, years, values, ops) if has_common_years else years.items()
        for start, frame_for in (
            ("site_effect", Effects.of_sites),
            ("spread_mean", Effects.of_spread_groups),
        ):
            for kind, process in by_kind.items():
                if (name := f"{start}_{kind}") in self.shapes:
                    yield name, frame_for(self.effects[kind], process)

    def _slopes(self, name: str, slopes: Slopes, values: dict[str, Tensor], ops: Ops) -> Frames:
        if not slopes.is_pooled:
            yield f"{name}_slope", PlainFrame(0.0, _GENTLE_START * slopes.prior)
            return
        centre, precision = approximate_slopes(self.design, slopes)
        yield f"{name}_region_sd", LogFrame(np.log(SLOPE_REGION_SD * slopes.prior), REGION_LOG_SD)
        between = values[f"{name}_region_sd"][..., None, :] ** 2
        left = 1 / (1 + precision * between)
        total = (precision * left).sum(axis=-2) + 1 / slopes.prior**2
        yield (
            f"{name}_overall",
            Frame((precision * left * centre).sum(axis=-2) / total, _GENTLE_START / ops.sqrt(total)),
        )
        overall = values[f"{name}_overall"][..., None, :]
        yield f"{name}_slope", Frame(centre + left * (overall - centre), ops.sqrt(left * between))

    def _in_rows_years(self, slopes: Slopes) -> np.ndarray:
        """Each trend's or covariate's average over the rows that observe its rate, shaped (region, slope)."""
        design, n_years = self.design, len(slopes.values)
        total, count = np.zeros((2, *slopes.values.shape[1:]))
        for part in design.parts.values():
            places, weights = part.period_places[part.rows.period], part.period_weights[part.rows.period]
            shape = n_years + 1, len(part.measures), len(design.regions)
            rows = np.bincount(places.ravel(), weights.ravel(), np.prod(shape)).reshape(shape)
            holds = [
                [name in design.cycle.free_rates_in(measure) for name in design.cycle.free_rates]
                for measure in part.measures
            ]
            rows = np.einsum("tmg,mr,sr->tgs", rows, holds, slopes.on)
            total, count = total + (rows[:-1] * slopes.values).sum(axis=0), count + rows.sum(axis=0)
        return total / np.maximum(count, 1)

    def _means(self, values: dict[str, Tensor], ops: Ops) -> Frames:
        design, approximate = self.design, self.rates
        informed = approximate.is_informed.astype(float)
        cells = [
            effects.of_cells(values | {"link_mean": approximate.centre}, ops)
            for effects in self.effects.values()
        ] or [(np.zeros(1), np.ones(1))]
        # A part with no SDs has no leading axes of its own.
        zero = sum(0 * shift[..., :1] for shift, _ in cells)
        shift, variance = (
            ops.concatenate([zero + array for array in arrays], axis=-1)
            for arrays in zip(*cells, strict=True)
        )
        centre = approximate.centre
        for name, slopes in design.timeline.slopes.items() if design.timeline else ():
            # The approximation is of the rows' own years.
            effects = values[f"{name}_slope"] * self._in_rows_years(slopes)
            centre = centre - (effects[..., None] * slopes.on).sum(axis=-2)
        tied = self.tied.evidence(centre, shift, variance)
        centre = centre + shift[..., approximate.cell] * approximate.response * informed
        data_variance = (variance[..., approximate.cell] * approximate.factor + approximate.extra) * informed
        if self.recorded:
            typical, of_records = self.recorded.of_means(values, ops)
            of_rows = informed / (data_variance + 1 - informed)
            informed = np.maximum(informed, self.recorded.precision.any(axis=0))
            data_variance = informed / (of_rows + of_records + 1 - informed)
            centre = centre + of_records * data_variance * (typical - centre)
        overall, between = design.prior_mean, design.prior_sd**2
        if "region_sd" in self.shapes:
            yield "region_sd", LogFrame(np.log(design.region_sd), REGION_LOG_SD)
            between = values["region_sd"][..., None, :] ** 2
            weight = informed / (between + data_variance)
            precision = weight.sum(axis=-2) + 1 / design.prior_sd**2
            total = (weight * centre).sum(axis=-2) + design.prior_mean / design.prior_sd**2
            alone = Frame(total / precision, 1 / ops.sqrt(precision))
            pooled = [group.of_overall_means(between, ops) for group in tied]
            yield "overall_mean", self.tied.at_the_top(alone, pooled, overall, design.prior_sd**2, ops)
            overall = values["overall_mean"][..., None, :]
        shrinkage = data_variance / (between + data_variance) + (1 - informed)
        alone = Frame(centre + shrinkage * (overall - centre), ops.sqrt(shrinkage * between))
        placed = self.tied.of_regions if "region_sd" in self.shapes else self.tied.at_the_top
        yield "link_mean", placed(alone, tied, overall, between, ops)

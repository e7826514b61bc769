"""The coordinates in which the samplers move. They change their efficiency, and not the posterior.

A mean's posterior narrows as the SDs above it shrink, which makes a funnel. Each mean is therefore
measured from where a normal approximation expects it, given those SDs, in units of its expected
doubt. With no data that is the non-centred form, and with much data the centred one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scaup_bayes.engine.frames import Frame, LogFrame, LogitFrame
from scaup_bayes.inference import likelihood
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.families import FAMILIES, NUMPY
from scaup_bayes.inference.guesses import guess_groups, guess_rates
from scaup_bayes.inference.priors import REGION_SD_DOUBT, shapes_of

Named = dict[str, Any]
Frames = Iterator[tuple[str, Frame]]

# Chains start from SDs this far below the prior's mean, on the link scale. From a large SD the
# means are free to wander off, and from a small one the evidence pushes straight to the bulk.
_LOW_START = 1.5


class Coordinates:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.shapes = shapes_of(design)
        self.size = sum(int(np.prod(shape)) for shape in self.shapes.values())
        self.cells, self.sources = {}, {}
        for kind, part in design.parts.items():
            self.cells[kind], self.sources[kind] = guess_groups(design, FAMILIES[kind], part)
        self.rates = guess_rates(design, self.cells)

    def parameters(self, position: Any) -> tuple[Named, Any]:
        """The model's parameters at positions shaped (..., coordinate), and the log Jacobian."""
        values: Named = {}
        used, leading, log_jacobian = 0, position.shape[:-1], 0
        for name, frame in self.frames(values):
            size = int(np.prod(self.shapes[name]))
            raw = position[..., used : used + size].reshape(*leading, *self.shapes[name])
            used += size
            values[name] = frame.value(raw, NUMPY)
            log_jacobian = log_jacobian + frame.log_slope(raw, NUMPY).reshape(*leading, size).sum(axis=-1)
        return {name: values[name] for name in self.shapes}, log_jacobian

    def frames(self, values: Named, ops: Any = NUMPY) -> Frames:
        """Each parameter's frame. The caller puts that parameter into ``values`` before taking the next."""
        for kind, part in self.design.parts.items():
            if (name := f"variation_{kind}") in self.shapes:
                bounded = LogitFrame if kind == "probability" else LogFrame
                yield name, bounded(FAMILIES[kind].link(part.variation) - _LOW_START, 1.0)
            if (name := f"site_sd_{kind}") in self.shapes:
                yield name, LogFrame(np.log(part.variation) - _LOW_START, 1.0)
        yield from self._means(values, ops)
        for kind, process in likelihood.processes(self.design, values, ops).items():
            yield from self._sources(kind, process, ops)

    def _variances(self, values: Named, ops: Any) -> Any:
        """The variance of each cell's guess, through all the parts in turn."""
        found = []
        for kind, part in self.design.parts.items():
            cells, name = self.cells[kind], f"variation_{kind}"
            variance = cells.variance(values[name][..., part.cell_measure] ** 2 if name in values else 0.0)
            if (name := f"site_sd_{kind}") in values:
                sites = np.bincount(part.site_cell, minlength=len(cells.count))
                sites = sites + np.bincount(part.averages.cell, part.averages.unseen, len(sites))
                variance = variance + values[name][..., part.cell_measure] ** 2 * (
                    FAMILIES[kind].site_scale ** 2 / np.maximum(sites, 1)
                )
            found.append(variance)
        return ops.concatenate(found, axis=-1) if found else np.ones(1)

    def _means(self, values: Named, ops: Any) -> Frames:
        design, guess = self.design, self.rates
        informed = guess.is_informed.astype(float)
        doubt = (self._variances(values, ops)[..., guess.cell] * guess.factor + guess.extra) * informed
        overall, between = design.prior_mean, design.prior_sd**2
        if "region_sd" in self.shapes:
            yield "region_sd", LogFrame(np.log(design.region_sd), REGION_SD_DOUBT)
            between = values["region_sd"][..., None, :] ** 2
            weight = informed / (between + doubt)
            precision = weight.sum(axis=-2) + 1 / design.prior_sd**2
            total = (weight * guess.centre).sum(axis=-2) + design.prior_mean / design.prior_sd**2
            yield "overall_mean", Frame(total / precision, 1 / ops.sqrt(precision))
            overall = values["overall_mean"][..., None, :]
        pull = doubt / (between + doubt) + (1 - informed)
        yield "link_mean", Frame(guess.centre + pull * (overall - guess.centre), ops.sqrt(pull * between))

    def _sources(self, kind: str, process: likelihood.Process, ops: Any) -> Frames:
        family, part, sources = FAMILIES[kind], self.design.parts[kind], self.sources[kind]
        for name, cell in (
            (f"site_effect_{kind}", part.site_cell),
            (f"spread_mean_{kind}", part.spread_cell),
        ):
            if name not in self.shapes:
                continue
            is_site = name.startswith("site")
            which = slice(len(cell)) if is_site else slice(-len(cell), None)
            weight = (
                (sources.count[which] > 0)
                * 1.0
                / (sources.per_share[which] * process.years[..., cell] + sources.sampling[which])
            )
            if is_site:
                site_sd, weight = process.site_sd[..., cell], weight * family.site_scale**2
                typical = family.typical_site(process.mean, process.site_sd, ops)[..., cell]
                gap = family.site_link(sources.mean[which], NUMPY) - typical
                precision, evidence = 1 + site_sd**2 * weight, site_sd * weight * gap
            else:
                mu, sigma = family.wide_prior
                precision, evidence = (
                    1 / sigma**2 + weight,
                    mu / sigma**2 + weight * family.link(sources.mean[which]),
                )
            yield name, Frame(evidence / precision, 1 / ops.sqrt(precision))

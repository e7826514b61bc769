"""The coordinates in which the sampler moves. They change its efficiency, and not the posterior.

A mean's posterior narrows as the SDs above it shrink, which makes a funnel. Each mean is therefore
measured from where a normal approximation expects it, given those SDs, in units of its expected
doubt. With no data that is the non-centred form, and with much data the centred one.
"""

from typing import Any

import numpy as np

from scaup_bayes.inference import likelihood
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.families import FAMILIES, NUMPY
from scaup_bayes.inference.guesses import guess_groups, guess_rates
from scaup_bayes.inference.priors import REGION_SD_DOUBT, coordinates_of, parameters_of

Named = dict[str, Any]

# Chains start from SDs this far below the prior's mean, on the link scale. From a large SD the
# means are free to wander off, and from a small one the evidence pushes straight to the bulk.
_LOW_START = 1.5


class Coordinates:
    def __init__(self, design: Design) -> None:
        self.design = design
        labels = coordinates_of(design)
        self.shapes = {
            name: tuple(len(labels[dim]) for dim in p.dims) for name, p in parameters_of(design).items()
        }
        self.size = sum(int(np.prod(shape)) for shape in self.shapes.values())
        self.cells, self.sources = {}, {}
        for kind, part in design.parts.items():
            self.cells[kind], self.sources[kind] = guess_groups(design, FAMILIES[kind], part)
        self.rates = guess_rates(design, self.cells)

    def parameters(self, position: Any) -> tuple[Named, Any]:
        """The model's parameters at positions shaped (..., coordinate), and the log Jacobian."""
        raw, used = {}, 0
        for name, shape in self.shapes.items():
            size = int(np.prod(shape))
            raw[name] = position[..., used : used + size].reshape(*position.shape[:-1], *shape)
            used += size
        values: Named = {}
        scales: list[Any] = []
        variances = [self._spreads(kind, raw, values, scales) for kind in self.design.parts]
        self._means(raw, np.concatenate(variances, axis=-1) if variances else np.ones(1), values, scales)
        for kind, process in likelihood.processes(self.design, values).items():
            self._sources(kind, process, raw, values, scales)
        return {name: values[name] for name in self.shapes}, sum(
            np.log(scale).sum(axis=-1) for scale in scales
        )

    def _spreads(self, kind: str, raw: Named, values: Named, scales: list[Any]) -> Any:
        """Set the SDs among years and sites. Returns the variance of each cell's guess."""
        family, part, cells = FAMILIES[kind], self.design.parts[kind], self.cells[kind]
        share = 0 * raw["link_mean"][..., 0, :1]
        if (name := f"variation_{kind}") in raw:
            values[name] = family.natural(raw[name] + (family.link(part.variation) - _LOW_START), NUMPY)
            scales.append(family.link_slope(values[name]))
            share = values[name][..., part.cell_measure] ** 2
        variance = cells.variance(share)
        if (name := f"site_sd_{kind}") in raw:
            values[name] = np.exp(raw[name] - _LOW_START) * part.variation
            scales.append(values[name])
            sites = np.bincount(part.site_cell, minlength=len(cells.count))
            sites = sites + np.bincount(part.averages.cell, part.averages.unseen, len(sites))
            variance = variance + values[name][..., part.cell_measure] ** 2 * (
                family.site_scale**2 / np.maximum(sites, 1)
            )
        return variance

    def _means(self, raw: Named, variances: Any, values: Named, scales: list[Any]) -> None:
        design, guess = self.design, self.rates
        doubt = (variances[..., guess.cell] * guess.factor + guess.extra) * guess.is_informed
        overall, between = design.prior_mean, design.prior_sd**2
        if "region_sd" in raw:
            values["region_sd"] = design.region_sd * np.exp(REGION_SD_DOUBT * raw["region_sd"])
            between = values["region_sd"][..., None, :] ** 2
            weight = guess.is_informed / (between + doubt)
            precision = weight.sum(axis=-2) + 1 / design.prior_sd**2
            scale = 1 / np.sqrt(precision)
            expected = (
                (weight * guess.centre).sum(axis=-2) + design.prior_mean / design.prior_sd**2
            ) / precision
            values["overall_mean"] = expected + scale * raw["overall_mean"]
            overall = values["overall_mean"][..., None, :]
            scales += [REGION_SD_DOUBT * values["region_sd"], scale]
        pull = np.where(guess.is_informed, doubt / (between + doubt), 1.0)
        scale = np.sqrt(pull * between)
        values["link_mean"] = guess.centre + pull * (overall - guess.centre) + scale * raw["link_mean"]
        scales.append(scale.reshape(*scale.shape[:-2], -1))

    def _sources(
        self, kind: str, process: likelihood.Process, raw: Named, values: Named, scales: list[Any]
    ) -> None:
        family, part, sources = FAMILIES[kind], self.design.parts[kind], self.sources[kind]
        for name, cell in (
            (f"site_effect_{kind}", part.site_cell),
            (f"spread_mean_{kind}", part.spread_cell),
        ):
            if name not in raw:
                continue
            is_site = name.startswith("site")
            which = slice(len(cell)) if is_site else slice(-len(cell), None)
            weight = (sources.count[which] > 0) / (
                sources.per_share[which] * process.years[..., cell] + sources.sampling[which]
            )
            if is_site:
                site_sd, weight = process.site_sd[..., cell], weight * family.site_scale**2
                typical = family.typical_site(process.mean, process.site_sd, NUMPY)[..., cell]
                gap = family.site_link(sources.mean[which], NUMPY) - typical
                precision, evidence = 1 + site_sd**2 * weight, site_sd * weight * gap
            else:
                mu, sigma = family.wide_prior
                precision, evidence = (
                    1 / sigma**2 + weight,
                    mu / sigma**2 + weight * family.link(sources.mean[which]),
                )
            scales.append(1 / np.sqrt(precision))
            values[name] = evidence / precision + scales[-1] * raw[name]

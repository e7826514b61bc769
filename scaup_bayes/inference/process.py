"""How true values vary around a region's mean: among sites, in years that sites share, and locally.

It is written once, for PyMC to sample from and for NumPy to evaluate on draws. ``values`` holds the
parameters by their names in the PyMC model, with any leading axes. docs/method.md gives the formulas.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scaup_bayes.inference.design import Design, Part, Rows
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.tensors import NUMPY, Index, Ops, Tensor, Values
from scaup_bayes.inference.years.yearly_rates import shared_sds, yearly_rates

# Keeps differences of log-gamma functions accurate. It is a process SD of at most 0.01% of the scale.
SMALLEST_SHARE = 1e-8
_STEP = 1e-3


def regional_rates(design: Design, link_mean: Tensor, ops: Ops = NUMPY) -> dict[str, Tensor]:
    """Every rate's mean, shaped (..., region). A fixed rate is a plain number."""
    named = enumerate(zip(design.cycle.free_rates, design.scales, strict=True))
    free = {name: scale.natural(link_mean[..., column], ops) for column, (name, scale) in named}
    return design.cycle.complete(free, ops)


def measure_means(design: Design, link_mean: Tensor, ops: Ops = NUMPY) -> dict[str, Tensor]:
    """For each kind, what studies observe on average, shaped (..., cell)."""
    rates = regional_rates(design, link_mean, ops)
    return {kind: _observed(design, kind, rates, ops) for kind in design.parts}


def _observed(design: Design, kind: str, rates: Values, ops: Ops) -> Tensor:
    formulas = (design.cycle.measures[name].formula for name in design.parts[kind].measures)
    return ops.concatenate([formula.evaluate(rates, ops) for formula in formulas], axis=-1)


def processes(design: Design, values: Values, ops: Ops = NUMPY) -> dict[str, "Process"]:
    means = measure_means(design, values["link_mean"], ops)
    return {kind: Process(design, kind, mean, values, ops) for kind, mean in means.items()}


def _floored(share: Tensor) -> Tensor:
    return share * (1 - SMALLEST_SHARE) + SMALLEST_SHARE


@dataclass(frozen=True, eq=False)
class Process:
    """Of one kind. Arrays are shaped (..., cell), and a *share* is a variance over the unit variance."""

    design: Design
    kind: str
    mean: Tensor
    values: Values
    ops: Ops

    @property
    def part(self) -> Part:
        return self.design.parts[self.kind]

    def sd(self, component: str) -> Tensor:
        """0 for a cell without that component."""
        if component not in self.part.sds:
            return 0 * self.part.on_logit
        sds = self.values[f"{component}_{self.kind}"]
        return self.ops.concatenate([sds, 0 * sds[..., :1]], axis=-1)[..., self.part.sds[component].of_cell]

    @property
    def has_effects(self) -> bool:
        return bool(self.part.sds.keys() & {"site_sd", "shared_sd"} or self.design.varying)

    @cached_property
    def to_site_scale(self) -> Tensor:
        return FAMILIES[self.kind].to_site_scale(self.mean, self.ops)

    def _on_site_scale(self, component: str) -> Tensor:
        if component not in self.part.sds or "logit_sd" not in self.part.sds:
            return self.sd(component)
        return self.sd(component) * (self.part.on_logit * self.to_site_scale + (1 - self.part.on_logit))

    @cached_property
    def site_sd(self) -> Tensor:
        return self._on_site_scale("site_sd")

    @cached_property
    def shared_sd(self) -> Tensor:
        design, ops, family = self.design, self.ops, FAMILIES[self.kind]
        if not (design.timeline and design.varying):
            return self._on_site_scale("shared_sd")
        # The rates carry the effects, and a formula has their variances to first order.
        links, n_free = self.values["link_mean"], len(design.scales)
        nudges = np.concatenate([np.zeros((1, n_free)), _STEP * np.eye(n_free)])[:, None, :]
        nudged = family.link(
            _observed(design, self.kind, regional_rates(design, links[..., None, :, :] + nudges, ops), ops),
            ops,
        )
        slopes = (nudged[..., 1:, :] - nudged[..., :1, :]) / _STEP
        sds = ops.moveaxis(shared_sds(design, design.timeline, self.values, ops), -1, -2)
        sds = ops.concatenate([sds] * len(self.part.measures), axis=-1)
        return ops.sqrt(((slopes * sds) ** 2).sum(axis=-2) + 1e-30) * self.to_site_scale

    def over_time(self, expected: bool = False) -> Tensor:
        """Each cell's mean in each year of the timeline, numbered as a part's periods number them."""
        design, ops = self.design, self.ops
        assert design.timeline
        yearly = _observed(
            design, self.kind, yearly_rates(design, design.timeline, self.values, ops, expected), ops
        )
        size = len(design.timeline.years) * len(design.regions) * len(self.part.measures)
        return ops.concatenate([yearly.reshape((*tuple(yearly.shape)[:-2], size)), self.mean], axis=-1)

    @cached_property
    def in_periods(self) -> Tensor:
        """The mean over all sites, in the years of each of the part's periods."""
        return (self.over_time()[..., self.part.period_places] * self.part.period_weights).sum(axis=-1)

    def local_share(self, mean: Tensor, cell: Index = slice(None)) -> Tensor:
        """Of one site's year around ``mean``. A cell has one of the two terms."""
        share = self.sd("variation")[..., cell] ** 2 if "variation" in self.part.sds else 0 * mean
        if "logit_sd" in self.part.sds:
            share = share + FAMILIES[self.kind].share_of(self.sd("logit_sd")[..., cell] ** 2, mean)
        return share

    @cached_property
    def total(self) -> Tensor:
        """The share of all the variation among sites and years."""
        family, ops = FAMILIES[self.kind], self.ops
        if not self.has_effects:
            return _floored(self.local_share(self.mean))
        # The square root has no slope at 0, which is where a cell with neither effect lies.
        both = ops.sqrt(family.both_variances(self.site_sd, self.shared_sd) + 1e-30)
        local = self.sd("variation") ** 2
        if "logit_sd" in self.part.sds:
            local = local + family.mean_share(self.sd("logit_sd") ** 2, self.mean, both, ops)
        return family.total_share(family.site_share(self.mean, both, ops), _floored(local))

    @cached_property
    def sites(self) -> Tensor:
        """The share of the sites' long-run means."""
        return FAMILIES[self.kind].site_share(self.mean, self.site_sd, self.ops)

    @cached_property
    def shared(self) -> Tensor:
        """The share of the yearly means over all sites."""
        family = FAMILIES[self.kind]
        return family.site_share(
            self.mean, family.regional_sd(self.site_sd, self.shared_sd, self.ops), self.ops
        )

    def around(self, rows: Rows) -> tuple[Tensor, Tensor]:
        """The mean around which each row's true value varies, and the share by which it does."""
        family, part, ops, values = FAMILIES[self.kind], self.part, self.ops, self.values
        groups = [family.natural(values[f"spread_mean_{self.kind}"], ops)] if part.spread_groups else []
        # A row starts from its region's mean, which on a timeline is that of its own years.
        mean = self.in_periods[..., rows.period] if self.design.timeline else self.mean[..., rows.cell]
        zeros, has_own_years = [0 * self.mean], "shared_sd" in part.sds and part.years
        if part.sites:
            effects = values[f"site_effect_{self.kind}"]
            zeros.append(0 * effects)
        if groups:
            # Such a row has a mean of its own instead, and no effects.
            mean = mean * rows.is_ordinary + ops.concatenate([*zeros, *groups], axis=-1)[..., rows.source]
        if part.sites or has_own_years:
            link = family.site_link(mean, ops)
            if part.sites:
                sd = self.site_sd[..., rows.cell] * rows.is_ordinary
                effect = ops.concatenate([zeros[0], effects, *(0 * group for group in groups)], axis=-1)[
                    ..., rows.source
                ]
                link = family.in_years(link, sd, effect, 1.0, ops)
            if has_own_years:
                spans = (values[f"year_effect_{self.kind}"][..., part.span_years] * part.span_weights).sum(
                    axis=-1
                )
                link = family.in_years(
                    link, self.shared_sd[..., rows.cell], spans[..., rows.span], rows.dated, ops
                )
            mean = family.site_mean(link, ops)
        share = self.local_share(mean, rows.cell) * rows.local
        if has_own_years or self.design.varying:
            # Shared effects of years that are not known are one more part of the row's own variation.
            unknown = ((self.shared_sd / self.to_site_scale) ** 2)[..., rows.cell] * rows.undated
            share = family.total_share(share, family.share_of(unknown, mean))
        return mean, _floored(share)

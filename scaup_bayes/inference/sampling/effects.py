"""Where samplers should look for the site and shared-year effects of one kind of measure.

The evidence fixes sums: a region's mean, plus the average of its sites, plus that of its years. So the
mean is placed first, allowing for both averages; then the years, given the mean; then the sites, given
both. Each step is the normal approximation for a balanced table, on the site scale.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.engine.frames import Frame, GroupFrame
from scaup_bayes.inference.design import Design, padded
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.likelihoods.summaries import Summaries
from scaup_bayes.inference.priors import common_part, common_share
from scaup_bayes.inference.process import Process
from scaup_bayes.inference.sampling.approximations import Groups, approximate_groups
from scaup_bayes.inference.tensors import NUMPY, Index, Ops, Tensor, Values


class Effects:
    def __init__(self, design: Design, kind: str) -> None:
        self.design = design
        self.kind, self.family, self.part = kind, FAMILIES[kind], design.parts[kind]
        self.cells, self.sources, self.years = approximate_groups(design, kind)
        part, n_cells = self.part, len(self.cells.mean)
        self.sites = slice(n_cells, n_cells + len(part.sites))
        self.cell_link, self.source_link, self.year_link = (
            self.family.site_link(groups.mean, NUMPY) for groups in (self.cells, self.sources, self.years)
        )
        is_seen = self.sources.count[self.sites] > 0
        self.typical_site = self._average(part.site_cell[is_seen], self.source_link[self.sites][is_seen])
        is_dated = self.years.count > 0
        self.typical_year = self._average(part.year_cell[is_dated], self.year_link[is_dated])
        self.typical = self.typical_site + self.typical_year - self.cell_link

        # The share of each effect's variance that is left in a cell's average.
        averages = Summaries.of(design).published[kind].averages
        unseen = np.bincount(averages.cell, averages.unseen, n_cells)
        self.per_site = 1 / np.maximum(np.bincount(part.site_cell, minlength=n_cells) + unseen, 1)
        rows = np.maximum(np.bincount(part.rows.cell, minlength=n_cells) + unseen, 1)
        years, weights = part.span_years[part.rows.span], part.span_weights[part.rows.span]
        in_cell = np.bincount(years.ravel(), weights.ravel(), len(part.years)) / rows[part.year_cell]
        undated = np.bincount(part.rows.cell, part.rows.undated, n_cells) + unseen
        self.per_year = np.bincount(part.year_cell, in_cell**2, n_cells)
        self.dated = np.bincount(part.rows.cell, part.rows.dated, n_cells) / rows
        self.per_undated_year = undated / rows**2

    def _average(self, cell: Integers, links: Array) -> Array:
        count = np.bincount(cell, minlength=len(self.cell_link))
        return np.where(
            count > 0, np.bincount(cell, links, len(count)) / np.maximum(count, 1), self.cell_link
        )

    def _error(self, groups: Groups, which: Index, cell: Index, process: Process) -> Tensor:
        """The variance, on the site scale, that local variation and sampling give to a group's rough mean."""
        mean = groups.mean[which]
        variance = groups.per_share[which] * process.local_share(mean, cell) + groups.sampling[which]
        return variance * self.family.to_site_scale(mean, NUMPY) ** 2 + 1e6 * (groups.count[which] == 0)

    def of_cells(self, values: Values, ops: Ops) -> tuple[Tensor, Tensor]:
        """On the link scale, how far each cell's mean should lie from its rough value, and its variance."""
        family, process = self.family, Process(self.design, self.kind, self.cells.mean, values, ops)
        local_variance = self.cells.variance(process.local_share(self.cells.mean))
        if not process.has_effects:
            return 0 * local_variance, local_variance
        base, site_step, year_step = self._in_years(process)
        # The more that sites and years differ, the further their mean lies from the typical one.
        typical = (self.typical - base) / site_step
        at_0, at_1 = (family.from_typical(typical + step, process.site_sd, ops) for step in (0, 1))
        mean = family.site_mean(at_0, ops)
        error = local_variance * family.to_site_scale(self.cells.mean, NUMPY) ** 2
        error = error + year_step**2 * self.per_year + process.shared_sd**2 * self.per_undated_year
        variance = error / site_step**2 + process.site_sd**2 * self.per_site
        shift = family.link(mean, ops) - family.link(self.cells.mean)
        return shift, variance * ((at_1 - at_0) / family.to_site_scale(mean, ops)) ** 2

    def _in_years(
        self, process: Process, cell: Index = slice(None), dated: Tensor = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """A row's value is base + site step × its site's value + year step × its years' average effect."""
        base, site, year = (
            self.family.in_years(
                site,
                process.shared_sd[..., cell],
                effect,
                self.dated if dated is None else dated,
                process.ops,
            )
            for site, effect in ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))
        )
        return base, site - base, year - base

    def of_years(self, process: Process) -> Frame:
        cell, ops = self.part.year_cell, process.ops
        base, site_step, sd = self._in_years(process)
        error = self._error(self.years, slice(None), cell, process)
        local = self._error(self.cells, slice(None), slice(None), process)
        shared, others = sd**2 * self.per_year, local + (process.site_sd * site_step) ** 2 * self.per_site
        gap = self.typical - base - site_step * self.family.typical_site(process.mean, process.site_sd, ops)
        apart = self.year_link - self.typical_year[cell]
        _, group = np.unique(cell, return_inverse=True)
        members = [np.flatnonzero(group == number) for number in range(group.max() + 1)]
        indices, weights = padded([dict.fromkeys(in_group, 1 / len(in_group)) for in_group in members])
        gap = gap[..., cell]
        if self.design.timeline and self.design.timeline.slopes:
            # What trends and covariates explain is not for the effects.
            expected = self.family.site_link(process.over_time(expected=True)[..., self.part.year_place], ops)
            explained = (expected - self.family.site_link(process.mean, ops)[..., cell]) * site_step[
                ..., cell
            ]
            average = (explained[..., indices] * weights).sum(axis=-1)[..., group]
            gap, apart = gap - average, apart - explained + average
        together = gap * (sd * self.per_year / (shared + others))[..., cell]
        variance = sd[..., cell] ** 2 + error
        apart = sd[..., cell] / variance * apart
        left = error / variance
        stretch = (others / (shared + others))[..., cell] / (left[..., indices] * weights).sum(axis=-1)[
            ..., group
        ]
        return GroupFrame(apart + together, ops.sqrt(left), ops.sqrt(stretch), group, indices, weights)

    def of_sites(self, process: Process) -> Frame:
        family, cell, ops = self.family, self.part.site_cell, process.ops
        sd, error = process.site_sd[..., cell], self._error(self.sources, self.sites, cell, process)
        seen, typical = (
            self.source_link[self.sites],
            family.typical_site(process.mean, process.site_sd, ops)[..., cell],
        )
        part = self.part
        if self.design.timeline:
            indices, weights = padded(
                self._by_site(
                    np.arange(len(part.period_places))[:, None],
                    np.ones((len(part.period_places), 1)),
                    part.rows.period,
                )
            )
            regional = (process.in_periods[..., indices] * weights).sum(axis=-1) + process.mean[..., cell] * (
                weights.sum(axis=-1) == 0
            )
            typical = family.typical_site(regional, sd, ops)
        if "shared_sd" in part.sds and part.years:
            indices, weights = padded(self._by_site(part.span_years, part.span_weights, part.rows.span))
            site, weight, at_site = self._weights_at_sites()
            dated, undated = (
                np.bincount(site, shares, len(cell))
                for shares in (weight * part.rows.dated[at_site], weight**2 * part.rows.undated[at_site])
            )
            effect = (process.values[f"year_effect_{self.kind}"][..., indices] * weights).sum(axis=-1)
            base, site_step, year_step = self._in_years(process, cell, dated)
            seen = (seen + (self.typical_year - self.cell_link)[cell] - base - year_step * effect) / site_step
            error = (error + process.shared_sd[..., cell] ** 2 * undated) / site_step**2
        variance = sd**2 + error
        return Frame(sd / variance * (seen - typical), ops.sqrt(error / variance))

    def _weights_at_sites(self) -> tuple[np.ndarray, ...]:
        """For the rows at a site: which site, each row's share of its years, and which rows they are."""
        site = self.part.rows.source - self.sites.start
        at_site = (site >= 0) & (site < len(self.part.sites))
        site, count = site[at_site], 1 / self.part.rows.local[at_site]
        return site, count / np.bincount(site, count)[site], at_site

    def _by_site(self, indices: Integers, weights: Array, of_row: Integers) -> list[dict[int, float]]:
        """Each site's average of the padded sums that its rows have."""
        sites, shares, at_site = self._weights_at_sites()
        sums: list[dict[int, float]] = [defaultdict(float) for _ in self.part.sites]
        for site, share, which in zip(sites, shares, of_row[at_site], strict=True):
            for index, weight in zip(indices[which], weights[which], strict=True):
                sums[site][index] += share * weight
        return sums

    def of_spread_groups(self, process: Process) -> Frame:
        which, (mu, sigma) = slice(self.sites.stop, None), self.family.wide_prior
        mean = self.sources.mean[which]
        error = self._error(self.sources, which, self.part.spread_cell, process)
        weight = self.family.to_site_scale(mean, NUMPY) ** 2 / error
        precision = 1 / sigma**2 + weight
        return Frame(
            (mu / sigma**2 + weight * self.family.link(mean)) / precision, 1 / process.ops.sqrt(precision)
        )


def with_common_years(
    design: Design, frames: Mapping[str, Frame], values: Values, ops: Ops
) -> Iterator[tuple[str, Frame]]:
    """The frame of the effects that regions have in common, and then those of each region's own, given them.

    ``frames`` suit year effects with a standard normal prior, and so show what the rows say of each effect.
    """
    assert design.timeline
    common, places = design.timeline.common, design.effect_places
    shares = {name: common_share(design, name, values, ops) for name in places}
    precisions = {
        name: 1 / frames[name].scale ** 2 - 1 if name in frames else 0 * shares[name] for name in places
    }
    scores = {
        name: frames[name].centre / frames[name].scale ** 2 if name in frames else 0 * shares[name]
        for name in places
    }
    kept = {name: 1 / (1 + precisions[name] * (1 - shares[name])) for name in places}
    members, weights = padded(
        [dict.fromkeys(np.flatnonzero(common.year == year), 1.0) for year in range(len(common.years))]
    )

    def over_regions(terms: Iterable[Tensor]) -> Tensor:
        return (ops.concatenate(list(terms), axis=-1)[..., members] * weights).sum(axis=-1)

    precision = 1 + over_regions(shares[name] * kept[name] * precisions[name] for name in places)
    score = over_regions(ops.sqrt(shares[name] + 1e-300) * kept[name] * scores[name] for name in places)
    yield "common_year_effect", Frame(score / precision, 1 / ops.sqrt(precision))
    for name in places:
        variance = kept[name] * (1 - shares[name])
        centre = variance * scores[name] + kept[name] * common_part(design, name, values, ops)
        yield name, replace(frames.get(name, Frame(0.0, 1.0)), centre=centre, scale=ops.sqrt(variance))

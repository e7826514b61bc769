"""The scale on which each free rate's mean has its prior, and that prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scaup_bayes.inference.families import FAMILIES, Family
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor
from scaup_bayes.life_cycle.model import DEFAULT_PRIORS, LifeCycle, natural_bounds

# A Student t with this many degrees of freedom is a normal, to six figures.
AS_NORMAL = 1e6
# The lognormal prior of yearly immigrants for each individual: its median, its log SD, and the median log SD
# among regions. Its 95% interval is 0.005 to 1.9. Immigrants in numbers have the same prior at the average
# size, and differ more among regions, as the sizes do.
IMMIGRANTS, IMMIGRANTS_LOG_SD, IMMIGRANTS_REGION_SD = 0.1, 1.5, 0.5


@dataclass(frozen=True)
class Scale:
    """The kind's own link; or, for a rate with ``limits``, the logit of its place between them."""

    kind: str
    limits: tuple[float, float] | None = None

    def natural(self, link: Tensor, ops: Ops) -> Tensor:
        if self.limits is None:
            return FAMILIES[self.kind].natural(link, ops)
        return self.limits[0] + (self.limits[1] - self.limits[0]) * FAMILIES["probability"].natural(link, ops)

    def slope(self, link: Tensor, ops: Ops) -> Tensor:
        """Of the rate, by its link."""
        family, width = self._family
        return width * family.link_slope(family.natural(link, ops))

    def in_year(self, link: Tensor, sd: Tensor, effect: Tensor, has_effect: Tensor, ops: Ops) -> Tensor:
        """The rate in a year with this standard effect. ``sd`` is on the link scale; the mean is kept."""
        family, width = self._family
        mean = family.natural(link, ops)
        value = family.in_years(
            family.site_link(mean, ops), sd * family.to_site_scale(mean, ops) * has_effect, effect, 1.0, ops
        )
        return (self.limits or (0.0,))[0] + width * family.site_mean(value, ops)

    def year_effect_near(
        self, rough: Tensor, precision: Tensor, link: Tensor, sd: Tensor, ops: Ops
    ) -> tuple[Tensor, Tensor]:
        """What a year's ``rough`` link value says of its effect in ``in_year``: a score, and a precision."""
        family, _ = self._family
        seen, mean = family.natural(rough, NUMPY), family.natural(link, ops)
        step, weight = (
            sd * family.to_site_scale(mean, ops),
            precision / family.to_site_scale(seen, NUMPY) ** 2,
        )
        gap = family.site_link(seen, NUMPY) - family.in_years(
            family.site_link(mean, ops), step, 0.0, 1.0, ops
        )
        return weight * step * gap, weight * step**2

    def shifted(self, rate: Tensor, shift: Tensor, ops: Ops) -> Tensor:
        """The rate, moved by ``shift`` on the link scale."""
        factor, lower = ops.exp(shift), (self.limits or (0.0,))[0]
        if self.limits is None and self.kind == "positive":
            return rate * factor
        width = self._family[1]
        place = (rate - lower) / width
        return lower + width * place * factor / (1 - place + place * factor)

    def sd_among_years(self, link: Tensor, sd: Tensor, ops: Ops) -> Tensor:
        family, width = self._family
        mean = family.natural(link, ops)
        share = family.site_share(mean, sd * family.to_site_scale(mean, ops), ops)
        return width * ops.sqrt(share * family.unit_variance(mean) + 1e-300)

    @property
    def _family(self) -> tuple[Family, float]:
        return (
            (FAMILIES["probability"], self.limits[1] - self.limits[0])
            if self.limits
            else (FAMILIES[self.kind], 1.0)
        )


def stretch(scale: Scale) -> float:
    """A step on the kind's own link, as one on this scale: in the middle of the range, or else near 0."""
    lower, upper = scale.limits or (0.0, 0.0)
    return 4 * FAMILIES[scale.kind].link_slope((lower + upper) / 2) / (upper - lower) if lower else 1.0


def scale_of(cycle: LifeCycle, name: str) -> Scale:
    """A free rate keeps within its own range, and within that of any rate that follows from it alone."""
    rate = cycle.rates[name]
    lower, upper = rate.lower, rate.upper
    for other in cycle.rates.values():
        has_range = (other.lower, other.upper) != natural_bounds(other.kind)
        if has_range and other.equals and other.equals.names == (name,):
            trial = (
                np.linspace(lower, upper, 20_001)
                if upper < np.inf
                else np.append(0, np.geomspace(1e-6, 1e9, 200_001))
            )
            implied = other.equals.evaluate({name: trial})
            inside = np.flatnonzero((implied >= other.lower) & (implied <= other.upper))
            if len(inside) > 1 and (upper < np.inf or inside[-1] < len(trial) - 1):
                lower, upper = float(trial[inside[0]]), float(trial[inside[-1]])
    stated = rate.prior.mean
    # A stated mean outside the range overrules it, and the fit warns of that.
    unbounded = (lower, upper) == natural_bounds(rate.kind) or (
        stated is not None and not lower < stated < upper
    )
    return Scale(rate.kind, None if unbounded or cycle.format_1_priors else (lower, upper))


def link_prior(
    cycle: LifeCycle, name: str, scale: Scale, log_sizes: Sequence[float] = (0.0,)
) -> tuple[float, float, float, float]:
    """The overall mean's centre, scale and degrees of freedom, and the median SD among regions.

    ``log_sizes`` are the counted regions' average sizes, which give a number of immigrants its unit.
    """
    prior, family = cycle.rates[name].prior, FAMILIES[scale.kind]
    if scale.limits is None:
        if prior.mean and prior.sd:
            return *family.link_prior(prior.mean, prior.sd), AS_NORMAL, prior.region_sd
        if name in cycle.immigration_rates and scale.kind == "positive":
            is_number = cycle.immigration and name in cycle.free_among(
                n for cell in cycle.immigration.numbers for n in cell.names
            )
            centre, region_sd = math.log(IMMIGRANTS), max(IMMIGRANTS_REGION_SD, prior.region_sd)
            if is_number:
                centre, region_sd = centre + np.mean(log_sizes), math.hypot(region_sd, np.std(log_sizes))
            return centre, IMMIGRANTS_LOG_SD, AS_NORMAL, region_sd
        return *family.wide_prior, min(prior.freedom, AS_NORMAL), prior.region_sd
    lower, upper = scale.limits
    region_sd = prior.region_sd * stretch(scale)
    logit = FAMILIES["probability"]
    if prior.mean and prior.sd:
        place = (prior.mean - lower) / (upper - lower)
        sd = min(prior.sd / (upper - lower), 0.8 * math.sqrt(place * (1 - place)))
        return *logit.link_prior(place, sd), AS_NORMAL, region_sd
    return *logit.wide_prior, DEFAULT_PRIORS["probability"].freedom, region_sd

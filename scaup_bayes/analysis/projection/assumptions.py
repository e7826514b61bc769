"""What a projection must say of itself."""

from collections.abc import Mapping, Sequence

import numpy as np

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.population.matrices import NO_SPLIT
from scaup_bayes.analysis.posterior.fitted import Fitted, describe, flat
from scaup_bayes.analysis.projection.futures import REGION, Setting, lacking_shared_sd
from scaup_bayes.common.messages import LOUD, texts
from scaup_bayes.common.words import listed
from scaup_bayes.demography.projection import Paths
from scaup_bayes.life_cycle.over_time import changing_rates

# The widths of λ's 95% interval from which it is mostly unknown: if it includes 1, and in any case. Over 20
# years, the first is a sevenfold range of sizes.
_WIDE, _VERY_WIDE = 0.1, 0.2
# From this many individuals, rounding hardly matters, and a start is not shares or percentages.
_FEW = 101
MOSTLY_UNKNOWN = "λ is mostly unknown"


def cautions(analysis: Analysis, regions: Sequence[str]) -> list[str]:
    fitted, found = analysis.fitted, texts(analysis.warnings, LOUD)
    unknown = []
    for region in regions:
        is_counted = region in fitted.posterior.coords.get("counted_region", ())
        draws = fitted.posterior["realized_growth" if is_counted else "lambda"]
        limits = describe(flat(draws.sel({draws.dims[-1]: region})), 0.95)
        low, high = float(limits["lower"]), float(limits["upper"])
        if high - low > (_WIDE if low < 1 < high else _VERY_WIDE):
            unknown.append(
                f"{low:.2f} to {high:.2f}" + f" in {region.replace('_', ' ')}" * (len(fitted.regions) > 1)
            )
    if unknown:
        found.append(
            f"{MOSTLY_UNKNOWN}: its 95% interval is {listed(unknown, 4)}. The probabilities here mostly "
            "measure "
            "that ignorance, and are no forecast. Ratios between scenarios are far surer"
            + (", and counts would narrow λ." if not fitted.evidence.has_counts else ".")
        )
    return found


def scope_sentence(fitted: Fitted, scope: str) -> str:
    if not (fitted.cycle.process_variance or fitted.evidence.has_counts):
        return "This projects the population that was studied, with every year alike."
    if scope == REGION:
        return "This projects a whole region, so years vary only by what its sites have in common."
    return (
        "This projects one average site, with a site's variation among years; a whole region would vary less."
    )


def notes(settings: Sequence[Setting], is_limited: bool) -> list[str]:
    first, fitted = settings[0], settings[0].fitted
    cycle, found = fitted.cycle, [scope_sentence(fitted, first.scope)]
    for setting in settings:
        if isinstance(setting.start, dict):
            start = "the given numbers in each stage"
        elif setting.is_counted:
            start = f"the fitted {'size and ' * (setting.start is None)}stage structure of {setting.year}"
        else:
            start = "the stable stage distribution" + ", and sizes are relative to the start" * (
                setting.start is None
            )
        found.append(f"It starts from {start}.")
        if not setting.counted.all():
            found.append(f"Size is the number in the counted stages: {listed(list(cycle.observes))}.")
        if setting.is_counted:
            found.append("The mismatch between counts and rates, such as movement, is taken to go on.")
        if not setting.in_individuals:
            looks = "The counts look like an index, so there" if setting.is_counted else "There"
            found.append(f"{looks} is no demographic chance. For that, give the number at the start.")
    rates = [cycle.rates[name] for name in changing_rates(cycle)]
    found += ["Trends stay where they ended."] * any(rate.trend for rate in rates)
    found += ["Where a covariate is not given, each year takes that of a past year at random."] * any(
        rate.covariates for rate in rates
    )
    found += ["With no action there is no density dependence."] * (not is_limited)
    return list(dict.fromkeys([*found, *filter(None, [cycle.caveat])]))


def of_the_start(setting: Setting) -> list[str]:
    """A start that may have been meant as a relative size, or as shares."""
    numbers = list(setting.start.values()) if isinstance(setting.start, Mapping) else [setting.start or 0]
    total = sum(numbers)
    is_doubtful = total == 1 or (total < _FEW and any(number % 1 for number in numbers))
    if not (setting.has_chance and is_doubtful):
        return []
    return [
        f"The start, {total:g} in all, is taken as a number of individuals, who may die out by chance. "
        "Fractions "
        "are rounded at random. For relative sizes, give no start."
    ]


def warnings(settings: Sequence[Setting]) -> list[str]:
    fitted, found = settings[0].fitted, of_the_start(settings[0])
    if settings[0].scope == REGION and (lacking := lacking_shared_sd(fitted)):
        found.append(
            f"The evidence cannot say how much of the yearly variation in {listed(lacking, 5)} a region "
            "shares. "
            "All of it is used, which overstates the risk."
        )
    if not fitted.cycle.split and any(setting.in_individuals for setting in settings):
        found.append(
            f"There is no demographic chance, which understates a small population's risk: {NO_SPLIT}"
        )
    if undefined := max(int((~setting.is_defined).sum()) for setting in settings):
        found.append(f"{undefined:,} draws have no λ, and are left out.")
    return found


def oversurvival(setting: Setting, paths: Paths) -> str:
    stages = [
        f"{setting.fitted.cycle.stages[stage]} in {paths.oversurvival[stage]:,.0f}"
        for stage in np.flatnonzero(paths.oversurvival)
    ]
    return bool(stages) * (
        f"Survival passes 1 in some simulated years: out of {listed(stages, 3)} of "
        f"{paths.sizes[1:].size:,}. In "
        "such a year all survive, and no more."
    )

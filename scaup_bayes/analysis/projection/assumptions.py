"""What a projection must say of itself."""

from collections.abc import Mapping, Sequence

import numpy as np

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.population.matrices import NO_SPLIT
from scaup_bayes.analysis.posterior.fitted import Fitted, describe
from scaup_bayes.analysis.projection.futures import Futures
from scaup_bayes.analysis.projection.hindcast import projection_check
from scaup_bayes.analysis.projection.setting import REGION, Setting, lacking_shared_sd
from scaup_bayes.common.messages import LOUD, MessageKind, texts
from scaup_bayes.common.words import listed, percent
from scaup_bayes.demography.projection import Paths
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.evidence.counts.units import unit_sentence
from scaup_bayes.evidence.estimates.structure import placed
from scaup_bayes.inference.years.surveys import DENSITY_REACH
from scaup_bayes.life_cycle.over_time import changing_rates, covariate_values, treatments_in

# The widths of λ's 95% interval from which it is mostly unknown: if it includes 1, and in any case. Over 20
# years, the first is a sevenfold range of sizes.
_WIDE, _VERY_WIDE = 0.1, 0.2
# From this many individuals, rounding hardly matters, and a start is not shares or percentages.
_FEW = 101


def cautions(analysis: Analysis, regions: Sequence[Futures]) -> list[str]:
    """Why the probabilities of a projection of these regions should not be believed."""
    fitted, cautions, unknown = analysis.fitted, texts(analysis.warnings, {*LOUD, MessageKind.GONE}), []
    if len(fitted.evidence.counts):
        if "projection_check" not in analysis.tables:  # A file of format 2 has none.
            analysis.tables["projection_check"] = projection_check(fitted)
        checked = analysis.tables["projection_check"]
        cautions += filter(
            None, checked["warning"][checked["region"].isin([futures.setting.region for futures in regions])]
        )
    for futures in regions:
        limits, region = describe(futures.lasting_growth(), 0.95), futures.setting.region
        low, high = float(limits["lower"]), float(limits["upper"])
        if not fitted.cycle.regulated and high - low > (_WIDE if low < 1 < high else _VERY_WIDE):
            unknown.append(f"{low:.2f} to {high:.2f}{fitted.where(region)}")
    if unknown:
        interval = (
            "the 95% interval of the projected growth" if regions[0].setting.timeline else "its 95% interval"
        )
        cautions.append(
            f"λ is mostly unknown: {interval} is {listed(unknown, 4)}. The probabilities here mostly "
            "reflect that uncertainty, and should not be read as a forecast. Ratios between scenarios are "
            "far more reliable" + (", and counts would narrow λ." if not fitted.evidence.has_counts else ".")
        )
    return cautions


def mismatch_at_prior(
    setting: Setting, risk: float, risk_without: float, harvests: Sequence[float] = ()
) -> str:
    """The answers with unexplained growth and without it. ``harvests`` are the largest shares."""
    shares = [f"{share:.2%}" if share == share else "none" for share in harvests]
    return (
        f"The counts{setting.fitted.where(setting.region)} are too few to say how much growth the rates "
        "leave unexplained (the mismatch). That part of the projection's uncertainty therefore comes from "
        f"its prior, and not from the evidence. The risk of falling below the threshold is {percent(risk)} "
        f"with it and {percent(risk_without)} without it."
        + (" The largest yearly harvest is {} with it and {} without it.".format(*shares) if shares else "")
        + " For a closed population whose rates are all measured, lower mismatch_sd and yearly_mismatch_sd "
        "under [counts] in the life cycle."
    )


def scope_sentence(fitted: Fitted, scope: str) -> str:
    if not (fitted.cycle.process_variance or fitted.evidence.has_counts):
        return "This projects the population that was studied, with no variation in its rates among years."
    if not fitted.knows_of_sites:
        return "This projects the population that was studied, with its good and bad years."
    if scope == REGION:
        return (
            "This projects a whole region, so it includes only the variation among years that the region's "
            "sites share."
        )
    return (
        "This projects one average site, with a site's variation among years; a whole region would vary less."
    )


def notes(settings: Sequence[Setting], is_limited: bool) -> list[str]:
    first, fitted = settings[0], settings[0].fitted
    cycle, sentences = fitted.cycle, [scope_sentence(fitted, first.scope)]
    for setting in settings:
        if isinstance(setting.start, dict):
            start = "the given numbers in each stage"
        elif setting.is_counted:
            start = f"the fitted {'size and ' * (setting.start is None)}stage structure of {setting.year}"
        else:
            start = "the stable stage distribution" + ", and sizes are relative to the start" * (
                setting.start is None
            )
        sentences.append(f"The projection starts from {start}.")
        if not setting.counted.all():
            sentences.append(f"Size is the number in the counted stages: {listed(list(cycle.observes))}.")
        if setting.is_counted:
            sentences.append(
                "Growth in the counts that the rates did not explain (the mismatch) is assumed to continue."
            )
        if setting.unit and setting.start is None:
            sentences += filter(None, [unit_sentence(setting.unit, fitted.where(setting.region))])
        if not setting.in_individuals:
            sentences.append(
                "Sizes are relative, so there is no demographic stochasticity, and a harvest can only be a "
                "share. To change that, give --start as a number of individuals. Demographic stochasticity "
                "also needs a life cycle that separates survival from reproduction."
            )
    rates = [cycle.rates[name] for name in changing_rates(cycle)]
    sentences += [
        "Where rates were measured in a projected year, the projection uses that year's fitted rates."
    ] * any(map(_has_measured_years, settings))
    sentences += [
        "Trends are not extrapolated: a rate with a trend stays at the level where the trend ended."
    ] * any(rate.trend for rate in rates)
    treatments = treatments_in(cycle, fitted.evidence)
    sentences += [
        "Where a covariate has no value for a future year, it takes the value of a past year, chosen at "
        "random."
    ] * any(term.name not in treatments for rate in rates for term in rate.covariates)
    sentences += [
        treatment_kept(fitted, name, [setting.region for setting in settings]) for name in treatments
    ]
    sentences += ["Immigration is assumed to continue as fitted."] * bool(cycle.immigration)
    sentences += [
        "The only removals and releases are those in the table of counts and in the scenarios."
    ] * bool(len(transfers_in(fitted.evidence)))
    if cycle.regulated:
        sentences.append(
            f"{listed(cycle.regulated)} depend{'s' * (len(cycle.regulated) == 1)} on population size as "
            f"fitted, from 1/{DENSITY_REACH:g} of the smallest count to {DENSITY_REACH:g} times the "
            "largest. Beyond those sizes, the effect grows no further."
            + " A scenario's own density or ceiling comes on top of that."
            * is_limited
        )
    elif not is_limited:
        sentences.append("With no action there is no density dependence.")
    return list(dict.fromkeys([*sentences, *filter(None, [cycle.caveat])]))


def treatment_kept(fitted: Fitted, name: str, regions: Sequence[str]) -> str:
    last = covariate_values(name, fitted.evidence, list(regions)).sort_index().ffill().iloc[-1].dropna()
    states = [
        word + (f" in {listed(list(last.index[last == value]), 3)}" if last.nunique() > 1 else "")
        for value, word in ((1, "on"), (0, "off"))
        if (last == value).any()
    ]
    return f"Unless a scenario says otherwise, {name} stays as it last was: {listed(states) or 'unknown'}."


def _has_measured_years(setting: Setting) -> bool:
    rows = placed(setting.fitted.evidence.rows)
    years = [year for years in rows["years"][rows["region"] == setting.region] for year in years]
    years += setting.fitted.evidence.recorded["year"].tolist()
    return bool(setting.past and setting.year and years and max(years) >= setting.year)


def of_the_start(setting: Setting) -> list[str]:
    """A start that may have been meant as a relative size, or as shares."""
    numbers = list(setting.start.values()) if isinstance(setting.start, Mapping) else [setting.start or 0]
    total = sum(numbers)
    is_doubtful = total == 1 or (total < _FEW and any(number % 1 for number in numbers))
    if not (setting.has_fates and is_doubtful):
        return []
    return [
        f"The start, {total:g} in all, is taken as a number of individuals, so demographic stochasticity "
        "can make the population die out. Fractions are rounded at random. If you meant a relative size, "
        "give no start: without counts, sizes are then relative."
    ]


def warnings(settings: Sequence[Setting]) -> list[str]:
    fitted, sentences = settings[0].fitted, of_the_start(settings[0])
    if settings[0].scope == REGION and (lacking := lacking_shared_sd(fitted)):
        sentences.append(
            f"The evidence cannot say how much of the yearly variation in {listed(lacking, 5)} is shared by "
            "a region's sites. The projection treats all of it as shared, which overstates the risk."
        )
    if any(setting.in_individuals and not setting.has_chance for setting in settings):
        sentences.append(
            "There is no demographic stochasticity, so the risk to a small population is understated. The "
            f"reason is that {NO_SPLIT}"
        )
    if lacking := [
        setting.region for setting in settings if fitted.cycle.regulated and not setting.is_counted
    ]:
        sentences.append(
            f"With no counts in {listed(lacking, 5)}, the projection there has no density dependence."
        )
    if fitted.cycle.has_immigrants_in_numbers and (
        lacking := [setting.region for setting in settings if not setting.in_individuals]
    ):
        sentences.append(
            f"The number of individuals in {listed(lacking, 5)} is not known, so the projection there has "
            "no immigrants. To include them, give --start."
        )
    if undefined := max(int((~setting.is_defined).sum()) for setting in settings):
        sentences.append(
            f"{undefined:,} draws have no λ, because their matrix is not valid, and are left out."
        )
    return sentences


def oversurvival(setting: Setting, paths: Paths) -> str:
    stages = [
        f"{setting.fitted.cycle.stages[stage]} in {paths.oversurvival[stage]:,.0f}"
        for stage in np.flatnonzero(paths.oversurvival)
    ]
    return bool(stages) * (
        f"Total survival out of a stage exceeds 1 in some of the {paths.sizes[1:].size:,} simulated years: "
        f"{listed(stages, 3)}. In those years it is capped at 1."
    )

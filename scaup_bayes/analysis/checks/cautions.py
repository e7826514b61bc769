"""What a reader must know before trusting a fit: convergence, undefined draws, and thin evidence."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks import choices
from scaup_bayes.analysis.checks.records import review_records
from scaup_bayes.analysis.population.matrices import NO_SPLIT, matrix_model
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, flat
from scaup_bayes.analysis.posterior.over_time import p_gone
from scaup_bayes.analysis.posterior.summary import convergence, labels_of
from scaup_bayes.common.messages import Message, MessageKind
from scaup_bayes.common.words import listed, percent
from scaup_bayes.demography import eigen
from scaup_bayes.demography.environment import LARGEST_SHARE_OF_LIMIT, feasible_sd
from scaup_bayes.inference.sampling.samplers import FEW_DIVERGENCES, LARGEST_R_HAT, SMALLEST_ESS
from scaup_bayes.inference.vital_rates import count_estimates, estimates_behind, sd_source
from scaup_bayes.life_cycle.agreement import unmeasured_immigration
from scaup_bayes.life_cycle.over_time import recorded_years

LARGEST_MONTE_CARLO_SD = 0.005
# The paper estimates no process variance from fewer estimates than this.
FEW_ESTIMATES = 4
# Where the evidence removes less than half of the prior's variance, the prior decides.
_PRIOR_SHARE = 0.5
_MAY_BE_GONE = 0.1
# With 100 effective draws, the Monte Carlo error of a median is an eighth of the posterior SD.
_ROUGH_ESS, _ROUGH_R_HAT = 100, 1.05
MOSTLY_PRIOR, BORROWED = "mostly the prior", "other regions"


def review(analysis: Analysis) -> None:
    """Add the table of diagnostics, and the warnings and notes that follow from the draws."""
    fitted, warnings, notes = analysis.fitted, analysis.warnings, analysis.notes
    analysis.tables["diagnostics"] = checked = diagnostics(fitted)
    warnings[:0] = _convergence_warnings(fitted, checked)
    warnings += _of_open_and_lost_populations(fitted)
    review_records(analysis)
    if fitted.has_model:
        notes += MessageKind.STRUCTURE.of(choices.structure_sentence(fitted))
        warnings += MessageKind.STRUCTURE.of(choices.structure_warning(fitted))
    warnings += MessageKind.RANGE.of(*choices.range_warnings(fitted))
    if fitted.has_matrix:
        matrix_warnings, matrix_notes = _review_matrices(fitted)
        warnings += MessageKind.MATRIX.of(*matrix_warnings)
        notes += MessageKind.MATRIX.of(*matrix_notes)
    if "lambda_s" in fitted.posterior:
        notes += MessageKind.YEARLY_VARIATION.of(*_review_environments(fitted))


def diagnostics(fitted: Fitted) -> pd.DataFrame:
    frames = []
    for name in [*(fitted.parameters or ["rate"]), *(["lambda"] if fitted.has_matrix else [])]:
        draws: xr.DataArray = fitted.posterior[name]
        labels = [", ".join(parts) for parts in labels_of(draws.isel(dict.fromkeys(SAMPLE, 0)))]
        frames.append(pd.DataFrame({"parameter": name, "of": labels, **convergence(draws)}))
    return pd.concat(frames, ignore_index=True)


def count_divergences(fitted: Fitted) -> int:
    return int(np.sum(fitted.group("sample_stats").get("diverging", 0)))


def _convergence_warnings(fitted: Fitted, table: pd.DataFrame) -> list[Message]:
    """Each says how serious it is, and gives only the advice that suits its cause."""
    divergences, total = count_divergences(fitted), fitted.posterior["rate"][:, :, 0, 0].size
    # A parameter that never moved has no R-hat at all. Among draws from elsewhere, it may be fixed.
    r_hat = table.loc[table["parameter"] != "lambda", "r_hat"].fillna(np.inf if fitted.has_model else 1).max()
    smallest = table["ess_bulk"].min()
    slow = {
        f"R-hat reaches {r_hat:.3f} (it should be at most {LARGEST_R_HAT})": r_hat > LARGEST_R_HAT,
        f"the smallest bulk ESS is {smallest:.0f} (this is the effective number of draws, and it should be "
        f"at least {SMALLEST_ESS})": smallest < SMALLEST_ESS,
    }
    faults = [fault for fault, is_present in slow.items() if is_present]
    diverged = (
        f"{divergences:,} of {total:,} draws ended in a divergence, where the sampler could not follow the "
        "shape of the posterior"
    )
    cure = (
        "More draws do not cure a divergence. Look for rows that contradict the counts or the life cycle, "
        "and give a rate with few estimates a prior or a process_sd."
        if fitted.has_model
        else "More draws do not cure a divergence. Run the sampler that made them again with smaller steps, "
        "as with a higher adapt_delta in Stan."
    )
    if not faults and divergences <= FEW_DIVERGENCES * total:
        return MessageKind.DIVERGENCES.of(
            f"{diverged}. This is not serious: when there are so few and the chains agree, they may move "
            "the far tails a little, but hardly the medians. To be sure, compare a run with another --seed."
            * bool(divergences)
        )
    longer = (
        "Run again with more --draws."
        if fitted.has_model
        else "Run the sampler that made the draws for longer."
    )
    is_divergent = divergences > FEW_DIVERGENCES * total
    seriousness = (
        "Do not rely on these results."
        if is_divergent or r_hat > _ROUGH_R_HAT or smallest < _ROUGH_ESS
        else "The medians are probably near their final values, but the ends of the intervals are rough."
    )
    return MessageKind.NOT_CONVERGED.of(
        f"POOR CONVERGENCE: {'; '.join([diverged] * bool(divergences) + faults)}. {seriousness} "
        f"{cure if is_divergent else longer}"
    )


def _of_open_and_lost_populations(fitted: Fitted) -> list[Message]:
    cycle, warnings = fitted.cycle, []
    for region in fitted.evidence.counts["region"].unique():
        if (chance := p_gone(fitted, region)) > _MAY_BE_GONE:
            verb = "has probably" if chance > 0.5 else "may have"
            counts = fitted.evidence.counts.query("region == @region and count > 0")
            warnings += MessageKind.GONE.of(
                f"The population{fitted.where(region)} {verb} died out (probability {percent(chance)}): none "
                f"has been counted since {counts['year'].max()}. λ and the rates describe it while it lived."
            )
    if fitted.has_model and (unmeasured := unmeasured_immigration(cycle, fitted.evidence)):
        both = (
            "The constant mismatch (steady growth in the counts that the rates do not explain) has a prior "
            "in the life cycle, and can account for the same growth. Only the priors divide that growth "
            "between the two."
            if cycle.has_constant_mismatch
            else "Immigration takes the place of the constant mismatch (steady growth in the counts that the "
            "rates do not explain), because the two could not be told apart."
        )
        warnings += MessageKind.IMMIGRATION.of(
            f"Immigration ({listed(unmeasured)}) is estimated from the growth that the other rates leave "
            "unexplained, so it also absorbs their errors: if survival is underestimated, immigration is "
            f"overestimated. {both}"
        )
    return warnings


def _review_matrices(fitted: Fitted) -> tuple[list[str], list[str]]:
    """Warnings, and notes."""
    posterior, warnings, notes = fitted.posterior, [], []
    if undefined := int(posterior["lambda"].isnull().any("region").sum()):
        warnings.append(
            f"In {undefined:,} draws a matrix cell is negative, so λ is undefined. Summaries leave those "
            "draws out. Check the life cycle for a formula that can fall below 0."
        )
    if not fitted.cycle.split:
        notes.append(f"In {fitted.cycle.file}, {NO_SPLIT}")
    elif endless := int(
        (posterior["life_expectancy"].isnull().any("stage") & posterior["lambda"].notnull())
        .any("region")
        .sum()
    ):
        warnings.append(
            f"In {endless:,} draws some individuals never die, so R0 is undefined. Summaries leave those "
            "draws out. Check the life cycle for survival that can reach 1."
        )
    matrices = matrix_model(fitted.cycle).matrices(fitted.thinned(8).rates.values)
    matrices = matrices[eigen.is_valid(matrices)]
    unusual, undefined_results = eigen.remarks(matrices, eigen.eigen(matrices))
    return warnings + undefined_results, notes + unusual


def _review_environments(fitted: Fitted) -> list[str]:
    cycle, posterior, population = fitted.cycle, fitted.posterior, fitted.population
    sds, notes = population.process_sd, []
    capped: Any = flat(sds > feasible_sd(population.rates.values, sds.values, *cycle.bounds)).any(axis=1)
    if capped.any():
        counts = [
            f"{name} ({count:,})"
            for name, count in zip(cycle.rates, capped.sum(axis=0), strict=True)
            if count
        ]
        notes.append(
            "In some draws, a rate's process SD (its SD among years) is larger than its mean allows. There "
            f"the stochastic growth rate λs uses {LARGEST_SHARE_OF_LIMIT:.0%} of the largest possible SD. "
            f"Draws affected, of {len(capped):,}: {listed(counts)}."
        )
    if constant := [
        name
        for name in cycle.rates
        if sd_source(cycle, fitted.evidence.rate_kinds, name) == "none"
        and not sds.sel(vital_rate=name).any()
        and name not in cycle.followers
        and not cycle.rates[name].covariates
    ]:
        notes.append(
            f"The stochastic growth rate λs holds {listed(constant)} constant among years: no estimates "
            "give a process SD, and the life cycle states none. To let a rate vary, give it a process_sd."
        )
    if followers := list(population._variation.followers):
        notes.append(
            "In the stochastic growth rate λs and in projections, these rates follow their formulas in "
            f"every year: {listed(followers)}."
        )
    if rough := int((posterior["lambda_s_error"] > LARGEST_MONTE_CARLO_SD).any("region").sum()):
        notes.append(
            f"The stochastic growth rate λs is found by simulation, which adds some error. In {rough:,} "
            f"draws the Monte Carlo SD of λs is above {LARGEST_MONTE_CARLO_SD}."
        )
    return notes


def support(fitted: Fitted) -> pd.DataFrame:
    """What each regional mean rests on, and whether the prior on process variance drives its interval."""
    cycle, design = fitted.cycle, fitted.design
    rows, unseen = count_estimates(fitted.evidence)
    both = rows + unseen
    # Heavy tails make variances unsteady, so each is that of a normal with the same central 68%.
    prior_sd = design.prior_sd * special.stdtrit(design.freedom, special.ndtr(1))
    low, high = np.quantile(flat(fitted.posterior["link_mean"]), special.ndtr([-1, 1]), axis=0)
    remaining = ((high - low) / 2) ** 2 / (prior_sd**2 + design.region_sd**2 * (len(design.regions) > 1))
    records = []
    for column, name in enumerate(cycle.free_rates):
        is_own = name in both.index and both.loc[name].any()
        # Field nest success holds BS, but is no evidence of it. A formula such as annual survival is.
        others = [other for other in both.index if other != name and name in cycle.free_rates_in(other)]
        sources = [name] * bool(is_own) + [
            other for other in others if not is_own or other not in cycle.rates
        ]
        total = estimates_behind(cycle, both, name)
        for place, region in enumerate(design.regions):
            chosen = [name] if is_own and both.loc[name, region] else sources
            seen, hidden = int(rows.loc[chosen, region].sum()), int(unseen.loc[chosen, region].sum())
            label = " and ".join(filter(None, ["own studies" * bool(seen), "a summary" * bool(hidden)]))
            if recorded := len(recorded_years(cycle, fitted.evidence, [name], region)):
                label = " and ".join(["field records", *["own studies"] * (seen > recorded)])
            if remaining[place, column] > _PRIOR_SHARE or not total.any():
                label = MOSTLY_PRIOR
            few = cycle.process_variance and total.sum() < FEW_ESTIMATES
            is_counted = region in {*fitted.evidence.counts["region"]}
            if (
                name in cycle.immigration_rates
                and not total.any()
                and is_counted
                and remaining[place, column] <= _PRIOR_SHARE
            ):
                label, few = "the counts", False
            records.append(
                (
                    name,
                    region,
                    label or BORROWED,
                    seen,
                    hidden,
                    remaining[place, column],
                    bool(few) or label == MOSTLY_PRIOR,
                )
            )
    columns = [
        "rate",
        "region",
        "support",
        "rows",
        "in_summary_only",
        "prior_variance_left",
        "prior_drives_interval",
    ]
    return pd.DataFrame(records, columns=columns)

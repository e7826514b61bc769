"""What a reader must know before trusting a fit: convergence, undefined draws, and thin evidence."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks import choices
from scaup_bayes.analysis.population.matrices import NO_SPLIT, matrix_model
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, flat
from scaup_bayes.analysis.posterior.summary import convergence, labels_of
from scaup_bayes.common.messages import MessageKind
from scaup_bayes.common.words import listed
from scaup_bayes.demography import eigen
from scaup_bayes.demography.environment import LARGEST_SHARE_OF_LIMIT, feasible_sd
from scaup_bayes.inference.sampling.samplers import LARGEST_R_HAT, SMALLEST_ESS
from scaup_bayes.inference.vital_rates import count_estimates, estimates_behind, sd_source

LARGEST_MONTE_CARLO_SD = 0.005
# The paper estimates no process variance from fewer estimates than this.
FEW_ESTIMATES = 4
# Where the evidence removes less than half of the prior's variance, the prior decides.
_PRIOR_SHARE = 0.5
MOSTLY_PRIOR, BORROWED = "mostly the prior", "other regions"


def review(analysis: Analysis) -> None:
    """Add the table of diagnostics, and the warnings and notes that follow from the draws."""
    fitted, warnings, notes = analysis.fitted, analysis.warnings, analysis.notes
    analysis.tables["diagnostics"] = checked = diagnostics(fitted)
    warnings[:0] = MessageKind.NOT_CONVERGED.of(_convergence_warning(fitted, checked))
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


def _convergence_warning(fitted: Fitted, table: pd.DataFrame) -> str:
    divergences = count_divergences(fitted)
    # A parameter that never moved has no R-hat at all. Among draws from elsewhere, it may be fixed.
    r_hat = table.loc[table["parameter"] != "lambda", "r_hat"].fillna(np.inf if fitted.has_model else 1).max()
    faults = {
        f"{divergences:,} divergences": divergences > 0,
        f"R-hat reaches {r_hat:.3f} (it should be at most {LARGEST_R_HAT})": r_hat > LARGEST_R_HAT,
        f"the smallest bulk ESS is {table['ess_bulk'].min():.0f} (it should be at least "
        f"{SMALLEST_ESS})": table["ess_bulk"].min() < SMALLEST_ESS,
    }
    present_faults = [fault for fault, present in faults.items() if present]
    remedy = (
        "Do not rely on these results. Run again with more --draws, and look for rows that contradict "
        "the life cycle."
        if fitted.has_model
        else "Do not rely on these results. Run the sampler that made the draws for longer."
    )
    return f"POOR CONVERGENCE: {'; '.join(present_faults)}. {remedy}" if present_faults else ""


def _review_matrices(fitted: Fitted) -> tuple[list[str], list[str]]:
    """Warnings, and notes."""
    posterior, warnings, notes = fitted.posterior, [], []
    if undefined := int(posterior["lambda"].isnull().any("region").sum()):
        warnings.append(
            f"In {undefined:,} draws a matrix cell is negative, so λ is undefined. Summaries leave them out."
        )
    if not fitted.cycle.split:
        notes.append(f"In {fitted.cycle.file}, {NO_SPLIT}")
    elif endless := int(
        (posterior["life_expectancy"].isnull().any("stage") & posterior["lambda"].notnull())
        .any("region")
        .sum()
    ):
        warnings.append(
            f"In {endless:,} draws some individuals never die, so R0 is undefined. Summaries leave them out."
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
            f"Where a draw's process SD is too large for its mean, λs uses {LARGEST_SHARE_OF_LIMIT:.0%} of "
            f"the largest possible SD. Draws affected, of {len(capped):,}: {listed(counts)}."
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
            f"λs holds {listed(constant)} constant: no estimates give a process SD, and the life cycle "
            "states none."
        )
    if followers := list(population._variation.followers):
        notes.append(
            f"In λs and in projections, these follow their formulas in every year: {listed(followers)}."
        )
    if rough := int((posterior["lambda_s_error"] > LARGEST_MONTE_CARLO_SD).any("region").sum()):
        notes.append(f"In {rough:,} draws the Monte Carlo SD of λs is above {LARGEST_MONTE_CARLO_SD}.")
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
            if remaining[place, column] > _PRIOR_SHARE or not total.any():
                label = MOSTLY_PRIOR
            few = cycle.process_variance and total.sum() < FEW_ESTIMATES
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

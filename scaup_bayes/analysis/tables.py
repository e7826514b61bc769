"""Every table of a result, by name. Each is made when first wanted, and kept."""

from collections.abc import Callable

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks import cautions
from scaup_bayes.analysis.decisions import comparison, drivers, management, ranking, research
from scaup_bayes.analysis.posterior import effects, over_time, summary, treatments
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.projection import forecast, other_paths, outlook
from scaup_bayes.analysis.projection.hindcast import projection_check
from scaup_bayes.analysis.publications import published
from scaup_bayes.analysis.publications.process_sd import process_sd
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.messages import MessageKind, texts
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.inference.timeline import COVARIATE, DENSITY, TREND
from scaup_bayes.life_cycle.over_time import treatments_in
from scaup_bayes.life_cycle.records import tallies_shown

SLOW_CHECKS = ("power_scaling", "refits", "influence", "alternatives")
TABLE_NAMES = (
    *("summary", "growth", "studies", "summaries", "set_aside", "process_sd", "support", "priors", "ranks"),
    *("regional_differences", "required_rates", "scenarios", "uncertainty", "next_study", "projection"),
    *(
        "counts",
        "growth_rates",
        "agreement",
        "before_and_after",
        "mismatch",
        "changes",
        "by_year",
        "effects",
        "drivers",
        "forecast",
        "projection_check",
    ),
    *("treatments", "without_treatments", "equilibrium", "transfers", "records", "record_checks"),
    *("published", "surveys", "diagnostics", "with_and_without", "face_value", "actions", *SLOW_CHECKS),
)


def _summary(analysis: Analysis) -> pd.DataFrame:
    """A warning of poor convergence is in every row, so that it survives sorting and filtering."""
    warning = " ".join(texts(analysis.warnings, [MessageKind.NOT_CONVERGED]))
    return summary.summary(analysis.fitted).assign(warning=warning)


def _makers(analysis: Analysis) -> dict[str, Callable[[Fitted], pd.DataFrame]]:
    fitted = analysis.fitted
    evidence, matrix, publication = fitted.evidence, fitted.has_matrix, fitted.settings.publication
    is_treated = fitted.has_model and treatments_in(fitted.cycle, evidence)
    makers: dict[str, tuple[object, Callable[[Fitted], pd.DataFrame]]] = {
        "summary": (True, lambda _: _summary(analysis)),
        "growth": (matrix, summary.growth),
        "studies": (len(evidence.rows), summary.studies),
        "summaries": (len(evidence.summaries), lambda _: evidence.summaries),
        "set_aside": (len(evidence.set_aside), lambda _: evidence.set_aside),
        "process_sd": (fitted.cycle.process_variance and fitted.has_model, process_sd),
        "support": (fitted.has_model, cautions.support),
        "priors": (fitted.has_model, summary.priors),
        "ranks": (matrix, ranking.ranks),
        "regional_differences": (matrix and len(fitted.regions) > 1, comparison.compare_regions),
        "required_rates": (matrix, management.required_rates),
        "scenarios": (matrix, management.scenarios),
        "uncertainty": (matrix, research.uncertainty),
        "next_study": (matrix, research.next_study),
        "projection": (matrix, lambda _: outlook.projection(analysis)),
        "counts": (len(evidence.counts), lambda _: evidence.counts),
        "growth_rates": (len(evidence.growth_rates), lambda _: evidence.growth_rates),
        "by_year": ("yearly" in fitted.tree.children, over_time.by_year),
        "effects": (fitted.posterior.keys() & {TREND, COVARIATE, DENSITY}, effects.effects),
        "treatments": (is_treated, treatments.treatments),
        "without_treatments": (is_treated and len(evidence.counts), other_paths.without_treatments),
        "equilibrium": (fitted.cycle.regulated, other_paths.equilibrium),
        "transfers": (len(transfers_in(evidence)), lambda _: transfers_in(evidence)),
        "records": (evidence.has_records, lambda _: tallies_shown(fitted.cycle, evidence)),
        "drivers": (evidence.has_counts, drivers.drivers),
        "forecast": (len(evidence.counts), forecast.forecast),
        "changes": (evidence.has_counts, over_time.changes),
        "projection_check": (len(evidence.counts), projection_check),
        "published": (publication, published.comparison),
        "surveys": (publication, published.surveys),
    }
    return {name: make for name, (applies, make) in makers.items() if applies}


def table_names(analysis: Analysis) -> list[str]:
    present = {*_makers(analysis), *analysis.tables}
    return [name for name in TABLE_NAMES if name in present]


def table(analysis: Analysis, name: str) -> pd.DataFrame:
    if name not in analysis.tables:
        makers = _makers(analysis)
        if name not in makers:
            remedy = "Call run_checks() first, or run with --checks. " * (name in SLOW_CHECKS)
            raise InputError(
                f'This result has no table "{name}". {remedy}{suggest(str(name), table_names(analysis))}'
            )
        analysis.tables[name] = makers[name](analysis.fitted).reset_index(drop=True)
    return analysis.tables[name]


def all_tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Those with any rows."""
    return {name: rows for name in table_names(analysis) if len(rows := table(analysis, name))}

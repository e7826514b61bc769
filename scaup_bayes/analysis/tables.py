"""Every table of a result, by name. Each is made when first wanted, and kept."""

from collections.abc import Callable

import pandas as pd

from scaup_bayes.analysis.checks import cautions
from scaup_bayes.analysis.decisions import comparison, drivers, management, ranking, research
from scaup_bayes.analysis.posterior import over_time, summary
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.projection import forecast, outlook
from scaup_bayes.analysis.publications import published
from scaup_bayes.analysis.publications.process_sd import process_sd
from scaup_bayes.common.errors import InputError, suggest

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
        "by_year",
        "effects",
        "drivers",
        "forecast",
    ),
    *("published", "surveys", "diagnostics", "with_and_without", "face_value", "actions", *SLOW_CHECKS),
)


def _summary(fitted: Fitted) -> pd.DataFrame:
    """A warning of poor convergence is in every row, so that it survives sorting and filtering."""
    return summary.summary(fitted).assign(warning=cautions.convergence_warning(fitted))


def _makers(fitted: Fitted) -> dict[str, Callable[[Fitted], pd.DataFrame]]:
    evidence, matrix, publication = fitted.evidence, fitted.has_matrix, fitted.settings.publication
    makers: dict[str, tuple[object, Callable[[Fitted], pd.DataFrame]]] = {
        "summary": (True, _summary),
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
        "projection": (matrix, outlook.projection),
        "counts": (len(evidence.counts), lambda _: evidence.counts),
        "growth_rates": (len(evidence.growth_rates), lambda _: evidence.growth_rates),
        "by_year": ("yearly" in fitted.tree.children, over_time.by_year),
        "effects": (fitted.posterior.keys() & {"trend", "covariate_effect"}, over_time.effects),
        "drivers": (evidence.has_counts, drivers.drivers),
        "forecast": (len(evidence.counts), forecast.forecast),
        "published": (publication, published.comparison),
        "surveys": (publication, published.surveys),
    }
    return {name: make for name, (applies, make) in makers.items() if applies}


def table_names(fitted: Fitted) -> list[str]:
    present = {*_makers(fitted), *fitted.tables}
    return [name for name in TABLE_NAMES if name in present]


def table(fitted: Fitted, name: str) -> pd.DataFrame:
    if name not in fitted.tables:
        makers = _makers(fitted)
        if name not in makers:
            remedy = "Call run_checks() first, or run with --checks. " * (name in SLOW_CHECKS)
            raise InputError(
                f'This result has no table "{name}". {remedy}{suggest(str(name), table_names(fitted))}'
            )
        fitted.tables[name] = makers[name](fitted).reset_index(drop=True)
    return fitted.tables[name]


def all_tables(fitted: Fitted) -> dict[str, pd.DataFrame]:
    """Those with any rows."""
    return {name: found for name in table_names(fitted) if len(found := table(fitted, name))}

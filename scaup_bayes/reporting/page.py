"""The HTML report, and a result's view of itself in a notebook."""

from base64 import b64encode
from collections.abc import Mapping
from typing import Any

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.choices import face_value_sentence, structure_sentence
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.posterior.measured_years import has_yearly_growth
from scaup_bayes.analysis.posterior.over_time import has_died_out
from scaup_bayes.analysis.tables import table_names
from scaup_bayes.common.messages import LOUD, texts, texts_except
from scaup_bayes.reporting import console
from scaup_bayes.reporting.sections import (
    answers,
    growth,
    methods,
    outside_draws,
    over_time,
    publications,
    rates,
    records,
)
from scaup_bayes.reporting.sections.blocks import MOST_ROWS, Section
from scaup_bayes.reporting.sentences import findings, time_findings


def sections(analysis: Analysis) -> list[Section]:
    fitted = analysis.fitted
    matrix = fitted.has_matrix
    can_be_managed = matrix and not has_died_out(fitted)
    wanted = (
        (matrix, growth.growth),
        ("treatments" in table_names(analysis), over_time.treatments),
        (fitted.evidence.has_counts, over_time.counts),
        (has_yearly_growth(fitted), over_time.yearly_growth),
        (matrix, growth.derivatives),
        (fitted.settings.publication, publications.publications),
        (can_be_managed, answers.management),
        ("actions" in analysis.tables, answers.actions),
        (matrix, methods.doubts),
        (fitted.has_model, rates.rates),
        ("records" in table_names(analysis), records.records),
        (not fitted.has_model, outside_draws.rates),
        ("yearly" in fitted.tree.children, over_time.rates),
        (fitted.evidence.has_counts, over_time.drivers),
        (fitted.cycle.process_variance and fitted.has_model, rates.process_sd),
        (matrix, growth.dynamics),
        (matrix and len(fitted.regions) > 1, answers.differences),
        (can_be_managed, answers.research),
        (matrix, answers.projections),
        (True, methods.checks),
        (True, (methods if fitted.has_model else outside_draws).methods),
    )
    return [make(analysis) for applies, make in wanted if applies]


def render(template: str, fitted: Fitted, **values: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("scaup_bayes.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(title=findings.title(fitted), **values)


def _basis(fitted: Fitted) -> str:
    return f"{findings.basis(fitted)} {structure_sentence(fitted)}".strip()


def report_page(fitted: Fitted, parts: list[Section], drawings: Mapping[str, bytes], **opening: Any) -> str:
    """``drawings`` holds the SVG of each figure that applies."""
    images = {name: b64encode(svg).decode() for name, svg in drawings.items()}
    return render("report.html", fitted, sections=parts, images=images, most_rows=MOST_ROWS, **opening)


def report(analysis: Analysis, drawings: Mapping[str, bytes]) -> str:
    fitted = analysis.fitted
    return report_page(
        fitted,
        sections(analysis),
        drawings,
        basis=_basis(fitted),
        loud=texts(analysis.warnings, LOUD),
        warnings=texts_except(analysis.warnings, LOUD),
        terms=findings.terms(fitted),
        answers=findings.answers(analysis),
    )


def notebook_view(analysis: Analysis) -> str:
    fitted, main = analysis.fitted, console.main_table(analysis)
    tables = {console.main_caption(fitted, main): main} | time_findings.tables(analysis)
    if fitted.has_matrix:
        tables[console.LEADING_CAPTION] = console.leading_elasticities(analysis)
    if "face_value" in analysis.tables:
        tables[face_value_sentence(fitted)] = console.face_values(analysis)
    if "with_and_without" in analysis.tables:
        tables[console.added_caption(fitted)] = console.side_by_side(analysis.tables["with_and_without"])
    return render(
        "notebook.html", fitted, basis=_basis(fitted), warnings=texts(analysis.warnings), tables=tables
    )

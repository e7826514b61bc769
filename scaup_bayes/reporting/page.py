"""The HTML report, and a result's view of itself in a notebook."""

from base64 import b64encode
from collections.abc import Mapping
from typing import Any

from scaup_bayes.analysis.choices import face_value_sentence, structure_sentence
from scaup_bayes.analysis.fitted import Fitted
from scaup_bayes.reporting import answer_sections as answers
from scaup_bayes.reporting import (
    console,
    findings,
    method_sections,
    outside_sections,
    time_findings,
    time_sections,
)
from scaup_bayes.reporting import results_sections as results
from scaup_bayes.reporting.blocks import MOST_ROWS, Section


def sections(fitted: Fitted) -> list[Section]:
    matrix = fitted.has_matrix
    wanted = (
        (matrix, results.growth),
        (fitted.evidence.has_counts, time_sections.counts),
        ("yearly" in fitted.tree.children, time_sections.rates),
        (fitted.evidence.has_counts, time_sections.drivers),
        (fitted.has_model, results.rates),
        (not fitted.has_model, outside_sections.rates),
        (fitted.cycle.process_variance and fitted.has_model, results.process_sd),
        (matrix, results.derivatives),
        (matrix, results.dynamics),
        (matrix and len(fitted.regions) > 1, answers.differences),
        (matrix, answers.management),
        (matrix, answers.research),
        (matrix, answers.projections),
        (fitted.settings.publication, answers.publications),
        (True, method_sections.checks),
        (True, (method_sections if fitted.has_model else outside_sections).methods),
    )
    return [make(fitted) for applies, make in wanted if applies]


def _render(template: str, fitted: Fitted, **values: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("scaup_bayes.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    about = {
        "title": findings.title(fitted),
        "basis": f"{findings.basis(fitted)} {structure_sentence(fitted)}".strip(),
        "warnings": fitted.warnings,
        "loud": console.LOUD,
    }
    return templates.get_template(template).render(about | values)


def report(fitted: Fitted, drawings: Mapping[str, bytes]) -> str:
    """``drawings`` holds the SVG of each figure that applies."""
    images = {name: b64encode(svg).decode() for name, svg in drawings.items()}
    sentences = {"findings": findings.findings(fitted), "trust": findings.trust(fitted)}
    return _render(
        "report.html", fitted, sections=sections(fitted), images=images, most_rows=MOST_ROWS, **sentences
    )


def notebook_view(fitted: Fitted) -> str:
    tables = {"": console.main_table(fitted)} | time_findings.tables(fitted)
    if fitted.has_matrix:
        tables["Leading elasticities"] = console.leading_elasticities(fitted)
    if "face_value" in fitted.tables:
        tables[face_value_sentence(fitted)] = console.face_values(fitted)
    if "with_and_without" in fitted.tables:
        tables["With and without the added rows"] = console.side_by_side(fitted.tables["with_and_without"])
    return _render("notebook.html", fitted, tables=tables)

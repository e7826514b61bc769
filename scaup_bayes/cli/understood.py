"""What ``check`` prints."""

import sys
from collections.abc import Iterator

import pandas as pd

from scaup_bayes.analysis.inputs import as_understood
from scaup_bayes.common.progress import tell
from scaup_bayes.common.words import counted, listed
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.life_cycle.census import age_at_first_breeding, late_rates
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.reader import read_life_cycle
from scaup_bayes.life_cycle.records import tallies_shown
from scaup_bayes.life_cycle.transitions import is_zero
from scaup_bayes.reporting.formats import aligned, as_csv
from scaup_bayes.reporting.sentences.records import described

_WIDEST = 160


def show_evidence(evidence: Evidence, csv: bool) -> None:
    rows = as_understood(evidence)
    blocks = {
        counted(len(rows), "study estimate"): rows.drop(columns=["kind", "size", "other"]),
        counted(len(evidence.summaries), "published summary", "published summaries"): evidence.summaries.drop(
            columns=["kind", "other"]
        ),
        counted(len(evidence.counts), "count"): evidence.counts,
        f"{counted(len(transfers_in(evidence)), 'row')} of removals and releases": transfers_in(evidence),
        counted(len(evidence.growth_rates), "published growth rate"): evidence.growth_rates,
        counted(
            len(evidence.covariates), "value of a covariate", "values of covariates"
        ): evidence.covariates,
        f"{counted(len(evidence.set_aside), 'row')} set aside": evidence.set_aside.drop(columns="cells"),
    }
    if csv:
        sys.stdout.write(as_csv(rows) * bool(len(rows) or not evidence.has_records))
        tell(
            *(
                f"Note: {title}. Leave out --csv to see which."
                for title, table in list(blocks.items())[1:]
                if len(table)
            )
        )
    else:
        for title, table in blocks.items():
            used = [
                name
                for name, cells in table.items()
                if name in ("estimate", "se", "value") or (cells.notna() & cells.astype(bool)).any()
            ]
            print(f"{title}\n{aligned(table[used])}\n" * bool(len(table)), end="\n" * bool(len(table)))
    tell(
        *(f"Note: {note}" for note in evidence.notes),
        *(f"Warning: {warning}" for warning in evidence.warnings),
    )


def show_records(cycle: LifeCycle, evidence: Evidence, csv: bool) -> None:
    """With ``csv``, the tallies are printed only where there are no estimates to print."""
    studies = described(cycle, evidence)
    if not csv:
        for study in studies:
            print(f"{study.name}: {study.noun}, from {study.files}\n{aligned(study.tallies)}\n")
    elif studies and evidence.rows.empty:
        sys.stdout.write(as_csv(tallies_shown(cycle, evidence)))
    elif studies:
        tell("Note: there are field records too. Leave out --csv to see them.")


def show_matrix(model: str) -> None:
    """As a grid where that fits a terminal, and otherwise cell by cell."""
    cycle = read_life_cycle(model)
    cells = [
        [stage, *(cell.text for cell in row)] for stage, row in zip(cycle.stages, cycle.matrix, strict=True)
    ]
    shown = aligned(pd.DataFrame(cells, columns=["to \\ from", *cycle.stages]))
    if max(map(len, shown.splitlines())) > _WIDEST:
        filled = [
            (start, end, row[column].text)
            for column, start in enumerate(cycle.stages)
            for end, row in zip(cycle.stages, cycle.matrix, strict=True)
            if not is_zero(row[column])
        ]
        shown = aligned(pd.DataFrame(filled, columns=["from", "to", "cell"]))
    print(f"The matrix of {cycle.file}\n{shown}\n")
    for line in _about(cycle):
        print(line, end="\n\n")


def _about(cycle: LifeCycle) -> Iterator[str]:
    if age := age_at_first_breeding(cycle):
        yield f"This matrix implies that the age at first breeding is {age}."
    if late := [name for name in cycle.rates if name in late_rates(cycle)]:
        yield f"The census follows breeding, so a year's {listed(late)} acts just before that year's count."
    if arriving := cycle.immigration:
        terms = [
            f"{cell.text} a year into {stage}"
            for stage, cell in zip(cycle.stages, arriving.numbers, strict=True)
            if not is_zero(cell)
        ]
        terms += [
            f"{cell.text} for each {start} into {end}"
            for end, row in zip(cycle.stages, arriving.per_individual, strict=True)
            for start, cell in zip(cycle.stages, row, strict=True)
            if not is_zero(cell)
        ]
        yield f"Immigration, which is not in the matrix: {listed(terms)}."

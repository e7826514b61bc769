"""What ``check`` prints."""

import sys

from scaup_bayes.analysis.inputs import as_understood
from scaup_bayes.common.progress import tell
from scaup_bayes.common.words import counted
from scaup_bayes.evidence.table import Evidence
from scaup_bayes.reporting.formats import aligned, as_csv


def show_evidence(evidence: Evidence, csv: bool) -> None:
    rows = as_understood(evidence)
    blocks = {
        counted(len(rows), "study estimate"): rows.drop(columns=["kind", "size", "other"]),
        counted(len(evidence.summaries), "published summary", "published summaries"): evidence.summaries.drop(
            columns=["kind", "other"]
        ),
        counted(len(evidence.counts), "count"): evidence.counts,
        counted(len(evidence.growth_rates), "published growth rate"): evidence.growth_rates,
        counted(
            len(evidence.covariates), "value of a covariate", "values of covariates"
        ): evidence.covariates,
        f"{counted(len(evidence.set_aside), 'row')} set aside": evidence.set_aside.drop(columns="cells"),
    }
    if csv:
        sys.stdout.write(as_csv(rows))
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

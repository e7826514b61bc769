"""The report's section on field records."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.records.scheme import NOUNS, RECAPTURE, SEEN_BY
from scaup_bayes.life_cycle.records import schemes_in
from scaup_bayes.reporting.formats import capitalised, number, place
from scaup_bayes.reporting.sections.blocks import Block, Grid, Section


def records(analysis: Analysis) -> Section:
    fitted, checks, shown = analysis.fitted, table(analysis, "record_checks"), table(analysis, "records")
    blocks: list[Block] = []
    for scheme, tallies in schemes_in(fitted.cycle, fitted.evidence):
        files = listed([*tallies["file"].unique()])
        words = f"The records of {NOUNS[scheme.kind]} in {files} observe {listed([*scheme.rates])}."
        if scheme.kind in SEEN_BY:
            words += f" The chance of meeting an animal again is given by {listed([*scheme.seen_by])}."
        if scheme.kind == RECAPTURE:
            words += (
                f" Survival from {tallies['last_year'].max()} to {tallies['last_year'].max() + 1} cannot be "
                "told from detection on that last occasion, so each leans on its other years."
            )
        rows = shown[shown["records"] == scheme.name].dropna(axis=1, how="all").drop(columns="records")
        cells = rows.assign(region=rows["region"].map(place)).map(
            lambda cell: cell if isinstance(cell, str) else f"{round(cell, 1):.10g}"
        )
        cells = cells.rename(columns=lambda name: capitalised(name.replace("_", " ")))
        blocks += [words, Grid(f"The tallies of {scheme.name}.", cells, "records", folded=True)]
    results = {"Records": checks["records"], "Check": checks["check"]}
    results |= {capitalised(name): checks[name].map(number) for name in ("observed", "replicated")}
    caption = (
        "The records beside replicates of them that were simulated from the fit. A p-value near 0 means that "
        "they stray further from the model than chance allows."
    )
    blocks.append(
        Grid(
            caption,
            pd.DataFrame(results | {"p-value": checks["p_value"].map("{:.2f}".format)}),
            "record_checks",
        )
    )
    return Section("Field records", more=blocks)

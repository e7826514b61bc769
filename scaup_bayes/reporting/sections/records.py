"""The report's section on field records."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.tables import table
from scaup_bayes.reporting.formats import capitalised, number, place
from scaup_bayes.reporting.sections.blocks import Block, Grid, Section
from scaup_bayes.reporting.sentences.records import described


def records(analysis: Analysis) -> Section:
    fitted, checks = analysis.fitted, table(analysis, "record_checks")
    blocks: list[Block] = []
    for study in described(fitted.cycle, fitted.evidence):
        cells = study.tallies.assign(region=study.tallies["region"].map(place)).map(
            lambda cell: cell if isinstance(cell, str) else f"{round(cell, 1):.10g}"
        )
        cells = cells.rename(columns={"age": "age class"})
        cells = cells.rename(columns=lambda name: capitalised(name.replace("_", " ")))
        blocks += [
            f"The records of {study.noun} are from {study.files}. {study.meaning}"
            + " Their fit has not been checked." * (study.name not in {*checks["records"]}),
            Grid(f"The totals that were read from {study.files}.", cells, "records", folded=True),
        ]
    results = {"Records": checks["records"], "Check": checks["check"]}
    results |= {capitalised(name): checks[name].map(number) for name in ("observed", "replicated")}
    results["p-value"] = checks["p_value"].map("{:.2f}".format)
    caption = (
        "Goodness of fit. Each check measures how far the observed records lie from what the model expects, "
        "and does the same for replicated records that were simulated from the fit. A p-value near 0 means "
        "that the real records lie further from the model than chance would explain."
    )
    return Section("Field records", more=[*blocks, Grid(caption, pd.DataFrame(results), "record_checks")])

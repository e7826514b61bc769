"""The files of a report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.tables import TABLE_NAMES, all_tables
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.reporting import figures, page
from scaup_bayes.reporting.formats import as_csv
from scaup_bayes.reporting.second_core import made_on_two_cores
from scaup_bayes.reporting.sections.blocks import table_file
from scaup_bayes.reporting.workbook import as_workbook

PAGE, WORKBOOK = "report.html", "tables.xlsx"
_FROM_COSTLY_TABLES = ("growth", "projection", "risk", "counts", "yearly_growth", "over_time")


REPORT_FILES = (
    PAGE,
    WORKBOOK,
    *map(table_file, TABLE_NAMES),
    *(f"figures/{name}.{suffix}" for name in figures.FIGURE_NAMES for suffix in figures.FORMATS),
)


def write_report(
    analysis: Analysis, folder: Path, progress: bool, also: Callable[[], None] = lambda: None
) -> None:
    """Into an empty folder. ``also`` is more work to do while the other core draws."""
    (folder / "tables").mkdir()
    (folder / "figures").mkdir()
    names, drawings = figures.figure_names(analysis), {}
    with progress_bar("Writing the report", len(names) + 1, progress) as advance:

        def write_tables() -> None:
            for name, table in all_tables(analysis).items():
                (folder / table_file(name)).write_bytes(as_csv(table).encode())
            (folder / WORKBOOK).write_bytes(as_workbook(all_tables(analysis)))
            also()
            advance()

        # The other core starts from the end, and should come last to figures that need costly tables.
        names.sort(key=lambda name: name not in _FROM_COSTLY_TABLES)
        for name, files in made_on_two_cores(partial(figures.as_files, analysis), names, write_tables):
            drawings[name] = files["svg"]
            for suffix, content in files.items():
                (folder / "figures" / f"{name}.{suffix}").write_bytes(content)
            advance()
    (folder / PAGE).write_bytes(page.report(analysis, drawings).encode())

"""The processor time to read simulated recaptures over 16 years, in each form, and to refuse too many.

python -m benchmarks.large_files
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from openpyxl import Workbook

import scaup_bayes
from benchmarks.records import FIRST, as_histories
from scaup_bayes.evidence.records.entries import ROW_LIMIT

OCCASIONS, SURVIVAL, DETECTION = 16, 0.6, 0.6
ROWS = (200_000, 500_000, 600_000)


def encounters(animals: int) -> np.ndarray:
    """Whether each animal was met on each occasion."""
    rng, occasion = np.random.default_rng(1), np.arange(OCCASIONS)
    marked = rng.integers(OCCASIONS - 1, size=(animals, 1))
    is_alive = (occasion > marked) & (occasion < marked + rng.geometric(1 - SURVIVAL, (animals, 1)))
    return (occasion == marked) | (is_alive & (rng.random(is_alive.shape) < DETECTION))


def mark_input(met: np.ndarray, file: Path) -> None:
    file.write_text("".join(as_histories(met)["ch"] + " 1;\n"))


def one_column(met: np.ndarray, file: Path) -> None:
    as_histories(met).to_csv(file, index=False)


def yearly_columns(met: np.ndarray, file: Path) -> None:
    pd.DataFrame(met.astype(int), columns=FIRST + np.arange(OCCASIONS)).to_csv(file, index=False)


def encounter_rows(met: np.ndarray, file: Path) -> None:
    """As many rows as the other forms have, and so fewer animals."""
    animal, occasion = np.nonzero(met)
    pd.DataFrame({"id": animal + 1, "year": FIRST + occasion})[: len(met)].to_csv(file, index=False)


def workbook(met: np.ndarray, file: Path) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for history in ("ch", *as_histories(met)["ch"]):
        sheet.append([history])
    book.save(file)


FORMS = {mark_input: "inp", one_column: "csv", yearly_columns: "csv", encounter_rows: "csv", workbook: "xlsx"}


def seconds_to_check(file: Path, rows: int) -> float:
    began, refusal = time.process_time(), ""
    try:
        scaup_bayes.check(records={"recapture": file})
    except scaup_bayes.InputError as error:
        refusal = str(error)
    assert "more than the limit" in refusal if rows > ROW_LIMIT.rows else not refusal, refusal
    return time.process_time() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        scaup_bayes.check()  # The first call also pays for the imports.
        for write, suffix in FORMS.items():
            times = []
            for count in ROWS:
                write(encounters(count), path := Path(scratch, f"rings.{suffix}"))
                times.append(f"{count:,} rows in {seconds_to_check(path, count):.1f} s")
            print(f"{write.__name__}: {'; '.join(times)}", flush=True)

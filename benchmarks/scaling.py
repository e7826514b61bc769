"""Time and memory of the whole run as the table and the life cycle grow, on simulated tables.

python -m benchmarks.scaling
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.simulated import studies, true_values

# Stages, rows for each rate and region, and sites.
CASES = ((4, 50, 0), (4, 500, 0), (4, 5000, 0), (4, 50, 5), (4, 500, 10), (2, 3, 0), (20, 3, 0), (50, 3, 0))


def many_stages(
    stages: int, regions: int = 2, rows_each: int = 3, sites: int = 0
) -> tuple[str, pd.DataFrame]:
    """An age-structured life cycle with a survival for each stage, and a simulated table for it.

    Each row is a study of its own. With ``sites``, the rows are those sites in the same years, which makes
    the model larger.
    """
    matrix = [["0"] * stages for _ in range(stages)]
    for stage in range(stages):
        matrix[min(stage + 1, stages - 1)][stage] = f"s{stage + 1}"
        matrix[0][stage] = "0.5 * fertility" if stage else "0"
    truths = {"fertility": ("Fertility", "positive", 0.6, 0.12)}
    truths |= {
        f"s{stage + 1}": (f"Survival in stage {stage + 1}", "probability", 0.75, 0.08)
        for stage in range(stages)
    }
    text = f"stages = {[f'stage {stage + 1}' for stage in range(stages)]}\nmatrix = {matrix}\n"
    rng, rows = np.random.default_rng(stages), []
    for name, (label, kind, mean, sd) in truths.items():
        text += f'[rates.{name}]\nkind = "{kind}"\nlabel = "{label}"\n'
        for region in range(regions):
            true = true_values(rng, kind, mean * rng.uniform(0.9, 1.1), sd, rows_each)
            rows += studies(
                rng, name, kind, true, rng.integers(20, 200, rows_each), region=f"region {region + 1}"
            )
    table = pd.DataFrame(rows)[["rate", "region", "estimate", "se"]]
    # Real SEs are not exactly binomial. If they were, rows would share arithmetic, and flatter the timing.
    table["se"] = (table["se"] * rng.uniform(0.9, 1.1, len(table))).round(5)
    if sites:
        return text, table.assign(site=table.index % sites, year=1950 + table.index % rows_each // sites)
    return text, table.assign(study=table.index)


def timed(*arguments: object, **environment: str) -> tuple[float, float, str]:
    """Seconds, peak megabytes and standard error of a Python process, with bytecode caching on."""
    settings = {
        name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
    } | environment
    with tempfile.TemporaryFile("w+") as messages:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], env=settings, stdout=subprocess.DEVNULL, stderr=messages
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        messages.seek(0)
        if status:
            raise RuntimeError(messages.read())
        return seconds, usage.ru_maxrss / 1024, messages.read()


if __name__ == "__main__":
    print("stages  rates    rows  sites  seconds    MB  converged")
    for n_stages, each, n_sites in CASES:
        cycle, estimates = many_stages(n_stages, rows_each=each, sites=n_sites)
        with tempfile.TemporaryDirectory() as scratch:
            (model := Path(scratch, "cycle.toml")).write_text(cycle)
            estimates.to_csv(path := Path(scratch, "table.csv"), index=False)
            took, memory, said = timed("-m", "scaup_bayes", "run", path, "--model", model, "--out", scratch)
        print(
            f"{n_stages:6} {n_stages + 1:6} {len(estimates):7} {n_sites:6} {took:8.1f} {memory:5.0f}  "
            f"{'POOR' not in said}",
            flush=True,
        )

"""Run the program JAGS on a model, with its chains side by side."""

import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

R = Path(__file__).parent / "r"
CHAINS = 2


def _dump(path: Path, values: Mapping[str, object]) -> None:
    """In the format of R's dump(). NaN is written as NA."""
    lines = []
    for name, value in values.items():
        text = ", ".join(map(str, np.ravel(value, order="F"))).replace("nan", "NA")
        if np.ndim(value):
            text = f"structure(c({text}), .Dim = c({', '.join(map(str, np.shape(value)))}))"
        lines.append(f'"{name}" <- {text}\n')
    path.write_text("".join(lines))


def run_jags(
    model: str,
    data: Mapping[str, object],
    start: Mapping[str, object],
    monitored: Sequence[str],
    folder: Path,
    burn_in: int,
    iterations: int,
    thinning: int = 1,
    seed: int = 0,
) -> tuple[dict[str, np.ndarray], float]:
    """The draws of each monitored element, shaped (chain, draw); and the seconds that JAGS ran."""
    (folder / "model.jags").write_text(model)
    _dump(folder / "data.R", data)
    running, began = [], time.perf_counter()
    for chain in range(CHAINS):
        generator = {".RNG.name": '"base::Mersenne-Twister"', ".RNG.seed": CHAINS * seed + chain + 1}
        _dump(folder / f"start{chain}.R", {**start, **generator})
        script = [
            *('model in "model.jags"', 'data in "data.R"', "compile", f'parameters in "start{chain}.R"'),
            *("initialize", f"update {burn_in}"),
            *(f"monitor {name}, thin({thinning})" for name in monitored),
            *(f"update {iterations}", f"coda *, stem(run{chain}_)"),
        ]
        (folder / f"script{chain}").write_text("\n".join(script) + "\n")
        running.append(subprocess.Popen(["jags", f"script{chain}"], cwd=folder, stdout=subprocess.DEVNULL))
    if sum(process.wait() != 0 for process in running):
        raise RuntimeError("JAGS failed.")
    seconds = time.perf_counter() - began
    index = [line.split() for line in (folder / "run0_index.txt").read_text().splitlines()]
    values = np.array([np.loadtxt(folder / f"run{chain}_chain1.txt")[:, 1] for chain in range(CHAINS)])
    return {name: values[:, int(first) - 1 : int(last)] for name, first, last in index}, seconds

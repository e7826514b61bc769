"""Plain ``pm.sample(result.pymc_model())``, each time in a new process with nothing compiled beforehand.

python -m benchmarks.plain_pymc
"""

import tempfile
from pathlib import Path

import numpy as np

import scaup_bayes
from benchmarks.integrated import fitted
from benchmarks.populations import simulate
from benchmarks.scaling import timed

SCRIPT = """
import sys, time, pymc, scaup_bayes
from pymc.model.transform.optimization import freeze_dims_and_data
result, began = scaup_bayes.load(sys.argv[1]), time.perf_counter()
model = freeze_dims_and_data(result.pymc_model()) if sys.argv[2] == "frozen" else result.pymc_model()
drawn = pymc.sample(model=model, random_seed=1, progressbar=False)
divergences = int(drawn.sample_stats["diverging"].sum())
print(f"{time.perf_counter() - began:.0f} s, {divergences} divergences", file=sys.stderr)
"""

if __name__ == "__main__":
    scaup = scaup_bayes.fit(draws=500, progress=False)
    counted = fitted(simulate(np.random.default_rng(1), years=12), 2, draws=500)
    for name, result, data in (
        ("Scaup", scaup, "as given"),
        ("Scaup", scaup, "frozen"),
        ("12 years of counts", counted, "as given"),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            result.save(saved := Path(scratch, "posterior.nc"))
            _, _, said = timed("-c", SCRIPT, saved, data, PYTENSOR_FLAGS=f"base_compiledir={scratch}")
        print(f"{name}, data {data}: {said.splitlines()[-1]}", flush=True)

"""4,000 draws over 50 years, with ten stages and three scenarios. The draws are simulated.

python -m benchmarks.projection
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import scaup_bayes

CYCLE = """stages = ["age 1..9", "adult"]
survival = { "age 1..9 -> next" = "young", "adult -> adult" = "adult" }
reproduction = { "adult -> age 1" = "chicks" }
rates = { young.kind = "probability", adult.kind = "probability", chicks.kind = "positive" }
"""
SCENARIOS = [
    {"name": "change", "change": {"rate": "chicks", "multiply": 1.2, "sd": 0.1}},
    {"name": "harvest", "harvest": {"number": 2}},
    {
        "name": "density",
        "density": {"rate": "young", "sizes": [0, 5000], "multiply": [1, 0.8]},
        "ceiling": 4000,
    },
]

if __name__ == "__main__":
    means = np.random.default_rng(1).normal([0.88, 0.93, 0.26], [0.005, 0.005, 0.01], (4000, 3))
    draws = pd.DataFrame(means, columns=["young", "adult", "chicks"])
    draws = draws.assign(young_process_sd=0.04, adult_process_sd=0.02, chicks_process_sd=0.08)
    with tempfile.TemporaryDirectory() as scratch:
        (model := Path(scratch, "bird.toml")).write_text(CYCLE)
        result = scaup_bayes.from_draws(draws, model, progress=False)
        for start in (200, 2000):
            began = time.perf_counter()
            outlook = result.outlook({"scenario": SCENARIOS}, years=50, start=start)
            computed = time.perf_counter()
            outlook.save(scratch)
            print(
                f"From {start}: {computed - began:.1f} s, and {time.perf_counter() - computed:.1f} s "
                "for the files"
            )

"""A large table for a life cycle is sampled in blocks of its rates. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest

import scaup_bayes as sb
from scaup_bayes.inference.sampling import blocks

pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")

# "young" reaches the matrix only through "recruits", and so takes part in more than immigration.
OPEN = """
stages = ["adult"]
survival = { "adult -> adult" = "survival" }
reproduction = { "adult -> adult" = "recruits" }
immigration = { "adult -> adult" = "arrivals * young" }
rates.survival.kind = "probability"
rates.young.kind = "positive"
rates.arrivals.kind = "positive"
rates.recruits = { kind = "positive", equals = "0.5 * young * survival" }
"""
MEANS = {"survival": 0.7, "young": 0.6, "arrivals": 0.1}


def test_a_life_cycles_blocks_keep_the_priors_of_the_whole_model(tmp_path, monkeypatch, force_blocks):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(
        {"rate": rate, "site": site, "year": year, "estimate": mean * rng.lognormal(0, 0.05), "se": mean / 20}
        for rate, mean in MEANS.items()
        for site in range(3)
        for year in range(2001, 2005)
    )
    (model := tmp_path / "open.toml").write_text(OPEN)
    sampled, sample = [], blocks.sample
    force_blocks()
    monkeypatch.setattr(blocks, "sample", lambda block, *rest: sampled.append(block) or sample(block, *rest))
    fitted = sb.fit(rows, model=model, draws=100, progress=False)._fitted

    assert [block.cycle.free_rates for block in sampled] == [[rate] for rate in MEANS]
    for part in ("prior_mean", "prior_sd", "freedom", "region_sd"):
        assert [getattr(block, part).item() for block in sampled] == getattr(fitted.design, part).tolist()
    # Each mean has 12 estimates that vary by 5%, so its own error is a few percent.
    medians = fitted.posterior["rate"].sel(vital_rate=list(MEANS)).median(["chain", "draw"])
    assert medians.values.ravel() == pytest.approx(list(MEANS.values()), rel=0.1)

"""Are the intervals honest? Simulate the scaup evidence from a known truth, and fit it.

python -m benchmarks.calibration [SETS [DESIGN ...]]
"""

import sys
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.simulated import Record, as_evidence, covered, rank_of, repeated, studies, true_values
from scaup_bayes import bi_average, published_population
from scaup_bayes.analysis.inputs import Inputs, read_inputs
from scaup_bayes.analysis.population.matrices import matrix_model
from scaup_bayes.demography.eigen import growth_rate
from scaup_bayes.evidence.estimates.precision import DEFAULT_N
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference import vital_rates
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.priors import draw_prior
from scaup_bayes.inference.process import regional_rates
from scaup_bayes.inference.sampling.samplers import sample

# For each design: where the truth comes from, and which estimates are rows.
DESIGNS = {
    "full": ("prior", "all"),
    "shipped": ("prior", "shipped"),
    "missing": ("prior", "no boreal DS"),
    "paper": ("paper", "shipped"),
    "logit_normal": ("logit-normal", "shipped"),
}
# The paper prints a process SD for each rate. These are the rates whose SD the other measures share.
_SD_OF = {"annual_survival": "BS", "CS": "CS_SY", "BP": "BP_SY", "RP": "RP_SY"}
# Where no row shows a rate's sample size, the model assumes DEFAULT_N. With a fixed truth, it is wrong.
_OTHER_N = 30
CHAINS, DRAWS = 2, 500


@cache
def shipped() -> Inputs:
    return read_inputs()


def truth(source: str, rng: np.random.Generator) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """By region: each rate, and the mean and process SD of each measure."""
    cycle, evidence = shipped().cycle, shipped().evidence
    if source == "prior":
        design = build_design(cycle, evidence)
        values = draw_prior(design, (), rng)
        rates = regional_rates(design, values["link_mean"])
    else:
        paper = published_population()
        rates = {
            name: paper.rates.sel(vital_rate=name, region=evidence.regions).values for name in cycle.rates
        }
    means = {name: cycle.measures[name].formula.evaluate(rates) for name in evidence.rate_kinds}
    if source != "prior":
        printed = paper.process_sd.sel(region="composite")
        return (
            rates,
            means,
            {name: np.full(2, float(printed.sel(vital_rate=_SD_OF.get(name, name)))) for name in means},
        )
    sds = {}
    for kind, part in design.parts.items():
        spreads = values["logit_sd_probability" if kind == "probability" else "variation_positive"]
        for name, spread in zip(part.measures, spreads, strict=True):
            unit = means[name] * (1 - means[name])
            sds[name] = spread * (
                unit / np.sqrt(1 + spread**2 * unit) if kind == "probability" else means[name]
            )
    return rates, means, sds


def simulate(
    rng: np.random.Generator, means: dict[str, Any], sds: dict[str, Any], shown: str, source: str
) -> Evidence:
    """As many estimates as the paper had. Those that we lack get the sample sizes of those that we have."""
    real = shipped().evidence
    rows: list[Record] = []
    summaries = []
    for name, kind in real.rate_kinds.items():
        own, published = real.rows[real.rows["rate"] == name], real.summaries[real.summaries["rate"] == name]
        everything = []
        for place, region in enumerate(real.regions):
            known = own[own["region"] == region]
            count = max([len(known), *published.loc[published["region"] == region, "n_estimates"]])
            if not count or (shown == "no boreal DS" and (name, region) == ("DS", "boreal")):
                continue
            sizes = np.concatenate(
                [
                    known["size"],
                    rng.choice(
                        own["size"] if len(own) else [DEFAULT_N if source == "prior" else _OTHER_N],
                        count - len(known),
                    ),
                ]
            )
            labels = {
                "region": region,
                "in_summary": shown == "shipped",
                "spread_only": shown == "shipped" and own["spread_only"].any(),
            }
            made = studies(
                rng,
                name,
                kind,
                true_values(rng, kind, means[name][place], sds[name][place], count, source == "logit-normal"),
                sizes,
                **labels,
            )
            rows += made[: len(known)] if shown == "shipped" else made
            everything += made
        for summary in published.to_dict("records") if shown == "shipped" else ():
            inside = pd.DataFrame(
                [row for row in everything if summary["region"] in (row["region"], "composite")]
            )
            summaries += _summary(summary, inside)
    return as_evidence(rows, summaries, real.regions)


def _summary(real: dict[Any, Any], inside: pd.DataFrame) -> list[Record]:
    """As the paper made them: a bi-average or Burnham's SD, rounded as it printed them."""
    estimates = inside["estimate"]
    mean = bi_average(estimates, inside["n"])
    if real["kind"] == "positive" and mean == 0:
        return []
    decimals = 2 if real["kind"] == "probability" else 2 - int(np.floor(np.log10(mean)))
    if pd.notna(real["estimate"]):
        return [real | {"estimate": round(mean, decimals)}]
    return [
        real | {"process_sd": round(max(estimates.var() - (inside["se"] ** 2).mean(), 0) ** 0.5, decimals)}
    ]


def one_set(name: str, seed: int) -> list[Record]:
    source, shown = DESIGNS[name]
    rng, cycle = np.random.default_rng([seed, *name.encode()]), shipped().cycle
    rates, means, sds = truth(source, rng)
    evidence = simulate(rng, means, sds, shown, source)
    design, weights = build_design(cycle, evidence), vital_rates.composite_weights(cycle, evidence)
    drawn = sample(design, seed, DRAWS, chains=CHAINS)
    fitted = vital_rates.rate_means(design, drawn.values["link_mean"], weights)[:, :, :2]
    fitted_sds = vital_rates.observed(design, drawn.values, weights)["process_sd"]
    true = np.stack(list(rates.values()), axis=-1)
    ranks = {
        ("mean", rate): rank_of(true[:, k], fitted[..., k])
        for k, rate in enumerate(cycle.rates)
        if rate in cycle.free_rates
    }
    ranks |= {
        ("process SD", measure): rank_of(sds[measure], draws[..., :2])
        for measure, draws in fitted_sds.items()
    }
    ranks["λ", ""] = rank_of(
        *(growth_rate(matrix_model(cycle).matrices(values)) for values in (true, fitted))
    )
    about = {"seed": seed, "diverged": bool(drawn.statistics["diverging"].any())}
    return [
        about | {"quantity": quantity, "of": f"{rate} {region}".strip(), "rank": rank}
        for (quantity, rate), both in ranks.items()
        for region, rank in zip(evidence.regions, both, strict=True)
    ]


def measure(name: str, sets: int, workers: int = 2) -> pd.DataFrame:
    """Coverage with its SE, the extremes among single quantities, and a test of uniform ranks."""
    found = repeated(partial(one_set, name), sets, workers)
    found["covered"] = covered(found["rank"])
    records = []
    for quantity, rows in found.groupby("quantity", sort=False):
        each, by_set = rows.groupby("of")["covered"].mean(), rows.groupby("seed")["covered"].mean()
        p_values = rows.groupby("of")["rank"].apply(
            lambda ranks: stats.chisquare(np.histogram(ranks, 10, (0, 1))[0]).pvalue
        )
        record = {"design": name, "quantity": quantity, "coverage": by_set.mean(), "se": by_set.sem()}
        record |= {"lowest": each.min(), "lowest_of": each.idxmin(), "highest": each.max()}
        record |= {
            "uniform_p": min(p_values.min() * len(p_values), 1) if DESIGNS[name][0] == "prior" else np.nan,
            "least_uniform": p_values.idxmin(),
        }
        records.append(record | {"sets_diverged": int(rows.groupby("seed")["diverged"].any().sum())})
    return pd.DataFrame(records)


if __name__ == "__main__":
    for design_name in sys.argv[2:] or DESIGNS:
        print(
            measure(design_name, int(sys.argv[1]) if sys.argv[1:] else 400).round(3).to_string(index=False),
            flush=True,
        )

"""The hoopoe and the peregrine of Schaub and Kéry (2022), fitted with one model here and in JAGS.

python -m benchmarks.field_studies FOLDER [JAGS ITERATIONS]

The folder holds the data of the R package IPMbook as CSV files: hoopoe-histories, hoopoe-broods,
hoopoe-counts, peregrine-rings, peregrine-broods and peregrine-counts. It needs the program jags.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import scaup_bayes
from benchmarks.jags import R, run_jags
from benchmarks.scaling import timed
from scaup_bayes.evidence.records.tallies import BRED, NEVER
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.likelihoods.counts import Counts
from scaup_bayes.inference.likelihoods.records import Records

# The rates, in the order in which the JAGS models have them.
RATES = {
    "hoopoe": [
        *("young_survival", "adult_survival", "rings_detection_1", "rings_detection_2"),
        *("fledglings", "immigrants"),
    ],
    "peregrine": ["young_survival", "adult_survival", "breeds_at_two", "reporting", "productivity"],
}
SCALARS = ("parent_cv", "yearly_mismatch_sd", "count_error_sd", "demographic_sd")


def command(study: str, data: Path, out: Path) -> list[str]:
    rings = {"hoopoe": "histories", "peregrine": "rings"}[study]
    return [
        *(
            "-m",
            "scaup_bayes",
            "run",
            "--model",
            str(Path(__file__).parent / "life_cycles" / f"{study}.toml"),
        ),
        *("--records", f"rings={data / study}-{rings}.csv", "--records", f"broods={data / study}-broods.csv"),
        *("--counts", f"{data / study}-counts.csv", "--out", str(out)),
    ]


def data_for_jags(study: str, design: Design) -> dict[str, object]:
    timeline, series = design.timeline, Counts.of(design).series
    order = [design.cycle.free_rates.index(name) for name in RATES[study]]
    tallies = pd.concat(each.tallies for each in Records.of(design).studies)
    tallies["year"] -= timeline.years[0]
    broods = tallies[tallies["fate"] == BRED]
    # Those released in the last year say nothing.
    marked = tallies[(tallies["fate"] != BRED) & (tallies["year"] < len(timeline.years) - 1)]
    broods, years = broods.iloc[np.repeat(np.arange(len(broods)), broods["number"])], len(timeline.years)
    met = np.where(marked["fate"] == NEVER, years - 1, marked["year"] + marked["length"].astype(int) - 1)
    marray = np.zeros((2, years - 1, years), int)
    np.add.at(marray, (marked["age"] - 1, marked["year"], met), marked["number"])
    trend = timeline.slopes.get("trend")
    return {
        **{name: getattr(design, name)[order] for name in ("prior_mean", "prior_sd", "freedom")},
        **{name: broods[name].to_numpy() for name in ("parents", "offspring")},
        "prior_shared_sd": timeline.prior[order],
        "has_trend": trend.on[0, order] if trend else np.zeros(len(order)),
        "prior_slope": trend.prior[0] if trend else 1,
        "n_rates": len(order),
        "n_probabilities": 4,
        "years": years,
        "brood_year": broods["year"].to_numpy() + 1,
        "log_count": series.log_count[:, 0],
        "count_variance": 0.01**2 if Counts.of(design).surveys else 0,
        "first_log_count": series.log_count[0, 0],
        "inverse_size": series.inverse_size[:, 0],
        "marray": marray,
        "released": marray.sum(axis=-1),
        "cohort": np.flatnonzero(marray[0].sum(axis=-1)) + 1,
    }


def compare(study: str, data: Path, iterations: int, scratch: Path) -> None:
    our_seconds = timed(*command(study, data, scratch / study))[0]
    result = scaup_bayes.load(scratch / study)
    posterior, given = result.tree["posterior"], data_for_jags(study, result._fitted.design)
    ours = {name: posterior[name] for name in SCALARS}
    for place, rate in enumerate(RATES[study], 1):
        ours[f"link_mean[{place}]"] = posterior["link_mean"].sel(free_rate=rate)
        ours[f"shared_sd[{place}]"] = posterior["shared_sd"].sel(varying_rate=rate)
    ours = {name: array.values.reshape(4, -1) for name, array in ours.items()}
    # JAGS is spared the search for the posterior.
    start = {name: ours[name].mean() for name in SCALARS} | {"log_size": given["log_count"]}
    for name in ("link_mean", "shared_sd"):
        start[name] = [ours[f"{name}[{place + 1}]"].mean() for place in range(given["n_rates"])]
    parts = [(R / f"{name}.jags").read_text() for name in ("field_rates", study)]
    model, monitored = "\n".join(["model {", *parts, "}"]), [*SCALARS, "link_mean", "shared_sd"]
    theirs, their_seconds = run_jags(model, given, start, monitored, scratch, 500, iterations)
    table = {
        (program, statistic.__name__): {name: float(statistic(draws[name])) for name in ours}
        for program, draws in (("ours", ours), ("JAGS", theirs))
        for statistic in (np.mean, np.std, array_stats.ess)
    }
    print(study, pd.DataFrame(table).round(3).to_string(), *result.warnings, sep="\n")
    for program, seconds in (("ours", our_seconds), ("JAGS", their_seconds)):
        ess = min(table[program, "ess"].values())
        print(
            f"{program}: smallest ESS {ess:.0f} in {seconds:.0f} s, {ess / seconds:.2f} a second", flush=True
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in RATES:
            compare(name, Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 6000, Path(folder))

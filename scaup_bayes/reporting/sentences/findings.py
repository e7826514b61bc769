"""The findings, in plain sentences."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.posterior.over_time import has_died_out
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.words import counted, listed, percent
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.life_cycle.scenarios import NO_ACTION
from scaup_bayes.reporting.formats import (
    capitalised,
    estimate,
    if_regional,
    level,
    limits_of,
    rate_name,
    within,
)
from scaup_bayes.reporting.sentences import management, records, time_findings
from scaup_bayes.reporting.sentences.publication import published_growth
from scaup_bayes.reporting.sentences.trust import largest_alternative, trust, weak_points

_MOST_SENTENCES = 4


def title(fitted: Fitted) -> str:
    pooled = "Pooled estimates" if fitted.evidence.has_estimates else "Rates"
    subject = "Population growth" if fitted.has_matrix else pooled
    files = listed(fitted.evidence.files_of_rates, 3) or "draws of the rates"
    return fitted.cycle.title or f"{subject} from {files}"


def basis(fitted: Fitted) -> str:
    evidence, sizes = fitted.evidence, fitted.posterior.sizes
    summaries = f" and {counted(len(evidence.summaries), 'published summary', 'published summaries')}" * bool(
        len(evidence.summaries)
    )
    for frame, name in ((evidence.counts, "count"), (evidence.growth_rates, "published growth rate")):
        summaries += f", with {counted(len(frame), name)}" * bool(len(frame))
    source = counted(len(evidence.rows), "study estimate") if fitted.has_model else "draws made elsewhere"
    if others := records.sources(fitted.cycle, evidence):
        source = ", and ".join([*others, *[source] * bool(len(evidence.rows))])
    return (
        f"These results come from {source}{summaries} ({counted(sizes['chain'], 'chain')} of "
        f"{sizes['draw']:,} posterior draws, seed {fitted.settings.seed}). Each value is a posterior median, "
        f"followed by its {level(fitted.settings.interval)} credible interval."
    )


def terms(fitted: Fitted) -> str:
    """What the findings cannot be read without."""
    if fitted.has_matrix:
        closed = ", leaving out immigration" * bool(fitted.cycle.immigration)
        return f"λ is the yearly population growth rate{closed}: 1 means no change, and 0.95 a loss of 5%."
    return (
        "The process SD is the standard deviation (SD) of the true rate among years"
        f"{' and places' * fitted.knows_of_sites}, with sampling error taken out."
    )


def _sentence(words: str) -> str:
    return capitalised(words) + "."


def quantity(analysis: Analysis, name: str) -> pd.DataFrame:
    summary = table(analysis, "summary")
    return summary[summary["quantity"] == name]


def answers(analysis: Analysis) -> dict[str, list[str]]:
    """A manager's questions, each with a few sentences."""
    fitted = analysis.fitted
    effects = time_findings.effects(analysis)
    if not fitted.has_matrix:
        return {
            "What are the rates?": [
                *map(_sentence, (*_pooled(analysis), *management.treatments(analysis), *effects))
            ],
            "What could make this wrong?": trust(analysis),
        }
    by_question = {
        "Is the population growing?": [*time_findings.growth(analysis), *_growth(analysis)],
        "What did the treatment do?": management.treatments(analysis),
        "What does density do?": management.density(analysis),
        "How sure are we?": _sureness(analysis),
        "What matters most?": [*_leading(analysis), *[*time_findings.drivers(analysis), *effects][:2]],
        "What should be done or measured next?": _next_steps(analysis),
    }
    wrong = [
        fitted.cycle.caveat,
        *records.caveats(fitted.cycle, fitted.evidence),
        *management.risk_both_ways(analysis),
        largest_alternative(analysis),
        *weak_points(analysis),
    ]
    return {question: [*map(_sentence, words)] for question, words in by_question.items() if words} | {
        "What could make this wrong?": [*filter(None, wrong)][:3]
        or [
            "Studies may be biased in ways that their standard errors do not show."
            if fitted.evidence.has_estimates
            else "The animals that were studied may not be typical of the population."
        ]
    }


def _verdict(decline: float) -> str:
    direction = "declining" if decline > 0.5 else "growing"
    sureness = max(decline, 1 - decline)
    return (
        "the direction is unclear"
        if sureness < time_findings.PROBABLE
        else f"the population is {'probably ' * (sureness < time_findings.SURE)}{direction}"
    )


def _growth(analysis: Analysis) -> list[str]:
    growth, published = table(analysis, "growth").dropna(subset="median"), published_growth(analysis)
    rows, sentences = growth[growth["quantity"] == "lambda"].to_dict("records"), []
    average = "in an average year" + " at the average size" * bool(analysis.fitted.cycle.regulated)
    average += " with nothing removed or released" * bool(len(transfers_in(analysis.fitted.evidence)))
    treated, opened = management.growth_on_and_off(analysis), management.immigration(analysis)
    for row in rows if len(rows) <= _MOST_SENTENCES else rows[-1:]:
        if row["region"] in treated or opened:
            sentences += [treated[row["region"]]] if row["region"] in treated else []
            continue
        before = f". The published λ is {published[row['region']]:g}" if row["region"] in published else ""
        if has_died_out(analysis.fitted, row["region"]):
            sentences.append(
                f"{within(row['region'])}, while it lived, λ {average} was {estimate(row, 2)}{before}"
            )
            continue
        # Counts answer the question better than λ does.
        verdict = average if analysis.fitted.evidence.has_counts else f"{_verdict(row['p_below_1'])}:"
        sentences.append(
            f"{within(row['region'])}, {verdict} λ is {estimate(row, 2)}, and the probability "
            f"of decline is {percent(row['p_below_1'])}{before}"
        )
    if len(rows) > _MOST_SENTENCES:
        low, *_, high = sorted(rows[:-1], key=lambda row: row["median"])
        sentences.append(
            f"λ runs from {estimate(low, 2)} {within(low['region'])} to {estimate(high, 2)} "
            f"{within(high['region'])}"
        )
    return sentences + opened or ["λ is undefined in every draw"]


def _sureness(analysis: Analysis) -> list[str]:
    if analysis.fitted.evidence.has_counts:
        return time_findings.projected_growth(analysis)
    if "treatments" in table_names(analysis):  # An average year's λ is of no year that there will be.
        return []
    growth = quantity(
        analysis, "lambda_with_immigration" if analysis.fitted.cycle.immigration else "lambda"
    ).dropna(subset="median")
    unsure, sentences = growth[(growth["lower"] < 1) & (growth["upper"] > 1)], []
    if len(unsure):
        where = (
            "in every region"
            if len(unsure) == len(growth) > 1
            else listed([within(name) for name in unsure["region"]], 3)
        )
        sentences.append(f"the interval of λ includes 1 {where}, so neither growth nor decline is ruled out")
    elif len(growth):
        unbiased = "the studies are" if analysis.fitted.knows_of_sites else "the evidence is"
        sentences.append(f"no interval of λ includes 1, so the direction is settled if {unbiased} unbiased")
    whose = "a single site's " * analysis.fitted.knows_of_sites
    for row in quantity(analysis, "lambda_s").dropna(subset="median").to_dict("records")[-1:] * (
        not analysis.fitted.cycle.immigration
    ):
        sentences.append(
            f"allowing for {whose}good and bad years, the long-run (stochastic) growth rate"
            f"{if_regional(analysis.fitted, row['region'])} is {estimate(row, 2)}"
        )
    return sentences


def _next_steps(analysis: Analysis) -> list[str]:
    fitted = analysis.fitted
    sentences = []
    if "actions" in analysis.tables:
        rows = analysis.tables["actions"].dropna(subset="size_ratio")
        rows = rows[rows["scenario"] != NO_ACTION]
        for row in (
            limits_of(rows, "size_ratio")
            .join(rows[["scenario", "region"]])
            .nlargest(1, "median")
            .to_dict("records")
        ):
            best = "the best scenario" if row["median"] > 1 else "no scenario beats no action. The nearest"
            sentences.append(
                f'{best} is "{row["scenario"]}": {within(row["region"])}, the population ends at '
                f"{estimate(row, 2)} times its size with no action"
            )
    if has_died_out(fitted):
        return [
            *sentences,
            "higher rates cannot bring back a population that has died out, so a search for survivors "
            "comes first",
        ]
    raised = table(analysis, "scenarios").dropna(subset="median")
    raised = raised[
        (raised["region"] == fitted.regions[-1]) & raised["raised_by_a_tenth"].isin([*fitted.cycle.rates])
    ]
    for row in raised.nlargest(int(not sentences), "median").to_dict("records"):
        sentences.append(
            f"raising {rate_name(fitted.cycle, row['raised_by_a_tenth'])} by a tenth would bring λ to "
            f"{estimate(row, 2)}{if_regional(fitted, row['region'])}"
            + ", in an average year, in which the treatment is partly given"
            * ("treatments" in table_names(analysis))
        )
    living = [region for region in fitted.own_regions if not has_died_out(fitted, region)]
    studies = table(analysis, "next_study")
    for study in studies[studies["region"].isin(living)].to_dict("records")[:1]:
        where = if_regional(fitted, study["region"])
        sentences.append(
            f"the most useful next study is of {rate_name(fitted.cycle, study['rate'])}{where}: one more "
            f"year, with a sample of {study['n']:g}, is expected to reduce the uncertainty in "
            f"λ{' there' * bool(where)} by {percent(study['narrowing'])}"
        )
    return sentences


def _leading(analysis: Analysis) -> list[str]:
    fitted = analysis.fitted
    sentences, last = [], fitted.regions[-1]
    ranks = table(analysis, "ranks")
    if len(ranks) and len(ranks := ranks[(ranks["by"] == "elasticity") & (ranks["region"] == last)]):
        best = ranks.loc[ranks["p_first"].idxmax()]
        names = [
            rate_name(fitted.cycle, name)
            for name in [best["rate"], *filter(None, best["tied_with"].split(", "))]
        ]
        leaders = listed(names, 4) + ", which are tied" * (len(names) > 1)
        sentences.append(
            f"λ responds most to a proportional change in {leaders}: the elasticity "
            f"is {estimate(best, 2)}, and the probability that it ranks first is "
            f"{percent(best['p_first']).replace('>', 'over ')}"
        )
    if len(fitted.regions) > 1 and len(
        differences := table(analysis, "regional_differences").dropna(subset="median")
    ):
        totals = differences[differences["quantity"] == "difference"]
        gap = totals.loc[totals["median"].abs().idxmax()]
        parts = differences[
            (differences["region"] == gap["region"])
            & (differences["reference"] == gap["reference"])
            & (differences["rate"] != "")
        ]
        side, chance = ("higher", gap["p_above_0"]) if gap["median"] > 0 else ("lower", 1 - gap["p_above_0"])
        causes = (parts["mean"] * gap["median"]).nlargest(1).index
        cause = "".join(
            f". The largest part of the difference comes from {rate_name(fitted.cycle, name)}"
            for name in parts.loc[causes, "rate"]
        )
        sentences.append(
            f"λ is {side} {within(gap['region'])} than {within(gap['reference'])}, with probability "
            f"{percent(chance)}{cause}"
        )
    return sentences


def _pooled(analysis: Analysis) -> list[str]:
    means = quantity(analysis, "rate")
    sds = means[["rate", "region"]].merge(table(analysis, "process_sd"), how="left")
    rows = list(zip(means.to_dict("records"), sds.to_dict("records"), strict=True))
    shown = (
        rows
        if len(rows) <= _MOST_SENTENCES
        else [pair for pair in rows if pair[0]["region"] == analysis.fitted.regions[-1]][:_MOST_SENTENCES]
    )
    sentences = [
        f"{within(mean['region'])}, the mean of {mean['rate']} is {estimate(mean)}, and its process SD is "
        f"{estimate(sd)}"
        for mean, sd in shown
    ]
    return sentences + ["the tables below give every rate and region"] * (len(shown) < len(rows))

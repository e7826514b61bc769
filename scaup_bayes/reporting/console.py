"""What the commands print."""

import textwrap
from collections.abc import Hashable

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.choices import face_value_sentence, structure_sentence, with_one_estimate
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.messages import LOUD, MessageKind, texts
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.evidence import COMPOSITE
from scaup_bayes.reporting.formats import aligned, estimates, level, number, rate_name, span
from scaup_bayes.reporting.sentences import findings, publication, time_findings

_LEADING, _LINE = 3, 100
_STOCHASTIC = "λs (years vary)"
PARTS = {"site_sd": "site SD", "year_sd": "year SD", "shared_year_sd": "shared-year SD"}


LEADING_CAPTION = "Leading elasticities (the proportional change in λ for a proportional change in a rate)"


def column_key(fitted: Fitted, cells: pd.DataFrame) -> list[str]:
    """A sentence for each term in the main table that ``findings.terms`` leaves undefined."""
    meanings = {
        "P(λ < 1)": "P(λ < 1) is the probability that λ is below 1.",
        _STOCHASTIC: "λs is the long-run growth rate when the rates vary among years"
        + (
            " as much as they do at one site. A whole region varies less, so it may grow faster than λs."
            if "shared_year_sd" in fitted.posterior and fitted.knows_of_sites
            else "."
        ),
        "Burnham SD": "The Burnham SD estimates the process SD by the method of moments, from the estimates "
        "alone. The weighted version gives more weight to precise estimates.",
        PARTS["site_sd"]: "The site SD is the part of the process SD that lies among sites.",
        PARTS["year_sd"]: "The year SD is the part that lies among years at one site.",
        PARTS["shared_year_sd"]: "The shared-year SD is the variation among years that a region's sites "
        "have in common.",
    }
    sentences = [meaning for column, meaning in meanings.items() if column in cells]
    return sentences + ["The composite combines the regions."] * (COMPOSITE in fitted.regions)


def main_caption(fitted: Fitted, cells: pd.DataFrame) -> str:
    return " ".join([findings.terms(fitted), *column_key(fitted, cells)])


def added_caption(fitted: Fitted) -> str:
    return f"{'λ' if fitted.has_matrix else 'The means'} with and without the added rows"


def main_table(analysis: Analysis) -> pd.DataFrame:
    """λ in each region; or, with no life cycle, the pooled rates."""
    fitted = analysis.fitted
    interval = f"{level(fitted.settings.interval)} interval"
    if not fitted.has_matrix:
        means = findings.quantity(analysis, "rate").set_index(["rate", "region"])
        sds = table(analysis, "process_sd").set_index(["rate", "region"])
        means = means.loc[sds.index]
        columns = {
            "estimates": sds["rows"],
            f"mean ({interval})": estimates(means),
            f"process SD ({interval})": estimates(sds),
        }
        columns |= {
            "Burnham SD": sds["burnham"].map(number),
            "weighted Burnham SD": sds["weighted"].map(number),
        }
        if not fitted.evidence.has_estimates:  # The other columns are of estimates.
            return pd.DataFrame(columns).iloc[:, 1:3].reset_index()
        for part, title in PARTS.items():
            if len(rows := findings.quantity(analysis, part)):
                columns[title] = estimates(rows.set_index(["rate", "region"]).reindex(sds.index))
        return pd.DataFrame(columns).reset_index()
    growth = table(analysis, "growth")
    rows, varying = (growth[growth["quantity"] == name] for name in ("lambda", "lambda_s"))
    columns = {
        "region": rows["region"],
        "λ": rows["median"].map(number),
        interval: list(map(span, rows["lower"], rows["upper"])),
    }
    columns["P(λ < 1)"] = rows["p_below_1"].map("{:.3f}".format)
    if published := publication.published_growth(analysis):
        columns["published λ"] = [
            f"{published[region]:g}" if region in published else "" for region in rows["region"]
        ]
    if len(opened := growth[growth["quantity"] == "lambda_with_immigration"]):
        columns["λ with immigration"] = estimates(opened)
    if len(varying):
        columns[_STOCHASTIC] = estimates(varying)
    return pd.DataFrame(columns)


def _leading(analysis: Analysis) -> dict[Hashable, pd.DataFrame]:
    """Each region's rows of its largest elasticities."""
    elasticities = findings.quantity(analysis, "elasticity").dropna(subset="median")
    return {
        region: rows.loc[rows["median"].abs().round(9).nlargest(_LEADING).index]
        for region, rows in elasticities.groupby("region", sort=False)
    }


def leading_elasticities(analysis: Analysis) -> pd.DataFrame:
    records = []
    for region, top in _leading(analysis).items():
        cells = [f"{name} {value}" for name, value in zip(top["rate"], estimates(top, 2), strict=True)]
        records.append({"region": region} | dict(zip(("first", "second", "third"), cells, strict=False)))
    return pd.DataFrame(records)


def _short_names(analysis: Analysis) -> str:
    """What the names in the table of leading elasticities stand for."""
    cycle = analysis.fitted.cycle
    names = dict.fromkeys(name for top in _leading(analysis).values() for name in top["rate"])
    meanings = [
        f"{name} means {rate_name(cycle, name)}"
        for name in names
        if cycle.label(name).lower() != name.replace("_", " ").lower() and cycle.label(name) != name
    ]
    return textwrap.fill(f"{listed(meanings, len(meanings))}.", _LINE) if meanings else ""


def side_by_side(fits: pd.DataFrame) -> pd.DataFrame:
    """A table of refits, one row for each."""
    shown = fits[["fit", "region", "rate"]].assign(
        **{"median (interval)": estimates(fits)}, note=fits["note"]
    )
    return shown.loc[:, (shown != "").any()]


def face_values(analysis: Analysis) -> pd.DataFrame:
    fitted = analysis.fitted
    fits = analysis.tables["face_value"]
    if fitted.has_matrix:
        return side_by_side(fits).rename(columns={"median (interval)": "λ (interval)"})
    return side_by_side(fits[fits["rate"].isin(with_one_estimate(fitted))])


def headline(analysis: Analysis) -> str:
    fitted = analysis.fitted
    opening = filter(None, [findings.title(fitted), findings.basis(fitted), structure_sentence(fitted)])
    main = main_table(analysis)
    blocks = ["\n".join(opening), aligned(main), textwrap.fill(main_caption(fitted, main), _LINE)]
    if "face_value" in analysis.tables:
        blocks.append(f"{face_value_sentence(fitted)}\n{aligned(face_values(analysis))}")
    blocks += [f"{caption}\n{aligned(cells)}" for caption, cells in time_findings.tables(analysis).items()]
    if fitted.has_matrix and len(leading := leading_elasticities(analysis)):
        blocks.append(f"{LEADING_CAPTION}\n{aligned(leading)}\n{_short_names(analysis)}".strip())
    if not fitted.has_matrix:
        zeros = table(analysis, "process_sd").query("note != ''")
        blocks.append(
            "\n".join(f"Burnham's SD of {row.rate}, {row.region}, {row.note}." for row in zeros.itertuples())
        )
    if "with_and_without" in analysis.tables:
        refits = side_by_side(analysis.tables["with_and_without"])
        blocks.append(f"{added_caption(fitted)}\n{aligned(refits)}")
    blocks += texts(analysis.warnings, [MessageKind.GONE])
    blocks += [f"*** WARNING: {message} ***" for message in texts(analysis.warnings, LOUD)]
    return "\n\n".join(filter(None, blocks))

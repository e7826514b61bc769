"""How far the counts and the rates agree, and how much the allowance for their mismatch matters."""

import pandas as pd
import xarray as xr

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.common.messages import MessageKind, texts
from scaup_bayes.reporting.formats import estimate, within


def trust(analysis: Analysis) -> list[str]:
    if "agreement" not in analysis.tables:
        return []
    if texts(analysis.warnings, [MessageKind.IMMIGRATION]):
        # Such immigration can make any rates agree with any counts that grow faster.
        return [
            *([_mismatch_prior(analysis)] if analysis.fitted.cycle.has_constant_mismatch else []),
            "Immigration is estimated as the growth in the counts that the other rates leave unexplained, so "
            "it absorbs any errors in those rates.",
        ]
    agree = not texts(analysis.warnings, [MessageKind.CONFLICT])
    return [
        *["The growth that the counts show by themselves is consistent with the vital rates."] * agree,
        *([_mismatch_prior(analysis)] if "mismatch" in analysis.tables else []),
    ]


def _mismatch_prior(analysis: Analysis) -> str:
    """In the counted region where it matters most. Refits measure it, and without them it is approximated.

    The share of λ's variance is then the r² of λ with the constant mismatch, which is what fixing that
    would remove if the two were jointly normal.
    """
    fitted, shares = analysis.fitted, {}
    refits = analysis.tables.get("refits", pd.DataFrame({"fit": [], "region": []})).set_index(
        ["region", "fit"]
    )
    is_refitted = "mismatch none" in refits.index.get_level_values("fit")
    for region in fitted.posterior["counted_region"].values.tolist():
        if is_refitted:
            shares[region] = (
                1 - (refits["sd"][region, "mismatch none"] / refits["sd"][region, "as fitted"]) ** 2
            )
        else:
            growth, mismatch = (
                fitted.posterior["lambda"].sel(region=region),
                fitted.posterior["mismatch"].sel(counted_region=region),
            )
            shares[region] = float(xr.corr(growth, mismatch)) ** 2
    region = max(shares, key=lambda name: shares[name])
    priors = analysis.tables["mismatch"].set_index(["region", "prior"])
    halved, doubled = (
        estimate(
            refits.loc[[(region, f"mismatch {name}")]].iloc[0]
            if is_refitted
            else priors.loc[[(region, name)]].iloc[0],
            2,
        )
        for name in ("halved", "doubled")
    )
    share = f"about {round(shares[region] * 20) * 5}%" if shares[region] > 0.1 else "a tenth or less"
    assumed = ", so its interval is partly an assumption" * (shares[region] > 0.25)
    return (
        "Counts can grow faster or slower than the rates imply, because animals move or detection changes. "
        f"The prior that allows for this mismatch accounts for {share} of the variance of λ "
        f"{within(region)}{assumed}. λ is {halved} with that prior's SD halved, and {doubled} with it "
        "doubled." + " These are approximations; add --checks to refit the model." * (not is_refitted)
    )

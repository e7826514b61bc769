"""Where does the doubt about λ come from, and what should be studied next?"""

import numpy as np
import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.demography import importance
from scaup_bayes.evidence.estimates.precision import individual_cv
from scaup_bayes.inference.predictive import new_study

STUDY_SIZE = 50


def uncertainty(fitted: Fitted) -> pd.DataFrame:
    """Each rate's share of the variance of λ; and what knowing that rate exactly would remove."""
    frames = []
    for region in fitted.regions:
        growth, rates, sensitivity = (
            flat(fitted.posterior[name].sel(region=region)) for name in ("lambda", "rate", "sensitivity")
        )
        defined = np.isfinite(sensitivity).all(axis=1)
        if defined.sum() > 1:
            growth, rates = growth[defined], rates[defined]
            shares = importance.variance_shares(growth, rates, sensitivity[defined])
            alone = [importance.explained_share(growth, column) for column in rates.T]
            frame = pd.DataFrame(
                {
                    "region": region,
                    "rate": list(fitted.cycle.rates),
                    "share": shares,
                    "removed_if_known": alone,
                }
            )
            frame = frame[frame["rate"].isin(fitted.cycle.vital_rates)]
            frames.append(frame.sort_values("share", ascending=False, kind="stable"))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def next_study(
    fitted: Fitted, n: float = STUDY_SIZE, rate: str | None = None, region: str | None = None
) -> pd.DataFrame:
    """How far one more study-year of ``n`` should narrow the SD of λ, in its region and the composite.

    Each draw predicts the study's estimate. The variance of λ that the estimate explains is the
    variance that the study is expected to remove. The composite's weights are held as they are.
    """
    fitted.population  # noqa: B018 - refuses a result with no life cycle.
    posterior, estimated, rng = (
        fitted.posterior,
        fitted.posterior["measure"].values.tolist(),
        fitted.rng("next study"),
    )
    observed = [name for name in fitted.cycle.vital_rates if name in fitted.evidence.observed_rates]
    measures = list(dict.fromkeys([*estimated, *observed]))
    if not 1 <= n <= 1e8:
        raise InputError(f"The sample size of a study must be from 1 to 100,000,000; found {n}.")
    if rate is not None and rate not in measures:
        raise InputError(
            f'No table has estimates of "{rate}", so its process SD is unknown. {suggest(rate, measures)}'
        )
    if region is not None and region not in fitted.own_regions:
        raise InputError(f'No study can be placed in "{region}". {suggest(region, fitted.own_regions)}')
    growth, records = flat(posterior["lambda"]), []
    defined = np.isfinite(growth).all(axis=1)
    for name in [rate] if rate else measures * bool(defined.sum() > 1):
        kind, (names, label) = (
            fitted.cycle.measures[name].kind,
            (
                (("observed_mean", "observed_process_sd"), {"measure": name})
                if name in estimated
                else (("rate", "process_sd"), {"vital_rate": name})
            ),
        )
        means = flat(posterior[names[0]].sel(label))[defined]
        sds = flat(posterior[names[1]].sel(label))[defined] if fitted.cycle.process_variance else 0 * means
        rows = fitted.evidence.rows
        cv = individual_cv(rows.loc[rows["rate"] == name, ["estimate", "se", "n"]].itertuples(index=False))
        for where in [region] if region else fitted.own_regions:
            place = fitted.regions.index(where)
            mean = means[:, place]
            size = n if kind == "probability" else n / (np.median(mean) * cv**2)
            estimate = new_study(kind, mean, sds[:, place], size, rng)
            regional, whole = (
                np.sqrt(1 - importance.explained_share(growth[defined, at], estimate)) for at in (place, -1)
            )
            now = growth[defined, place].std()
            records.append((name, where, n, now, now * regional, 1 - regional, 1 - whole))
    columns = ["rate", "region", "n", "sd_now", "sd_expected", "narrowing", "narrowing_of_composite"]
    return pd.DataFrame(records, columns=columns).sort_values(
        "narrowing", ascending=False, kind="stable", ignore_index=True
    )

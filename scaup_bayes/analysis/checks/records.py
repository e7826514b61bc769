"""Do the field records look like those that the fitted model would give?"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import Fitted, flat, spaced_draws
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.messages import MessageKind
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.records.scheme import KNOWN_FATE, NEST, OFFSPRING, RECAPTURE, RECOVERY, SEEN_BY
from scaup_bayes.evidence.records.tallies import DIED, NEVER
from scaup_bayes.inference.likelihoods.records import Records, Study
from scaup_bayes.inference.tensors import NUMPY, Values
from scaup_bayes.inference.years.yearly_rates import yearly_rates

OVERDISPERSION, TRANSIENTS = "overdispersion", "transients"
# The rates were fitted to these same records, so a p-value is below this less often than its size says.
_ALARM = 0.025
_DRAWS, _FEWEST_DRAWS, _NUMBERS_HELD = 400, 80, 4_000_000
# Survival and detection are told apart poorly where their means have a stronger correlation than this.
_CONFOUNDED = 0.7
_WEEK = 7
# For each draw, a statistic of the records and the same of their replicate.
Compared = tuple[Array, Array]
Checks = Iterator[tuple[str, Compared]]


class _Fit(NamedTuple):
    """Some draws of what one set of records observes, and the generator of its replicates."""

    yearly: Values
    parent_cv: Array
    rng: np.random.Generator


def review_records(analysis: Analysis) -> None:
    """Add the table record_checks and its warnings, if there are any records."""
    fitted = analysis.fitted
    if fitted.evidence.has_records:
        analysis.tables["record_checks"] = checks = record_checks(fitted)
        analysis.warnings.extend(MessageKind.RECORDS.of(*checks["warning"], *confounded(fitted)))


def record_checks(fitted: Fitted) -> pd.DataFrame:
    """Each set of records against its replicates. ``p_value`` is the share of those that are as extreme."""
    design, rng, rows = fitted.design, fitted.rng("records"), []
    assert design.timeline
    records = Records.of(design)
    for study in records.studies:
        if study.scheme.kind not in _BY_KIND:
            continue
        compare, causes = _BY_KIND[study.scheme.kind]
        size = len(study.tallies) + (study.marked.lost.size * len(study.marked.lost) if study.marked else 0)
        draws = spaced_draws(fitted.posterior, np.clip(_NUMBERS_HELD / size, _FEWEST_DRAWS, _DRAWS))
        values = design.with_derived(
            {name: flat(fitted.posterior[name].isel(draw=draws)) for name in fitted.parameters}
        )
        fit = _Fit(yearly_rates(design, design.timeline, values), records.parent_cv(study, values), rng)
        for check, (observed, replicated) in compare(study, fit):
            p_value = np.mean(replicated >= observed)
            means = observed.mean(), replicated.mean()
            warning = _warning(study, check, causes, *means) if p_value < _ALARM else ""
            rows.append((study.scheme.name, check, *means, p_value, warning))
    return pd.DataFrame(rows, columns=["records", "check", "observed", "replicated", "p_value", "warning"])


def _warning(study: Study, check: str, causes: str, observed: float, replicated: float) -> str:
    files = listed([*study.tallies["file"].unique()])
    if check == TRANSIENTS:
        # A first class that is already the young's cannot also be the first year of those marked when older.
        remedy = (
            "Put the animals that were marked in a later age class in a set of records of their own, with no "
            "column age. In that set, give"
            if (study.tallies["is_new"] & (study.tallies["age"] > 1)).any()
            else "Give"
        )
        return (
            f"{files} seems to hold transients: the share that is never seen again is {100 * observed:.0f} "
            "percentage points higher among newly marked animals than among others of their age. Survival "
            f"then comes out too low. {remedy} the first year after marking a survival of its own, as a "
            "first age class, and use the next class in the matrix."
        )
    return (
        f"{files} is overdispersed: the records differ from the model's expectations "
        f"{observed / replicated:.1f} times as much as data simulated from the model do. Intervals may be "
        f"too narrow. Look for {causes}."
    )


def _freeman_tukey(observed: np.ndarray, replicated: np.ndarray, expected: Array) -> Compared:
    first, second = (
        ((np.sqrt(counts) - np.sqrt(expected)) ** 2).reshape(len(expected), -1).sum(axis=1)
        for counts in (observed, replicated)
    )
    return first, second


def _of_marked(study: Study, fit: _Fit) -> Checks:
    """By the m-array, which says how many years after each release the animals were next met."""
    assert study.marked
    survival, detection, reporting = study.chances(fit.yearly, NUMPY)
    year, region, age = np.nonzero(study.marked.released)
    years, oldest = len(study.marked.released), study.scheme.classes - 1
    chances, unmet = np.zeros((len(survival), len(year), years + 1)), np.ones((len(survival), len(year)))
    for later in range(years):
        at = (slice(None), np.minimum(year + later, years - 1), region, np.minimum(age + later, oldest))
        met = survival[at] * detection[at] + (1 - survival[at]) * reporting[at]
        chances[..., later] = unmet * met * (year + later < years)
        unmet = unmet * survival[at] * (1 - detection[at])
    chances[..., -1] = never = (1 - chances.sum(axis=-1)).clip(0)

    tallies, release = study.tallies, np.full((years + 1, *study.marked.released.shape[1:]), -1)
    release[year, region, age] = np.arange(len(year))
    row, number, is_lost = (
        release[(study.cells[0].clip(max=years), *study.cells[1:])],
        tallies["number"].to_numpy(),
        (tallies["fate"] == NEVER).to_numpy(),
    )
    number = number * (row >= 0)
    observed = np.zeros(chances.shape[1:], np.int64)
    np.add.at(observed, (row, tallies["length"].to_numpy(int) - 1), number)
    released = observed.sum(axis=-1)
    yield (
        OVERDISPERSION,
        _freeman_tukey(observed, fit.rng.multinomial(released, chances), released[:, None] * chances),
    )

    # As in Burnham's test 3.SR, the newly marked are compared with the others of their year and age class.
    is_new = tallies["is_new"].to_numpy()
    new, old, new_lost, old_lost = (
        np.bincount(row.clip(0), number * chosen, len(year)).astype(np.int64)
        for chosen in (is_new, ~is_new, is_new & is_lost, ~is_new & is_lost)
    )
    if weight := (new * old / released).sum():
        replicated = fit.rng.binomial(new, never) * old - fit.rng.binomial(old, never) * new
        replicated = (replicated / released).sum(axis=-1)
        excess = ((new_lost * old - old_lost * new) / released).sum()
        yield TRANSIENTS, (np.full(len(never), excess / weight), replicated / weight)


def _of_collars(study: Study, fit: _Fit) -> Checks:
    """By the deaths in each part of each year, and in each such part over all the years."""
    tallies = study.tallies
    number, is_death = tallies["number"].to_numpy(), (tallies["fate"] == DIED).to_numpy()
    risk = 1 - study.at_cells(fit.yearly, NUMPY) ** tallies["length"].to_numpy()
    deaths, statistics = ((number * is_death)[None], fit.rng.binomial(number, risk), number * risk), []
    for by in (["region", "year", "age", "period"], ["period"]):
        group = tallies.groupby(by).ngroup().to_numpy()
        statistics.append(
            _freeman_tukey(*(pd.DataFrame(each.T).groupby(group).sum().to_numpy().T for each in deaths))
        )
    observed, replicated = np.sum(statistics, axis=0)
    yield OVERDISPERSION, (observed, replicated)


def _of_nests(study: Study, fit: _Fit) -> Checks:
    """By the failures in each week since nests were found. Each is spread evenly over its last interval."""
    tallies, days = study.tallies, study.scheme.days
    number, start, length, failed = (
        column.to_numpy()[:, None]
        for column in (
            tallies["number"],
            tallies["period"],
            tallies["length"] * days,
            tallies["fate"] == DIED,
        )
    )
    passed = np.clip(np.arange(0, (start + length).max() + _WEEK, _WEEK) - start, 0, length)
    at_risk = np.diff(passed - failed * passed**2 / (2 * length)) * number
    expected = -np.log(study.at_cells(fit.yearly, NUMPY)) / days @ at_risk
    observed = (np.diff(passed) / length * failed * number).sum(axis=0)
    yield OVERDISPERSION, _freeman_tukey(observed, fit.rng.poisson(expected), expected)


def _of_offspring(study: Study, fit: _Fit) -> Checks:
    """By Pearson's χ², of at most a few thousand rows chosen at random."""
    (yearly, parent_cv, rng), number = fit, study.tallies["number"].to_numpy()
    rows = np.repeat(np.arange(len(number)), rng.multivariate_hypergeometric(number, min(number.sum(), 5000)))
    parents, born = (study.tallies[name].to_numpy()[rows] for name in ("parents", "offspring"))
    mean, shape = study.at_cells(yearly, NUMPY)[:, rows] * parents, parents / (parent_cv**2 + 1e-6)
    replicated = rng.poisson(rng.gamma(shape, mean / shape))
    first, second = (
        ((counts - mean) ** 2 / (mean + mean**2 / shape)).sum(axis=1) for counts in (born, replicated)
    )
    yield OVERDISPERSION, (first, second)


# Each kind's checks, and the likely causes of its overdispersion. The report says if a kind has none.
_BY_KIND: dict[str, tuple[Callable[[Study, _Fit], Checks], str]] = {
    RECAPTURE: (
        _of_marked,
        "animals that differ in survival or detection, or that learn to seek or avoid traps",
    ),
    RECOVERY: (_of_marked, "survival or reporting that changes with age, or with the time since marking"),
    KNOWN_FATE: (_of_collars, "deaths that come in one season, or several at once"),
    NEST: (_of_nests, "nests that differ in their risk, or a risk that changes with a nest's age"),
    OFFSPRING: (_of_offspring, "a few very large numbers"),
}


def confounded(fitted: Fitted) -> list[str]:
    """Warnings of survival that the records cannot tell from detection or reporting."""
    warnings, rates = [], fitted.posterior["rate"].sel(region=fitted.own_regions)
    for study in Records.of(fitted.design).studies:
        scheme, pairs = study.scheme, dict[str, None]()
        for survival in scheme.rates:
            for seen_by in [name for name in scheme.seen_by if fitted.cycle.free_among([name])]:
                first, second = (flat(rates.sel(vital_rate=name)).T for name in (survival, seen_by))
                strongest = max(abs(np.corrcoef(pair)[0, 1]) for pair in zip(first, second, strict=True))
                if strongest > _CONFOUNDED:
                    pairs[f"{survival} from {seen_by}"] = None
        is_young_only = scheme.kind == RECOVERY and study.tallies["age"].max() == 1 < len({*scheme.seen_by})
        files = listed([*study.tallies["file"].unique()])
        if is_young_only:
            warnings.append(
                f"In {files} only the young were marked, so their survival is confounded with their own "
                "reporting rate. Use one reporting rate for all ages, or add animals marked as adults."
            )
        elif pairs:
            warnings.append(
                f"The records in {files} can hardly tell {listed(list(pairs), 4)}: a higher survival with a "
                f"different {SEEN_BY[scheme.kind]} rate fits about as well. The intervals allow for this "
                "confounding, but they depend on the priors."
            )
    return warnings

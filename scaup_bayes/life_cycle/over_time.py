"""The years of a fit, and the trends and covariates that its life cycle makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import counted, listed
from scaup_bayes.evidence.counts.totals import log_levels, yearly_totals
from scaup_bayes.evidence.covariates import Term
from scaup_bayes.evidence.estimates.structure import placed
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.evidence.tables.cells import tidy_years
from scaup_bayes.life_cycle.model import LifeCycle


def count_years(evidence: Evidence) -> list[int]:
    """Every year from the first count to the last."""
    years = [
        *evidence.counts["year"],
        *evidence.growth_rates["first_year"],
        *evidence.growth_rates["last_year"],
    ]
    return list(range(min(years), max(years) + 1)) if years else []


def count_levels(cycle: LifeCycle, evidence: Evidence, regions: Sequence[str]) -> pd.DataFrame:
    """The log of the counted stages' total, roughly, by year and region. With no counts, it is 0."""
    return log_levels(yearly_totals(evidence.counts, cycle.observes), count_years(evidence), regions)


def average_levels(cycle: LifeCycle, evidence: Evidence, regions: Sequence[str]) -> pd.Series:
    """The log of each region's average size: the geometric mean from its first count to its last."""
    levels, years = count_levels(cycle, evidence, regions), evidence.counts.groupby("region")["year"]
    first, last = years.min(), years.max()
    return pd.Series(
        {
            name: levels[name].loc[first[name] : last[name]].mean() if name in first else 0.0
            for name in regions
        }
    )


def changing_rates(cycle: LifeCycle) -> list[str]:
    return [name for name, rate in cycle.rates.items() if rate.trend or rate.covariates]


def rows_of(cycle: LifeCycle, evidence: Evidence, rates: list[str]) -> pd.DataFrame:
    """The rows that observe any of these free rates, with their years."""
    measures = [name for name in evidence.rate_kinds if cycle.free_rates_in(name) & {*rates}]
    return placed(evidence.rows[evidence.rows["rate"].isin(measures) & ~evidence.rows["spread_only"]])


def recorded_years(cycle: LifeCycle, evidence: Evidence, rates: Sequence[str], region: str = "") -> set[int]:
    """Those in which field records observe any of these free rates, in one region or in any."""
    recorded = evidence.recorded
    holding = [name for name in recorded["rate"].unique() if cycle.free_among([name]) & {*rates}]
    return {
        *recorded["year"][
            recorded["rate"].isin(holding) & ((recorded["region"] == region) | (not region))
        ].tolist()
    }


def years_in_use(cycle: LifeCycle, evidence: Evidence) -> list[int]:
    """Trends and covariates are centred on these: the counts' years, or else those of their own rows."""
    dated = rows_of(cycle, evidence, changing_rates(cycle))["years"]
    return count_years(evidence) or sorted(
        {year for years in dated for year in years} | recorded_years(cycle, evidence, changing_rates(cycle))
    )


@dataclass(frozen=True, eq=False)
class Standardised:
    """A term, shaped (year, region), which is 0 where it is unknown. ``unit`` is 1 in the user's units."""

    values: Array
    is_known: np.ndarray
    is_squared: bool
    centres: Array
    sd: float
    mean_squares: Array

    @property
    def unit(self) -> float:
        return self.sd ** (1 + self.is_squared)

    def of(self, values: Array, region: int) -> Array:
        """The term for other values of its covariate in one region, given in the user's units."""
        scores = (values - self.centres[region]) / self.sd
        return np.nan_to_num(scores**2 - self.mean_squares[region] if self.is_squared else scores)

    def in_regions(self, value: float) -> Array:
        """The term in each region, when its covariate has this value."""
        return np.array([self.of(np.array(value), region) for region in range(len(self.centres))])


def covariate_values(name: str, evidence: Evidence, regions: list[str]) -> pd.DataFrame:
    """By year and region. A value with no region holds in them all."""
    given = evidence.covariates[evidence.covariates["name"] == name]
    wide = given.pivot(index="year", columns="region", values="value").reindex(columns=["", *regions])
    return wide[regions].apply(lambda column: column.fillna(wide[""]))


def treatments_in(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """The covariates whose values are all 0 or 1."""
    names = dict.fromkeys(term.name for rate in cycle.rates.values() for term in rate.covariates)
    values = evidence.covariates.groupby("name")["value"]
    return [name for name in names if name in values.groups and values.get_group(name).isin([0, 1]).all()]


def standardised(
    term: Term, evidence: Evidence, regions: list[str], in_use: list[int], years: list[int]
) -> Standardised:
    """Each region is centred by itself, so that its mean rate stays the mean. They share one SD."""
    given = covariate_values(term.name, evidence, regions)
    wide = given.set_axis(given.index + term.delay)
    centres = wide.reindex(in_use).mean()
    sd = float(np.sqrt(((wide - centres).reindex(in_use) ** 2).stack().mean()))
    if not sd > 1e-12 * given.abs().max().max():
        raise InputError(
            f'The covariate "{term}" needs two or more different values in the years in use, '
            f"{tidy_years(' '.join(map(str, in_use)))}. It has values from {given.index.min()} to "
            f"{given.index.max()}."
        )
    wide = (wide - centres) / sd
    mean_squares = (wide.reindex(in_use) ** 2).mean()
    wide = (wide**2 - mean_squares if term.is_squared else wide).reindex(years)
    values, is_known = wide.fillna(0.0).to_numpy(), wide.notna().to_numpy()
    return Standardised(values, is_known, term.is_squared, centres.to_numpy(), sd, mean_squares.to_numpy())


def review_time(cycle: LifeCycle, evidence: Evidence) -> tuple[list[str], list[str]]:
    """Notes, and warnings of rows with no year and of years with no covariate."""
    changing, in_use, regions = changing_rates(cycle), years_in_use(cycle, evidence), evidence.regions
    notes, warnings = [], []
    if evidence.has_counts:
        rows = placed(evidence.rows)
        if undated := int((rows["years"].map(len) == 0).sum()):
            notes.append(
                f"With no year, {counted(undated, 'row')} can inform the means and SDs of the rates, but "
                "not the rates of any particular year."
            )
        counted_years = count_years(evidence)
        measured = sorted({year for years in rows["years"] for year in years} | {*evidence.recorded["year"]})
        if len(evidence.counts) and measured and not {*measured} & {*counted_years}:
            warnings.append(
                f"The counts are of the years {counted_years[0]} to {counted_years[-1]}, and the estimates "
                f"of {measured[0]} to {measured[-1]}, with no year in common. If they are the same years, "
                "number them alike. Otherwise the mean rates are taken to be the same in both periods."
            )
    for name in changing:
        rows = rows_of(cycle, evidence, [name])
        dated = sorted(
            {year for years in rows["years"] for year in years} | recorded_years(cycle, evidence, [name])
        )
        if len(dated) < 2 and not evidence.has_counts:
            raise InputError(
                f"A trend or a covariate needs counts, or estimates of {name} from two or more years."
            )
        if len(undated_rows := rows[rows["years"].map(len) == 0]):
            places = [f"{row.file}, row {row.row}" for row in undated_rows.itertuples()]
            warnings.append(
                f"{listed(places, 5)}: no year. Such a row is used as an estimate of {name} in an average "
                "year, and says nothing of its trend or covariates."
            )
        for term in cycle.rates[name].covariates:
            scores = standardised(term, evidence, regions, in_use, years := sorted({*in_use, *dated}))
            for region, is_known, values in zip(regions, scores.is_known.T, scores.values.T, strict=True):
                where = f" in {region}" * (len(regions) > 1)
                needed = {
                    *count_years(evidence)[: -1 if term.ahead else None] * (name not in cycle.seen_by),
                    *(year for covered in rows["years"][rows["region"] == region] for year in covered),
                    *recorded_years(cycle, evidence, [name], region),
                }
                if not is_known.any():
                    warnings.append(
                        f'The covariate "{term}" has no values{where}, so it has no effect there.'
                    )
                    continue
                if not values.any():
                    notes.append(
                        f'"{term}" never varied{where}, so its effect there is borrowed from the other '
                        "regions."
                    )
                if lacking := [
                    str(year + term.ahead)
                    for year, known in zip(years, is_known, strict=True)
                    if year in needed and not known
                ]:
                    warnings.append(
                        f'The covariate "{term}" is missing{where} for {tidy_years(" ".join(lacking))}. '
                        "Those years are kept, with the covariate at its mean value."
                    )
    if changing:
        notes.append(
            f"Trends and covariates are centred on {tidy_years(' '.join(map(str, in_use)))}. The mean rates "
            "are those of an average year among these, and the process SDs describe the variation among "
            "years that the trends and covariates leave unexplained."
        )
    return list(dict.fromkeys(notes)), list(dict.fromkeys(warnings))

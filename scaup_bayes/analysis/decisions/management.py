"""What would it take, and what if a rate were changed?"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scaup_bayes.analysis.decisions.ranking import leading_rates
from scaup_bayes.analysis.population.population import Population
from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.analysis.posterior.summary import share
from scaup_bayes.common.errors import InputError

_IMPROVEMENT = 1.1

Changes = Mapping[str, float] | None


def required_rates(fitted: Fitted, target: float = 1.0, rates: Sequence[str] | None = None) -> pd.DataFrame:
    """The interval is over the draws in which some feasible value gives the target."""
    population = fitted.thinned(fitted.affordable(2000))
    required = population.required_rates(target, rates or leading_rates(fitted))
    frames = []
    for region in fitted.regions:
        draws = flat(required.sel(region=region))
        growth = flat(fitted.posterior["lambda"].sel(region=region, draw=required["draw"]))[:, None]
        now = np.median(flat(fitted.posterior["rate"].sel({"region": region, RATE: required[RATE]})), axis=0)
        statistics, defined = fitted.describe(draws), ~np.isnan(growth)
        columns = {"region": region, "rate": required[RATE].values, "target": target, "now": now}
        chances = {
            "p_infeasible": share(np.isnan(draws), defined),
            "p_out_of_reach": share(np.isnan(draws) & (growth < target), defined),
        }
        frames.append(
            pd.DataFrame(columns | {key: statistics[key] for key in ("median", "lower", "upper")} | chances)
        )
    return pd.concat(frames, ignore_index=True)


def what_if(
    fitted: Fitted, values: Changes = None, add: Changes = None, multiply: Changes = None
) -> pd.DataFrame:
    """Only the named rates change. A change stops at a bound, and ``p_at_bound`` says how often."""
    population, cycle = fitted.thinned(fitted.affordable(10_000)), fitted.cycle
    rates = population.rates.values.copy()
    at_bound = np.zeros(rates.shape[:-1], dtype=bool)
    named = [name for changes in (values, add, multiply) for name in changes or ()]
    if not named or len(set(named)) < len(named):
        raise InputError("Name one or more rates, each in only one of values, add and multiply.")
    for name, column in zip(named, population._columns(named), strict=True):
        rate, now = cycle.rates[name], rates[..., column]
        wanted = (values or {}).get(name, now) * (multiply or {}).get(name, 1) + (add or {}).get(name, 0)
        if not np.isfinite(wanted).all() or (
            name in (values or {}) and not rate.lower <= wanted <= rate.upper
        ):
            raise InputError(f"{name} must be a number from {rate.lower:g} to {rate.upper:g}.")
        rates[..., column] = np.clip(wanted, rate.lower, rate.upper)
        at_bound |= rates[..., column] != wanted
    growth = flat(Population._of(cycle, population.rates.copy(data=rates))._growth())
    before = flat(fitted.posterior["lambda"].sel(draw=population.rates["draw"]))
    change = {
        f"change_{key}": value
        for key, value in fitted.describe(growth - before).items()
        if key in ("median", "lower", "upper")
    }
    chances = {
        "p_at_least_1": share(growth >= 1, ~np.isnan(growth)),
        "p_at_bound": at_bound.mean(axis=(0, 1)),
    }
    return pd.DataFrame({"region": fitted.regions} | fitted.describe(growth) | chances | change)


def scenarios(fitted: Fitted) -> pd.DataFrame:
    """The three rates with the largest elasticities, each a tenth higher, alone and together."""
    names = leading_rates(fitted, 3)
    choices = [[name] for name in names] + [names] * (len(names) > 1)
    frames = {
        ", ".join(chosen): what_if(fitted, multiply=dict.fromkeys(chosen, _IMPROVEMENT)) for chosen in choices
    }
    return pd.concat(frames, names=["raised_by_a_tenth"]).reset_index(0).reset_index(drop=True)

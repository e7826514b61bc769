"""Check the rates and SDs that a user gives for a life cycle, and undo what studies observe."""

from collections.abc import Iterable, Mapping

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.demography.environment import sd_limit
from scaup_bayes.life_cycle.model import LifeCycle, natural_bounds


def refuse_unknown(cycle: LifeCycle, given: Iterable[str]) -> None:
    if unknown := [name for name in given if name not in cycle.rates]:
        raise InputError(
            *(f'No rate is called "{name}". {suggest(str(name), cycle.rates)}' for name in unknown)
        )


def checked_rates(cycle: LifeCycle, given: Mapping[str, Array], as_observed: bool) -> Array:
    """Shaped (..., rate). A rate that the life cycle sets may be left out; if given, it is used."""
    refuse_unknown(cycle, given)
    if lacking := [name for name in cycle.free_rates if name not in given]:
        raise InputError(f"No value is given for {', '.join(lacking)}.")
    rates = cycle.complete(given) | dict(given)
    if as_observed:
        rates = _adjusted(cycle, rates)
    for name, values in rates.items():
        lower, upper = natural_bounds(cycle.rates[name].kind)
        if np.any(outside := ~((values >= lower) & (values <= upper) & np.isfinite(values))):
            raise InputError(
                f"{name} must lie between {lower:g} and {upper:g}; found {np.extract(outside, values)[0]:g}."
            )
    return np.stack(np.broadcast_arrays(*rates.values()), axis=-1)


def checked_sds(cycle: LifeCycle, given: Mapping[str, Array], means: Array) -> Array:
    refuse_unknown(cycle, given)
    sds = np.stack([np.broadcast_to(given.get(name, 0.0), means.shape[:-1]) for name in cycle.rates], axis=-1)
    limits = sd_limit(means, *cycle.bounds)
    if (impossible := ~((sds == 0) | ((sds > 0) & (sds < limits)))).any():
        place = tuple(np.argwhere(impossible)[0])
        raise InputError(
            f"An SD of {sds[place]:g} is impossible for {list(cycle.rates)[place[-1]]} with a mean of "
            f"{means[place]:g}; it must be at least 0 and below {limits[place]:.3g}."
        )
    return sds


def _adjusted(cycle: LifeCycle, seen: dict[str, Array]) -> dict[str, Array]:
    """Solve each rate's ``observed`` formula for the rate, by Newton's method."""
    formulas = {
        name: cycle.measures[name].formula for name in seen if not cycle.measures[name].formula.is_just(name)
    }
    rates = dict(seen)
    with np.errstate(all="ignore"):
        for _ in range(50):
            for name, formula in formulas.items():
                now = formula.evaluate(rates)
                slope = (formula.evaluate(rates | {name: rates[name] + 1e-7}) - now) / 1e-7
                rates[name] = rates[name] - (now - seen[name]) / slope
    for name, formula in formulas.items():
        if not np.allclose(formula.evaluate(rates), seen[name], rtol=1e-9):
            raise InputError(f'No value of {name} makes "{formula.text}" equal to what was observed.')
    return rates

"""When in the year the population is counted, and what follows from that (Kendall et al. 2019).

The model steps from one count to the next, and numbers each step by the year of its first count. After a
post-breeding census the animals must survive before they breed, so the breeding of 2011 belongs to the step
of 2010.
"""

from dataclasses import replace

from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.schema import POST_BREEDING, PRE_BREEDING
from scaup_bayes.life_cycle.transitions import Matrix, is_zero


def _parts(cycle: LifeCycle) -> tuple[Matrix, Matrix]:
    """Survival and reproduction. Where the file does not tell them apart, the first row is reproduction."""
    return (
        (cycle.split.survival, cycle.split.reproduction)
        if cycle.split
        else (cycle.matrix[1:], cycle.matrix[:1])
    )


def late_rates(cycle: LifeCycle) -> set[str]:
    """The free rates that act at the end of a step, and so in the calendar year of its second count."""
    if cycle.census != POST_BREEDING:
        return set()
    survival, reproduction = (
        cycle.free_among(name for row in part for cell in row for name in cell.names)
        for part in _parts(cycle)
    )
    return reproduction - survival


def is_late(cycle: LifeCycle, name: str) -> bool:
    """Of a rate, or of a formula that studies measure."""
    free = cycle.free_rates_in(name)
    return bool(free) and free <= late_rates(cycle)


def with_late_covariates(cycle: LifeCycle) -> LifeCycle:
    """A late rate meets the covariates of its own calendar year."""
    rates = {
        name: replace(rate, covariates=tuple(replace(term, ahead=1) for term in rate.covariates))
        for name, rate in cycle.rates.items()
        if name in late_rates(cycle)
    }
    return replace(cycle, rates={**cycle.rates, **rates})


def age_at_first_breeding(cycle: LifeCycle) -> int | None:
    """The earliest that the matrix allows, in steps. It is the same under either census.

    An offspring that is in a breeding stage at its first count is one year old when it breeds: it was either
    counted just before breeding, or as a newborn that breeds at the end of the step.
    """
    if not cycle.split:
        return None
    (survival, reproduction), stages = _parts(cycle), range(len(cycle.stages))
    reached = {row for row in stages if not all(map(is_zero, reproduction[row]))}
    for age in range(1, len(stages) + 1):
        if any(not is_zero(reproduction[row][column]) for row in stages for column in reached):
            return age
        reached = {row for row in stages for column in reached if not is_zero(survival[row][column])}
    return None


def missing_survival(cycle: LifeCycle) -> list[str]:
    """Warnings of fertility terms that lack the survival which the census calls for."""
    (survival, reproduction), warnings = _parts(cycle), []
    for column, stage in enumerate(cycle.stages):
        fates = [row[column] for row in survival if not is_zero(row[column])]
        own = {name for cell in fates for name in cell.names}
        for term in [row[column] for row in reproduction if row[column].names]:
            has_chance = any(
                cycle.rates[name].kind == "probability" or cycle.rates[name].equals for name in term.names
            )
            lacks_own = own and not (
                {*term.names} & own or cycle.free_among(term.names) & cycle.free_among(own)
            )
            if cycle.census == POST_BREEDING and lacks_own:
                warnings.append(
                    f"the fertility of {stage} ({term.text}) lacks the parent's survival "
                    f"({' + '.join(cell.text for cell in fates)}). After a post-breeding census, a parent "
                    "must survive the year before it breeds."
                )
            elif cycle.census == PRE_BREEDING and not has_chance and "recruit" not in term.text.lower():
                warnings.append(
                    f"the fertility of {stage} ({term.text}) holds no survival. Under a pre-breeding "
                    "census, offspring must survive a year before they are counted. Multiply by their "
                    "first-year survival, unless this rate already counts only the offspring that survived."
                )
    return warnings

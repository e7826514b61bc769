"""How much one figure shows. The tables hold everything."""

from scaup_bayes.analysis.posterior.fitted import Fitted

RATES, PANELS, REGIONS, REGIONS_AS_ROWS, SMALL_PANELS = 12, 24, 8, 13, 9


def regions(fitted: Fitted, most: int = REGIONS) -> list[str]:
    """The first regions, and the composite."""
    *others, last = fitted.regions
    return [*others[: most - 1], last]


def left_out(count: int, most: int, what: str) -> str:
    """A sentence for a caption, if the figure does not show all."""
    return f" Only {most} of {count} {what} are drawn, but the tables have them all." * (count > most)


def of_rates(fitted: Fitted, most: int = RATES) -> str:
    return left_out(len(fitted.cycle.rates), most, "rates")


def of_regions(fitted: Fitted, most: int = REGIONS) -> str:
    return left_out(len(fitted.regions) - 1, most - 1, "regions")

"""How much one figure shows. The tables hold everything."""

from scaup_bayes.analysis.fitted import Fitted

RATES, PANELS, REGIONS = 12, 24, 8


def regions(fitted: Fitted, most: int = REGIONS) -> list[str]:
    """The first regions, and the composite."""
    *others, last = fitted.regions
    return [*others[: most - 1], last]

"""Refuse a fit that memory cannot hold, before it starts. docs/speed.md compares the estimate with runs."""

import math

from scaup_bayes.analysis.posterior.fitted import Specification
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.memory import free_addresses, free_memory
from scaup_bayes.common.threads import cores
from scaup_bayes.inference.likelihoods.counts import series_in
from scaup_bayes.inference.priors import shapes_of
from scaup_bayes.inference.sampling.samplers import CHAINS
from scaup_bayes.inference.vital_rates import reported_regions

# Each row's predictions are kept for every draw, unless that would pass this many numbers.
ROW_VALUES = 5_000_000
# The libraries, once loaded: in memory; and in addresses, of which each thread reserves more.
_LIBRARIES, _ADDRESSES, _ADDRESSES_FOR_A_CORE = 350e6, 400e6, 100e6
# The draws, the saved file while it is built, and working copies.
_COPIES = 3.0


def bytes_for(specification: Specification, draws: int) -> float:
    """The most that a fit and its report hold at once, beyond the libraries."""
    design, cycle, total = specification.design, specification.cycle, CHAINS * draws
    parameters = sum(math.prod(shape) for shape in shapes_of(design).values())
    cells = sum(bool(cell.names) or cell.evaluate({}) != 0 for row in cycle.matrix for cell in row)
    stages, spreads = len(cycle.stages), 1 + 2 * bool(design.structure.sites or design.structure.shared_years)
    spreads += bool(design.structure.shared_years)
    by_region = (1 + spreads) * (len(cycle.rates) + len(specification.evidence.rate_kinds))
    if stages:
        by_region += 3 * (len(cycle.rates) + stages + max(cells, min(stages, 4) ** 2)) + 4
    each = parameters + by_region * len(reported_regions(design.regions)) + 5
    # Each year's rates are kept for thinned draws, and made for every draw of the rows' predictions.
    years = (
        len(design.timeline.years) * len(design.regions) * (len(cycle.rates) + stages)
        if design.timeline
        else 0
    )
    each += years + parameters * bool(series_in(design))
    return 8 * _COPIES * (total * each + 4 * min(total * len(specification.evidence.rows), ROW_VALUES))


def check_memory(specification: Specification) -> None:
    room = min(free_memory() - _LIBRARIES, free_addresses() - _ADDRESSES - _ADDRESSES_FOR_A_CORE * cores())
    wanted = specification.settings.draws
    if bytes_for(specification, wanted) <= room:
        return
    # Two significant figures, rounded down.
    choices = [lead * 10**power for power in range(4) for lead in range(10, 100)]
    fitting = max((draws for draws in choices if bytes_for(specification, draws) <= 0.95 * room), default=0)
    needed = bytes_for(specification, wanted) / 1e9
    remedy = (
        f"About {fitting:,} would fit: give --draws {fitting}"
        if fitting
        else "Close other programs to free some memory, or raise any limit on this program's memory"
    )
    raise InputError(
        f"{wanted:,} draws in each chain need about {needed:.2g} GB of memory, and "
        f"only {max(room, 0) / 1e9:.2g} GB is left for them. {remedy}."
    )

"""The evidence and the priors, as the arrays that the model reads.

A *cell* is one measured quantity in one region, numbered measure × regions + region.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from scaup_bayes.common.arrays import Integers
from scaup_bayes.evidence.estimates.structure import Structure
from scaup_bayes.inference.scales import Scale
from scaup_bayes.inference.tensors import NUMPY, Index, Ops, Tensor, Values
from scaup_bayes.inference.timeline import Timeline
from scaup_bayes.life_cycle.model import LifeCycle

if TYPE_CHECKING:
    from scaup_bayes.inference.likelihoods.base import EvidenceKind

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Component:
    """One SD for each of some measures, with its prior mean and shape.

    ``of_cell`` finds each cell's among them, and points one past the end where a cell has none.
    """

    measures: tuple[str, ...]
    prior: Tensor
    shape: Tensor
    of_cell: Index


@dataclass(frozen=True, eq=False)
class Rows:
    """``index`` is into the estimates in use, and ``span`` and ``period`` into the part's.

    ``source`` indexes the cells, then the sites, then the groups of rows that inform the process SD alone,
    each of which has a mean of its own. Of one year's variance, a row has the share ``local`` of its own, the
    share ``dated`` through the shared effects of its years, and the share ``undated`` through years unknown.
    """

    index: Index
    cell: Index
    source: Index
    span: Index
    period: Index
    local: Tensor
    dated: Tensor
    undated: Tensor
    is_ordinary: Tensor

    def only(self, chosen: np.ndarray) -> "Rows":
        return Rows(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Part:
    """All that concerns one kind of measured quantity.

    A *span* is a weighted sum of year effects. On a timeline, a *period* is one of the cells' yearly means,
    numbered year × cells + cell, and then of their overall means. ``year_place`` finds each effect's there.
    """

    measures: tuple[str, ...]
    sites: tuple[str, ...]
    years: tuple[str, ...]
    spread_groups: tuple[str, ...]
    sds: dict[str, Component]
    on_logit: Tensor
    site_cell: Index
    year_cell: Index
    spread_cell: Index
    span_years: Index
    span_weights: Tensor
    period_places: Index
    period_weights: Tensor
    year_place: Index
    rows: Rows


@dataclass(frozen=True, eq=False)
class Design:
    """``prior_mean``, ``prior_sd`` and ``freedom`` are of each free rate's overall mean, on its own scale.

    ``evidence_kinds`` holds the arrays of each kind of evidence in the model, by its name.
    """

    cycle: LifeCycle
    regions: tuple[str, ...]
    structure: Structure
    scales: tuple[Scale, ...]
    is_heavy_tailed: bool
    prior_mean: Tensor
    prior_sd: Tensor
    freedom: Tensor
    region_sd: Tensor
    parts: dict[str, Part]
    timeline: Timeline | None
    evidence_kinds: dict[str, "EvidenceKind"]

    @property
    def varying(self) -> tuple[str, ...]:
        """With counts, the shared-year effects are of these rates, and not of what studies measure."""
        return self.timeline.varying if self.timeline else ()

    @property
    def effect_places(self) -> dict[str, slice]:
        """Each parameter of year effects, with its place among them all, as the timeline numbers them."""
        sizes = {f"year_effect_{kind}": len(part.years) for kind, part in self.parts.items()}
        sizes["unseen_year_effect"] = len(self.timeline.unseen) if self.timeline else 0
        ends = np.cumsum(list(sizes.values())).tolist()
        return {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
            if size
        }

    def with_derived(self, values: Values, ops: Ops = NUMPY) -> Values:
        """The values of the parameters, with what the kinds of evidence derive from them."""
        for kind in self.evidence_kinds.values():
            values = {**values, **kind.derived(self, values, ops)}
        return values

    @property
    def has_effects(self) -> bool:
        """Whether any rate has effects of sites, or of years that sites share."""
        return bool(self.structure.sites or self.structure.shared_years or self.varying)


def cells_of(rows: pd.DataFrame, measures: Sequence[str], regions: Sequence[str]) -> Integers:
    """The number of each row's cell."""
    measure, region = (
        pd.Index(measures).get_indexer(rows["rate"]),
        pd.Index(regions).get_indexer(rows["region"]),
    )
    return np.asarray(measure * len(regions) + region)


def holds_any(array: Tensor) -> bool:
    """Only an array that holds something is ever replaced by a PyMC variable."""
    return not isinstance(array, np.ndarray) or array.size > 0


def map_arrays(holder: T, change: Callable[[str, np.ndarray], Tensor], prefix: str = "") -> T:
    """A copy of a design with ``change(name, array)`` in place of each of its arrays."""
    changed: dict[str, Any] = {}
    for field in fields(holder):  # type: ignore[arg-type]
        value = getattr(holder, field.name)
        if isinstance(value, np.ndarray):
            changed[field.name] = change(prefix + field.name, value)
        elif isinstance(value, dict):
            changed[field.name] = {
                key: map_arrays(part, change, prefix + getattr(part, "data_prefix", f"{key}_"))
                for key, part in value.items()
            }
        elif is_dataclass(value) and not isinstance(value, LifeCycle):
            changed[field.name] = map_arrays(value, change, f"{prefix}{field.name}_")
    return replace(holder, **changed)  # type: ignore[type-var]


def padded(sums: Sequence[dict[int, float]]) -> tuple[Integers, np.ndarray]:
    """Weighted sums as two arrays of one width: ``(values[..., indices] * weights).sum(axis=-1)``."""
    shape = len(sums), max(map(len, sums), default=0)
    indices, weights = np.zeros(shape, np.int64), np.zeros(shape)
    for row, terms in enumerate(sums):
        indices[row, : len(terms)], weights[row, : len(terms)] = list(terms), list(terms.values())
    return indices, weights

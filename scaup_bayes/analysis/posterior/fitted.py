"""What was fitted, and the draws that sampling produced."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from scaup_bayes.analysis.population.population import Population
from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.covariate_years import covariate_shifts
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.evidence.estimates.structure import INDEPENDENT, Structure
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.assembly import build_design, structure_for
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.priors import parameters_of
from scaup_bayes.inference.vital_rates import Weights, composite_weights, with_composite
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.over_time import average_levels, years_in_use

SAMPLE = ("chain", "draw")
ELSEWHERE = "elsewhere"


@dataclass(frozen=True)
class Settings:
    """``publication`` names the shipped model whose published figures the result is compared with.

    ``sampler`` is the one that ran, or ELSEWHERE. A file of format 1 has neither that nor ``structure``.
    """

    seed: int
    draws: int
    split_sites: bool | None = False
    interval: float = 0.95
    publication: str = ""
    sampler: str = "fast"
    structure: str = INDEPENDENT


@dataclass(frozen=True, eq=False)
class Specification:
    """All that is known of a fit before it is sampled."""

    cycle: LifeCycle
    evidence: Evidence
    settings: Settings

    @property
    def has_matrix(self) -> bool:
        return bool(self.cycle.stages)

    @property
    def knows_of_sites(self) -> bool:
        """Whether one site may differ from its region. Draws that were made elsewhere may be of either."""
        return self.evidence.has_estimates or not self.has_model

    @property
    def has_model(self) -> bool:
        """Draws that were made elsewhere come with no evidence and no priors."""
        return self.settings.sampler != ELSEWHERE

    @cached_property
    def design(self) -> Design:
        if not self.has_model:
            raise InputError("These draws were made elsewhere, so the result has no model to refit or check.")
        return build_design(self.cycle, self.evidence, self.structure_of(self.evidence))

    def structure_of(self, evidence: Evidence) -> Structure:
        return structure_for(self.cycle, evidence, self.settings.structure, self.settings.split_sites)

    @cached_property
    def weights(self) -> Weights:
        return composite_weights(self.cycle, self.evidence)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that no table depends on which were made before it."""
        return np.random.default_rng([self.settings.seed, *purpose.encode()])

    def seed(self, purpose: str) -> int:
        return int(self.rng(purpose).integers(2**62))

    def describe(self, draws: Any) -> dict[str, Any]:
        """Mean, SD, median and interval over the first axis. Undefined draws are left out."""
        return describe(np.asarray(draws, dtype=float), self.settings.interval)


@dataclass(frozen=True, eq=False)
class Fitted(Specification):
    """A specification with its draws, which are read-only. What is derived from them is in an Analysis."""

    tree: xr.DataTree

    def __post_init__(self) -> None:
        for array in self._arrays():
            array.flags.writeable = False

    @classmethod
    def of(cls, specification: Specification, tree: xr.DataTree, settings: Settings | None = None) -> Self:
        """The specification with these draws. A design that it has already built is not built again."""
        fitted = cls(specification.cycle, specification.evidence, settings or specification.settings, tree)
        vars(fitted).update(
            {name: vars(specification)[name] for name in {"design", "weights"} & {*vars(specification)}}
        )
        return fitted

    def writable(self) -> Self:
        """A copy whose arrays may be changed. It is for users, and nothing in the package asks for one."""
        copy = self.of(self, self.tree.copy(deep=True))
        for array in copy._arrays():
            array.flags.writeable = True
        return copy

    def _arrays(self) -> list[np.ndarray]:
        return [array.values for group in self.tree.children.values() for array in group.data_vars.values()]

    def group(self, name: str) -> xr.Dataset:
        return self.tree[name].to_dataset() if name in self.tree.children else xr.Dataset()

    @property
    def posterior(self) -> xr.Dataset:
        return self.group("posterior")

    @property
    def regions(self) -> list[str]:
        """With the composite last, if there is one."""
        return self.posterior["region"].values.tolist()

    @property
    def own_regions(self) -> list[str]:
        """Without the composite."""
        return self.regions[:-1] or self.regions

    @property
    def parameters(self) -> dict[str, Array]:
        return {
            name: self.posterior[name].values
            for name in (parameters_of(self.design) if self.has_model else ())
        }

    @property
    def population(self) -> Population:
        if not self.has_matrix:
            raise InputError(
                "This result only pools rates. An answer about λ needs a life cycle: use run --model FILE, "
                "or fit(model=...) in Python."
            )
        posterior = self.posterior
        sds = posterior.get("year_sd", posterior.get("process_sd"))
        if (
            sds is not None and self.has_model and self.cycle.followers
        ):  # These vary only with their formulas.
            sds = sds.where(~sds[RATE].isin(self.cycle.followers), 0.0)
        return Population._of(self.cycle, posterior["rate"], sds, self._covariate_shifts)

    @cached_property
    def _covariate_shifts(self) -> xr.DataArray | None:
        if "covariate_effect_slope" not in self.posterior:
            return None
        return covariate_shifts(
            self.design, self.posterior, self.weights, years_in_use(self.cycle, self.evidence)
        )

    @cached_property
    def average_sizes(self) -> Array:
        """The geometric mean of each reported region's counts, or NaN where there are none."""
        counted = np.isin(self.own_regions, self.evidence.counts["region"])
        if not counted.any():
            return np.full(len(self.regions), np.nan)
        sizes = np.where(counted, np.exp(average_levels(self.cycle, self.evidence, self.own_regions)), np.nan)
        return with_composite(sizes, self.weights[(self.cycle.immigration_rates or self.cycle.free_rates)[0]])

    @cached_property
    def regional_sd(self) -> xr.DataArray:
        """How much each rate's years vary over a whole region. It is 0 where no evidence shows that."""
        shared = self.posterior.get("shared_year_sd", 0 * self.posterior["rate"])
        if not (self.has_model and (alone := self.design.structure.for_regions_alone)):
            return shared
        rates = {rate for measure in alone for rate in (measure, *self.cycle.free_rates_in(measure))}
        return shared.where(~shared[RATE].isin([*rates]), 0.0)

    def where(self, region: str) -> str:
        """The words that place a statement in a region, or none if there is no other."""
        return f" in {region.replace('_', ' ')}" * (len(self.regions) > 1)

    def affordable(self, draws: int) -> int:
        """``draws`` for a small life cycle; for a larger one fewer, down to a tenth."""
        work = len(self.regions) * len(self.cycle.stages) ** 2
        return int(draws * np.clip((30 / max(work, 1)) ** 0.5, 0.1, 1))

    def thinned(self, wanted: float) -> Population:
        return self.population.sel(draw=spaced_draws(self.posterior, wanted))

    def region(self, name: str) -> str:
        if name not in self.regions:
            raise InputError(f'No region is called "{name}". {suggest(str(name), self.regions)}')
        return name


def spaced_draws(posterior: xr.Dataset, wanted: float) -> np.ndarray:
    """Evenly spaced draws of each chain, about ``wanted`` in all."""
    count = int(np.clip(wanted / posterior.sizes["chain"], 1, posterior.sizes["draw"]))
    return np.arange(count) * posterior.sizes["draw"] // count


def flat(array: xr.DataArray) -> Array:
    """Chains and draws as one first axis."""
    return array.values.reshape(array.shape[0] * array.shape[1], *array.shape[2:])


def describe(draws: Array, interval: float) -> dict[str, Any]:
    defined = np.isfinite(draws)
    count = defined.sum(axis=0)
    ordered = np.sort(np.where(defined, draws, np.nan), axis=0)

    def quantile(level: float) -> Array:
        place = np.asarray(level * np.maximum(count - 1, 0))
        below, above = (
            np.take_along_axis(ordered, edge(place).astype(int)[None], 0)[0] for edge in (np.floor, np.ceil)
        )
        return below + (above - below) * (place % 1)

    with np.errstate(all="ignore"):
        mean = np.nansum(ordered, axis=0) / count
        sd = np.sqrt(np.nansum((ordered - mean) ** 2, axis=0) / np.where(count > 1, count - 1, np.nan))
    tail = (1 - interval) / 2
    return {
        "mean": mean,
        "sd": sd,
        "median": quantile(0.5),
        "lower": quantile(tail),
        "upper": quantile(1 - tail),
    }

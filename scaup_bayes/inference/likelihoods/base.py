"""What a kind of evidence gives to the model, the samplers, the checks, the saved file and the report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import pandas as pd

from scaup_bayes.common.arrays import Flags
from scaup_bayes.engine.frames import Frame, LogFrame, PlainFrame, SdFrame
from scaup_bayes.evidence.evidence import Evidence, as_frame
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.priors import Parameter
from scaup_bayes.inference.process import Process, processes
from scaup_bayes.inference.tensors import Ops, PymcModel, Tensor, Values
from scaup_bayes.life_cycle.model import LifeCycle

# A free rate, a region and a year.
RateYear = tuple[str, str, int]


@dataclass(frozen=True, eq=False)
class State:
    """The model at some values of its parameters. The kinds of evidence share what follows from them."""

    design: Design
    values: Values
    ops: Ops

    @cached_property
    def processes(self) -> dict[str, Process]:
        """The means and the process variation of what studies measure, for each kind of rate."""
        return processes(self.design, self.values, self.ops)

    def evaluate(self, formula: Callable[["State"], Values]) -> Values:
        """``formula(self)``. In a model that will be compiled, this may take one step instead of hundreds."""
        return formula(self)


class Methods(NamedTuple):
    """A kind's words in the methods: what was ``pooled``, as in "12 estimates", and two sentences."""

    pooled: str = ""
    model: str = ""
    priors: str = ""


class Subset(NamedTuple):
    """Part of the evidence. Rows that are not ``kept`` leave the likelihood, but stay inside summaries."""

    evidence: Evidence
    kept: Flags | None = None


class EvidenceKind(ABC):
    """One kind of evidence. A subclass is a frozen dataclass, whose fields are the kind's arrays.

    The class methods speak of the evidence as it was read, and the others of one model. Only
    ``from_evidence``, ``log_density`` and ``methods`` must be written: every other default is safe.

    Attributes
    ----------
    name : str
        A plural noun, such as "counts".
    tables : mapping
        The kind's tables in ``Evidence``, each with its columns and their types. These are what is saved.
    loops_over_years : bool
        Whether the log density calls ``over_years``. The engine then records it from its formulas.
    shares_graph : bool
        Whether the log density depends on the evidence only through the kind's arrays, so that a refit
        can put new arrays into the same graph.
    needs_long_paths : bool
        Whether samplers should take smaller steps.
    observes_years : bool
        Whether it observes each year's rates directly, and so has ``log_likelihood_of_years``.
    """

    name: ClassVar[str]
    tables: ClassVar[Mapping[str, Mapping[str, type]]]
    loops_over_years: ClassVar[bool] = False
    shares_graph: ClassVar[bool] = False
    needs_long_paths: ClassVar[bool] = False
    observes_years: ClassVar[bool] = False

    @classmethod
    def of(cls, design: Design) -> Self:
        """This kind's arrays in a design that has them."""
        kind = design.evidence_kinds[cls.name]
        assert isinstance(kind, cls)
        return kind

    @classmethod
    def tables_in(cls, evidence: Evidence) -> dict[str, pd.DataFrame]:
        """The kind's tables, which are empty where the evidence has none."""
        return {
            name: evidence.tables[name] if name in evidence.tables else as_frame([], columns)
            for name, columns in cls.tables.items()
        }

    @classmethod
    def is_in(cls, evidence: Evidence) -> bool:
        """Whether a model of this evidence has this kind."""
        return any(len(table) for table in cls.tables_in(evidence).values())

    @classmethod
    def measures(cls, evidence: Evidence) -> set[str]:
        """The rates and observed formulas whose means it informs. By default, those in a ``rate`` column."""
        return {name for table in cls.tables_in(evidence).values() for name in table.get("rate", ())}

    @classmethod
    def rates_tied(cls, cycle: LifeCycle, evidence: Evidence) -> Iterable[set[str]]:
        """Sets of free rates that it makes dependent, and that must be sampled together. By default, all."""
        return [set(cycle.free_rates)]

    @classmethod
    def restricted(cls, evidence: Evidence, measures: Collection[str]) -> Evidence:
        """The evidence, with only what this kind says of some measures: those of one block of rates."""
        tables = cls.tables_in(evidence).items()
        return evidence.with_tables(
            {name: table[table["rate"].isin(measures)] for name, table in tables if "rate" in table}
        )

    @classmethod
    def years(cls, evidence: Evidence) -> Iterable[int]:
        """The years of which it speaks, for a model that follows its rates from year to year."""
        return ()

    @classmethod
    def year_effects(cls, cycle: LifeCycle, evidence: Evidence, regions: Sequence[str]) -> Iterable[RateYear]:
        """The rates that it observes in particular years, each of which then needs a year effect."""
        return ()

    @classmethod
    def other_priors(cls, cycle: LifeCycle) -> dict[str, LifeCycle]:
        """For the slow checks: the life cycle with other settings of the kind's own priors, by name."""
        return {}

    @classmethod
    def subsets(cls, evidence: Evidence) -> dict[str, Subset]:
        """For the slow checks: parts of the evidence to fit alone, by name. By default, all but this kind."""
        emptied = {name: table[:0] for name, table in cls.tables_in(evidence).items()}
        return {f"without {cls.name}": Subset(evidence.with_tables(emptied))}

    @classmethod
    @abstractmethod
    def from_evidence(cls, evidence: Evidence, design: Design) -> Self:
        """The kind's arrays. ``design`` is complete but for its ``evidence_kinds``."""

    @abstractmethod
    def log_density(self, state: State) -> dict[str, Tensor]:
        """Terms of the log likelihood, by their names in the PyMC model, each shaped (..., term)."""

    @abstractmethod
    def methods(self, evidence: Evidence, design: Design) -> Methods:
        """What the report's paragraph of methods says of it."""

    @property
    def data_prefix(self) -> str:
        """What stands between "data_" and a field's name, in the PyMC model."""
        return f"{self.name}_"

    def data_dims(self) -> dict[str, str]:
        """The arrays that users of the PyMC model may change: how their names start, and their first axis."""
        return {}

    def parameters(self, design: Design) -> dict[str, Parameter]:
        """The kind's own parameters, with their priors."""
        return {}

    def labels(self, design: Design) -> dict[str, list[str]]:
        """The labels along any new axes of its parameters."""
        return {}

    def derived(self, design: Design, values: Values, ops: Ops) -> dict[str, Tensor]:
        """What follows from the parameters through this kind, and that other kinds read among the values."""
        return {}

    def frames(self, design: Design) -> dict[str, Frame]:
        """Where samplers should look for each of its parameters. By default, where its prior lies."""
        return {name: _frame_of(parameter) for name, parameter in self.parameters(design).items()}

    def log_likelihood_of_years(self, yearly: Values) -> Tensor:
        """Roughly, for each region, from rates shaped (..., year, region). It only guides the samplers."""
        return 0.0

    def observe(self, state: State, model: PymcModel, plain: Design) -> bool:
        """Add the same log density to a user's model as an observed variable, and say whether it did.

        ArviZ can compare models only on observed variables. ``plain`` is the design with NumPy's arrays.
        """
        return False


def _frame_of(parameter: Parameter) -> Frame:
    given = parameter.arguments
    match parameter.distribution:
        case "Normal" | "StudentT":
            return PlainFrame(given["mu"], given["sigma"])
        case "LogNormal":
            return LogFrame(given["mu"], given["sigma"])
        case "Gamma":
            return SdFrame(0.0, given["alpha"] / given["beta"])
        case "Beta":
            return SdFrame(0.0, given["alpha"] / given["beta"], is_share=True)
    return SdFrame(0.0, given["scale"])

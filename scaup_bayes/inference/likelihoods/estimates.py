"""Study estimates: each row is a binomial or Poisson sample of its own study-year's true value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from scaup_bayes.common.words import counted, listed
from scaup_bayes.evidence.evidence import ROW_COLUMNS, Evidence
from scaup_bayes.inference.design import Design, Rows, holds_any
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.likelihoods.base import EvidenceKind, Methods, RateYear, State, Subset
from scaup_bayes.inference.process import Process
from scaup_bayes.inference.tensors import Index, PymcModel, Tensor
from scaup_bayes.life_cycle.model import LifeCycle

STUDY = "study"


@dataclass(frozen=True, eq=False)
class Estimates(EvidenceKind):
    """``estimate`` and its effective sample ``size`` are those of the rows in use, in the table's order.

    Where each row lies among the sites and years is in the design's parts. ``table_order`` puts the
    parts' rows, laid end to end, back in the table's order.
    """

    estimate: Tensor
    size: Tensor
    table_order: Index

    name = "estimates"
    tables: ClassVar = {"rows": ROW_COLUMNS}
    shares_graph = True

    @classmethod
    def is_in(cls, evidence: Evidence) -> bool:
        """Always, if only with no rows."""
        return True

    @classmethod
    def measures(cls, evidence: Evidence) -> set[str]:
        return {*evidence.rows.loc[~evidence.rows["spread_only"], "rate"]}

    @classmethod
    def rates_tied(cls, cycle: LifeCycle, evidence: Evidence) -> Iterable[set[str]]:
        return map(cycle.free_rates_in, evidence.rows["rate"].unique())

    @classmethod
    def years(cls, evidence: Evidence) -> Iterable[int]:
        return (year for years in evidence.rows["years"] for year in years)

    @classmethod
    def year_effects(cls, cycle: LifeCycle, evidence: Evidence, regions: Sequence[str]) -> Iterable[RateYear]:
        rows = evidence.rows[~evidence.rows["spread_only"]]
        return (
            (name, region, year)
            for measure, region, years in dict.fromkeys(
                zip(rows["rate"], rows["region"], rows["years"], strict=True)
            )
            for name in cycle.free_rates
            if name in cycle.free_rates_in(measure)
            for year in years
        )

    @classmethod
    def subsets(cls, evidence: Evidence) -> dict[str, Subset]:
        """None: the table of influence leaves out each study in turn."""
        return {}

    @classmethod
    def from_evidence(cls, evidence: Evidence, design: Design) -> Self:
        rows = evidence.rows[evidence.rows["kept"]]
        return cls(
            estimate=rows["estimate"].to_numpy(),
            size=rows["size"].to_numpy(),
            table_order=np.argsort([row for part in design.parts.values() for row in part.rows.index]),
        )

    @property
    def data_prefix(self) -> str:
        return ""

    def data_dims(self) -> dict[str, str]:
        return {"estimate": STUDY, "size": STUDY}

    def row_logp(self, process: Process, rows: Rows) -> Tensor:
        """Of each of these rows, with its true value integrated out."""
        return FAMILIES[process.kind].estimate_logp(
            self.estimate[rows.index], self.size[rows.index], *process.around(rows), process.ops
        )

    def log_density(self, state: State) -> dict[str, Tensor]:
        return {
            f"estimates_{kind}": self.row_logp(process, process.part.rows)
            for kind, process in state.processes.items()
            if holds_any(process.part.rows.index)
        }

    def observe(self, state: State, model: PymcModel, plain: Design) -> bool:
        """One variable for all the rows, so that ArviZ compares models on all of them."""
        import pymc as pm
        import pytensor.tensor as pt

        rows = {kind: part.rows.index for kind, part in plain.parts.items() if holds_any(part.rows.index)}
        table_order = self.of(plain).table_order
        if not rows:
            return False

        def by_family(method: str, arrays: Sequence[Tensor], *libraries: object) -> Tensor:
            pieces = [
                getattr(FAMILIES[kind], method)(*(array[index] for array in arrays), *libraries)
                for kind, index in rows.items()
            ]
            return pt.concatenate(pieces)[table_order]

        def around(state: State) -> dict[str, Tensor]:
            by_kind = [state.processes[kind].around(state.design.parts[kind].rows) for kind in rows]
            mean, share = (
                state.ops.concatenate(arrays)[table_order] for arrays in zip(*by_kind, strict=True)
            )
            return {"mean": mean, "share": share}

        pm.CustomDist(
            "estimate",
            self.size,
            *state.evaluate(around).values(),
            logp=lambda *arrays: by_family("estimate_logp", arrays, pt),
            dist=lambda size, mean, share, _: by_family("pymc_estimate", (mean, share, size), pm, pt),
            support_point=lambda variable, _, size, mean, share: mean,
            observed=self.estimate,
            class_name="StudyEstimate",
            dims=STUDY,
        )
        return True

    def methods(self, evidence: Evidence, design: Design) -> Methods:
        if evidence.has_records and not evidence.has_estimates:
            return Methods()
        structure = design.structure
        effects = ["site"] * bool(structure.sites)
        effects += ["shared-year"] * bool(structure.shared_years or design.varying)
        return Methods(
            counted(len(evidence.rows), "estimate") * bool(len(evidence.rows)),
            "Each study-year's true value varied around its regional mean (Beta for probabilities, Gamma "
            "otherwise)"
            + f", with {listed(effects)} effects" * bool(effects)
            + ", and was estimated with binomial or Poisson error."
            if design.cycle.process_variance
            else "Each estimate measured its rate with binomial or Poisson error, and no process variance.",
        )

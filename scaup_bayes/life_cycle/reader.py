"""Read a life-cycle file, and check that its parts agree."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from scaup_bayes.common import shipped
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.files import decode, read_bytes
from scaup_bayes.evidence.counts.survey import COUNT_COLUMNS, Survey
from scaup_bayes.evidence.covariates import Term, parse_terms
from scaup_bayes.life_cycle.alternatives import alternative_problems
from scaup_bayes.life_cycle.census import with_late_covariates
from scaup_bayes.life_cycle.formula import NAME, Formula, parse_formula
from scaup_bayes.life_cycle.model import (
    DEFAULT_PRIORS,
    FORMAT_1_PRIORS,
    LifeCycle,
    Measure,
    Prior,
    Rate,
    constant,
    just,
    natural_bounds,
)
from scaup_bayes.life_cycle.record_keys import record_problems, scheme_of
from scaup_bayes.life_cycle.schema import MAX_STAGES, FileKeys, PriorKeys, RateKeys, read_keys
from scaup_bayes.life_cycle.transition_keys import CellReader
from scaup_bayes.life_cycle.transitions import evident_split, expanded, places

MAX_BYTES = 2_000_000


def read_life_cycle(model: str | os.PathLike[str]) -> LifeCycle:
    """A shipped model by name, or a TOML file by path."""
    path = Path(model)
    if str(model) in shipped.model_names():
        path = shipped.MODELS / f"{model}.toml"
    elif not path.exists():
        raise InputError(
            f'"{model}" is neither a file nor a shipped model. {suggest(path.stem, shipped.model_names())}'
        )
    text, _ = decode(read_bytes(path, MAX_BYTES), path.name)
    return parse_life_cycle(text.replace("\r\n", "\n").replace("\r", "\n"), path.name)


def parse_life_cycle(text: str, file: str, format_1_priors: bool = False) -> LifeCycle:
    return _Reader(read_keys(text, file), file, format_1_priors).life_cycle(text)


class _Reader:
    """Collects every problem before it raises."""

    def __init__(self, keys: FileKeys, file: str, format_1_priors: bool) -> None:
        self.keys = keys
        self.format_1_priors = format_1_priors
        self.file = file
        self.problems: list[str] = []
        self.constants: dict[str, float] = {}

    def problem(self, key: str, cause: str) -> None:
        self.problems.append(f"{self.file}, key {key}: {cause}")

    def life_cycle(self, text: str) -> LifeCycle:
        keys = self.keys
        self.expand_stages()
        self.check_names()
        for name, entry in keys.constants.items():
            self.constants[name] = float(self.formula(entry, f"constants.{name}", ()).evaluate({}))
        rates = {name: self.rate(name, entry) for name, entry in keys.rates.items()}
        cells = CellReader(keys, self.formula, self.problem)
        measures, split = self.measures(rates), cells.split()
        matrix = split.matrix if split else cells.matrix()
        if not self.problems and not any(cell.names for row in matrix for cell in row):
            self.problem(
                "survival" if split else "matrix",
                "no cell uses a rate, so there is nothing to estimate. Write at least one cell as a formula "
                "of the rates.",
            )
        if not self.problems and not split:
            split = evident_split(matrix, {name: rate.kind for name, rate in rates.items()})
        cycle = LifeCycle(
            file=self.file,
            rates=rates,
            measures=measures,
            stages=tuple(keys.stages),
            matrix=matrix,
            text=text,
            title=keys.title,
            caveat=keys.caveat,
            regions=tuple(keys.regions),
            process_variance=keys.process_variance,
            correlation=self.correlation(),
            structure=keys.structure,
            format_1_priors=self.format_1_priors,
            observes=self.observes(),
            mismatch_sd=keys.counts.mismatch_sd,
            yearly_mismatch_sd=keys.counts.yearly_mismatch_sd,
            survey=self.survey(),
            split=split,
            alternatives=tuple(keys.alternatives),
            immigration=cells.immigration(),
            census=keys.census or "",
            count_keys=frozenset(keys.counts.model_fields_set),
            records=tuple(scheme_of(name, entry) for name, entry in keys.records.items()),
        )
        for key, cause in (
            *alternative_problems(cycle),
            *(() if self.problems else record_problems(cycle, keys.records)),
        ):
            self.problem(key, cause)
        if self.problems:
            raise InputError(*self.problems)
        return with_late_covariates(cycle)

    def check_names(self) -> None:
        seen: dict[str, str] = {}
        for table in ("constants", "rates", "observed", "records"):
            for name in getattr(self.keys, table):
                if not re.fullmatch(NAME, name):
                    self.problem(
                        f"{table}.{name}",
                        "a name starts with a letter, and may hold only letters, digits, underscores "
                        "and full stops.",
                    )
                if table != "records" and seen.setdefault(name, table) != table:
                    self.problem(f"{table}.{name}", f"that name is already used under {seen[name]}.")
        for stage, count in Counter(self.keys.stages).items():
            if count > 1 or not stage.strip() or not stage.isprintable():
                self.problem("stages", f"each stage needs a printable name of its own; found {stage!r}.")

    def formula(self, entry: Any, key: str, allowed: Collection[str]) -> Formula:
        if isinstance(entry, bool) or not isinstance(entry, str | int | float) or entry != entry:
            self.problem(key, f"should be a number, or a formula in quotes; found {str(entry)[:60]!r}.")
            return constant(0)
        try:
            formula = parse_formula(str(entry), self.constants)
        except InputError as error:
            self.problem(key, str(error))
            return constant(0)
        unknown = [name for name in formula.names if name not in allowed]
        for name in unknown:
            self.problem(key, f'"{name}" cannot be used here. {suggest(name, [*allowed, *self.constants])}')
        if not formula.names and not math.isfinite(formula.evaluate({})):
            self.problem(key, f'"{entry}" is not a finite number.')
            return constant(0)
        return constant(0) if unknown else formula

    def expand_stages(self) -> None:
        """Beside a matrix, whose rows are written out, a stage's name is only a name."""
        keys = self.keys
        try:
            if keys.matrix is None:
                keys.stages = [name for run in keys.stages for name in expanded(run)]
        except InputError as error:
            raise InputError(f"{self.file}, key stages: {error}") from None
        if len(keys.stages) > MAX_STAGES:
            raise InputError(
                f"{self.file}, key stages: {len(keys.stages):,} stages; the limit is {MAX_STAGES}."
            )

    def prior(self, given: PriorKeys, kind: str, key: str) -> Prior:
        prior = (FORMAT_1_PRIORS if self.format_1_priors else DEFAULT_PRIORS)[kind]
        for place, keys in ((f"priors.{kind}", getattr(self.keys.priors, kind)), (f"{key}.prior", given)):
            stated = keys.model_dump(exclude_none=True)
            if "logit_sd" in stated and (kind != "probability" or "variation" in stated):
                self.problem(
                    place, "logit_sd is for a probability only, and cannot be given together with variation."
                )
            if stated.keys() & {"logit_sd", "variation"}:
                stated |= {
                    "on_logit": "logit_sd" in stated,
                    "variation": stated.pop("logit_sd", keys.variation),
                }
            prior = replace(prior, **stated)
        key = f"{key}.prior" if given.model_fields_set else f"priors.{kind}"
        if (prior.mean is None) != (prior.sd is None):
            self.problem(key, "give both mean and sd, or neither.")
        elif kind == "probability" and prior.mean is not None and prior.sd is not None:
            if prior.mean >= 1:
                self.problem(key, f"the mean of a probability lies between 0 and 1; found {prior.mean:g}.")
            else:
                self.check_sd(key, prior.mean, prior.sd, 0, 1)
        if kind == "probability" and prior.variation >= 1 and not prior.on_logit:
            self.problem(key, f"variation lies between 0 and 1 for a probability; found {prior.variation:g}.")
        return prior

    def check_sd(self, key: str, mean: float, sd: float, lower: float, upper: float) -> None:
        limit = math.sqrt((mean - lower) * (upper - mean)) if mean > lower else 0.0
        if sd > 0 and sd >= limit * (1 - 1e-12):
            self.problem(
                key, f"an SD of {sd:g} is impossible with a mean of {mean:g}; it must be below {limit:.3g}."
            )

    def rate(self, name: str, entry: RateKeys) -> Rate:
        key = f"rates.{name}"
        lower, upper = natural_bounds(entry.kind)
        if entry.range and lower <= entry.range[0] < entry.range[1] <= upper:
            lower, upper = entry.range
        elif entry.range:
            self.problem(f"{key}.range", f"should be [low, high], within {lower:g} and {upper:g}.")

        has_own_prior = entry.prior.mean is not None
        if sum([entry.value is not None, entry.equals is not None, has_own_prior]) > 1:
            self.problem(
                key,
                "give only one of value (a fixed number), equals (a formula of other rates) and a prior "
                "mean.",
            )
        equals = process_sd = None
        if entry.process_sd is not None:
            process_sd = self.formula(
                entry.process_sd, f"{key}.process_sd", [*self.keys.rates, *self.keys.observed]
            )
        fixed_sd = float(process_sd.evaluate({})) if process_sd and not process_sd.names else 0.0
        if fixed_sd < 0:
            self.problem(f"{key}.process_sd", "an SD cannot be negative.")
        if entry.value is not None:
            equals = constant(entry.value)
            if lower <= entry.value <= upper:
                self.check_sd(f"{key}.process_sd", entry.value, fixed_sd, lower, upper)
            else:
                self.problem(
                    f"{key}.value", f"should lie between {lower:g} and {upper:g}; found {entry.value:g}."
                )
        elif entry.equals is not None:
            free = [
                other for other, keys in self.keys.rates.items() if keys.equals is None and keys.value is None
            ]
            equals = self.formula(entry.equals, f"{key}.equals", free)

        prior = self.prior(entry.prior, entry.kind, key)
        label = entry.label or name
        return Rate(
            name,
            entry.kind,
            label,
            prior,
            lower,
            upper,
            has_own_prior,
            equals,
            process_sd,
            entry.weights,
            entry.trend,
            self.terms(entry, key),
            entry.density,
        )

    def terms(self, entry: RateKeys, key: str) -> tuple[Term, ...]:
        if (entry.trend or entry.covariates or entry.density) and (
            entry.value is not None or entry.equals is not None
        ):
            self.problem(
                key,
                "a trend, a covariate or density dependence needs a rate that is estimated, with no value "
                "or equals.",
            )
        try:
            return parse_terms(entry.covariates)
        except InputError as error:
            self.problem(f"{key}.covariates", str(error))
            return ()

    def observes(self) -> tuple[str, ...]:
        stages, named = self.keys.stages, self.keys.counts.observes
        if named == []:
            self.problem("counts.observes", "name at least one stage, or leave the key out for them all.")
        try:
            return tuple(stages[place] for place in places(named or stages, stages))
        except InputError as error:
            self.problem("counts.observes", str(error))
            return ()

    def survey(self) -> Survey:
        keys = self.keys.counts
        for name in [name for name in keys.columns if name not in COUNT_COLUMNS]:
            self.problem(f"counts.columns.{name}", f"no such column. {suggest(name, COUNT_COLUMNS)}")
        strata = {region: tuple(map(str, names)) for region, names in keys.strata.items()}
        for stratum, count in Counter(name for names in strata.values() for name in names).items():
            if count > 1:
                self.problem("counts.strata", f"stratum {stratum} is listed {count} times.")
        return Survey(keys.columns, keys.species, strata, keys.unit or "", tuple(self.keys.stages))

    def measures(self, rates: dict[str, Rate]) -> dict[str, Measure]:
        measures = {}
        for name, entry in self.keys.rates.items():
            formula = (
                self.formula(entry.observed, f"rates.{name}.observed", rates)
                if entry.observed
                else just(name)
            )
            rate = rates[name]
            measures[name] = Measure(
                name, rate.kind, rate.label, formula, rate.prior, tuple(entry.aliases), entry.process_variance
            )
        for name, keys in self.keys.observed.items():
            formula = self.formula(keys.formula, f"observed.{name}.formula", rates)
            prior = self.prior(keys.prior, keys.kind, f"observed.{name}")
            if keys.prior.model_fields_set - {"variation", "logit_sd"}:
                self.problem(
                    f"observed.{name}.prior",
                    "the mean of an observed quantity follows from the rates in its formula, so its "
                    "prior can describe only its variation. Allowed: variation, logit_sd.",
                )
            measures[name] = Measure(
                name,
                keys.kind,
                keys.label or name,
                formula,
                prior,
                tuple(keys.aliases),
                keys.process_variance,
            )
        return measures

    def correlation(self) -> Array | None:
        if not self.keys.correlations:
            return None
        names = list(self.keys.rates)
        matrix = np.eye(len(names))
        for number, entry in enumerate(self.keys.correlations, 1):
            key = f"correlations.{number}.rates"
            unknown = [name for name in entry.rates if name not in names]
            if unknown:
                self.problem(key, f'no rate "{unknown[0]}". {suggest(unknown[0], names)}')
                continue
            i, j = (names.index(name) for name in entry.rates)
            if matrix[i, j]:
                self.problem(key, "name two different rates, and each pair once.")
                continue
            # A 0 marks a pair that is not declared, whose correlation a projection takes from the years.
            matrix[i, j] = matrix[j, i] = entry.value or 1e-12
        if np.linalg.eigvalsh(matrix).min() < 1e-9:
            self.problem(
                "correlations",
                "these correlations cannot all hold at once: their matrix is not positive definite.",
            )
        return matrix

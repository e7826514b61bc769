"""Read a file of scenarios, and check it against the life cycle. docs/projections.md gives the format."""
# ruff: noqa: RUF012 - pydantic copies defaults.

import os
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.files import decode, read_bytes
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.reader import MAX_BYTES
from scaup_bayes.life_cycle.schema import Keys, Positive, parse_toml, validated
from scaup_bayes.life_cycle.transitions import places

NO_ACTION = "no action"
MOST_SCENARIOS = 12
NotNegative = Annotated[float, Field(ge=0)]
_ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list) else [given])


class Timed(Keys):
    """``sd`` is the doubt about the amount, which is drawn once for each run of years."""

    first: int | None = Field(None, alias="from")
    last: int | None = Field(None, alias="to")
    sd: NotNegative = 0


class Change(Timed):
    rate: str
    multiply: NotNegative | None = None
    add: float | None = None
    value: float | None = None


class Transfer(Timed):
    number: NotNegative | None = None
    share: NotNegative | None = None
    stages: Annotated[list[str], _ONE_OR_MORE] = []


class CovariatePath(Keys):
    name: str
    years: Annotated[list[int], Field(min_length=1)]
    values: list[float]


class Density(Keys):
    rate: str
    sizes: Annotated[list[NotNegative], Field(min_length=2)]
    multiply: list[NotNegative]


class Actions(Keys):
    change: Annotated[list[Change], _ONE_OR_MORE] = []
    harvest: Annotated[list[Transfer], _ONE_OR_MORE] = []
    release: Annotated[list[Transfer], _ONE_OR_MORE] = []
    covariate: Annotated[list[CovariatePath], _ONE_OR_MORE] = []
    density: Annotated[list[Density], _ONE_OR_MORE] = []
    ceiling: Positive | None = None


class Scenario(Actions):
    name: Annotated[str, Field(min_length=1)]


class Plan(Keys):
    """``background`` holds with no action, and in every scenario."""

    years: int | None = None
    start: Any = None
    start_year: int | None = None
    threshold: Positive | None = None
    risk: Annotated[float, Field(gt=0, lt=1)] | None = None
    harvest_stages: Annotated[list[str], _ONE_OR_MORE] = []
    background: Actions = Actions()
    scenario: Annotated[list[Scenario], _ONE_OR_MORE, Field(max_length=MOST_SCENARIOS)] = []

    _file: str = "The scenarios"

    @property
    def file(self) -> str:
        """The name by which errors know it."""
        return self._file

    def all_actions(self) -> Iterator[tuple[str, Actions]]:
        """Each with its key."""
        yield "background", self.background
        yield from ((f"scenario.{number}", actions) for number, actions in enumerate(self.scenario, 1))


def read_plan(source: str | os.PathLike[str] | Mapping[str, Any] | None, cycle: LifeCycle) -> Plan:
    """From a TOML file, or from a dictionary with the same keys. None is a plan with no actions."""
    if source is None or isinstance(source, Mapping):
        file, document = "The scenarios", dict(source or {})
    else:
        file = Path(source).name
        text = decode(read_bytes(Path(source), MAX_BYTES), file)[0]
        document = parse_toml(text.replace("\r\n", "\n").replace("\r", "\n"), file)
    plan = validated(Plan, document, file)
    plan._file = file
    problems = [
        (f"{key}.{place}", cause)
        for key, actions in plan.all_actions()
        for place, cause in _problems(actions, cycle)
    ]
    problems += _of_stages("harvest_stages", plan.harvest_stages, cycle)
    names = [NO_ACTION, *(scenario.name for scenario in plan.scenario)]
    problems += [
        (f"scenario.{n}.name", f'"{name}" is taken.') for n, name in enumerate(names) if name in names[:n]
    ]
    if problems:
        raise InputError(*(f"{file}, key {key}: {cause}" for key, cause in problems))
    return plan


def _of_stages(key: str, names: list[str], cycle: LifeCycle) -> Iterator[tuple[str, str]]:
    try:
        places(names, cycle.stages)
    except InputError as error:
        yield key, str(error)


def _problems(actions: Actions, cycle: LifeCycle) -> Iterator[tuple[str, str]]:
    covariates = list(dict.fromkeys(term.name for rate in cycle.rates.values() for term in rate.covariates))
    for kind in ("change", "harvest", "release", "covariate", "density"):
        for number, action in enumerate(getattr(actions, kind), 1):
            key = f"{kind}.{number}"
            if (
                isinstance(action, Timed)
                and action.first is not None
                and action.last is not None
                and action.first > action.last
            ):
                yield (
                    key,
                    f"the years are out of order: from = {action.first} is later than to = {action.last}.",
                )
            if isinstance(action, Change | Density) and action.rate not in cycle.rates:
                yield f"{key}.rate", f'no rate is called "{action.rate}". {suggest(action.rate, cycle.rates)}'
            elif isinstance(action, Change):
                yield from ((key, cause) for cause in _of_a_change(action, cycle))
            elif isinstance(action, Transfer):
                if (action.number is None) == (action.share is None):
                    yield key, "give one of number (of individuals) and share (a proportion, such as 0.05)."
                elif kind == "harvest" and (action.share or 0) > 1:
                    yield (
                        f"{key}.share",
                        f"a share lies between 0 and 1, as 0.05 for 5%; found {action.share:g}.",
                    )
                yield from _of_stages(f"{key}.stages", action.stages, cycle)
            else:
                names = ("sizes", "multiply") if isinstance(action, Density) else ("years", "values")
                along, values = (getattr(action, name) for name in names)
                if len(along) != len(values):
                    yield key, f"{names[0]} has {len(along)} entries, and {names[1]} has {len(values)}."
                if any(later <= earlier for earlier, later in pairwise(along)):
                    yield f"{key}.{names[0]}", f"the {names[0]} are out of order; found {along}."
                if isinstance(action, CovariatePath) and action.name not in covariates:
                    known = suggest(action.name, covariates) if covariates else "The life cycle has none."
                    yield f"{key}.name", f'no rate has a covariate "{action.name}". {known}'


def _of_a_change(change: Change, cycle: LifeCycle) -> Iterator[str]:
    rate = cycle.rates[change.rate]
    if [change.multiply, change.add, change.value].count(None) != 2:
        yield "give one of multiply, add and value."
    elif change.value is not None and not rate.lower <= change.value <= rate.upper:
        yield (
            f"a value of {change.value:g} is impossible: {rate.name} lies between {rate.lower:g} and "
            f"{rate.upper:g}."
        )
    elif max(abs(change.add or 0), change.sd * (change.multiply is None)) >= rate.upper - rate.lower:
        yield f"so large a change is impossible: {rate.name} lies between {rate.lower:g} and {rate.upper:g}."

"""Bayesian matrix population models, from estimates of vital rates to population growth.

``fit`` combines estimates of vital rates, and any counts or field records, into
posteriors of the population growth rate λ and of its sensitivities and elasticities. It
returns a ``Result``, whose methods give tables, figures and projections. ``check``
shows how your tables will be read, and ``pool`` combines estimates with no life cycle.
``Population`` runs the matrix analyses on rates that you supply.

``help(scaup_bayes.fit)`` describes a function, as ``?fit`` would in R. The names that
``dir(scaup_bayes)`` lists are public. Anything in a submodule may change.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING, Any

from scaup_bayes.common.imports import import_quickly

if TYPE_CHECKING:
    from scaup_bayes.analysis.inputs import check
    from scaup_bayes.analysis.population.matrices import eigen_analysis
    from scaup_bayes.analysis.population.population import Population
    from scaup_bayes.analysis.publications.reproduction import published_population, reproduce
    from scaup_bayes.api import fit, from_draws, load, pool
    from scaup_bayes.common.errors import AnalysisWarning, InputError
    from scaup_bayes.demography.counts import growth_from_counts
    from scaup_bayes.evidence.estimates.nest_success import (
        nest_success_from_apparent,
        nest_success_from_daily,
    )
    from scaup_bayes.evidence.tables.table import Table
    from scaup_bayes.inference.moments import bi_average, burnham
    from scaup_bayes.result import Result

__version__ = "0.1.0"
__all__ = [
    "AnalysisWarning",
    "InputError",
    "Population",
    "Result",
    "Table",
    "bi_average",
    "burnham",
    "check",
    "eigen_analysis",
    "fit",
    "from_draws",
    "growth_from_counts",
    "load",
    "nest_success_from_apparent",
    "nest_success_from_daily",
    "pool",
    "published_population",
    "reproduce",
]

# Each module is imported when one of its names is first used, so that --help is quick.
_HOMES = {
    "analysis.population.matrices": ("eigen_analysis",),
    "analysis.population": ("Population",),
    "analysis.publications.reproduction": ("published_population", "reproduce"),
    "api": ("fit", "from_draws", "load", "pool"),
    "demography.counts": ("growth_from_counts",),
    "common.errors": ("AnalysisWarning", "InputError"),
    "evidence.estimates.nest_success": ("nest_success_from_apparent", "nest_success_from_daily"),
    "evidence.tables.table": ("Table",),
    "inference.moments": ("bi_average", "burnham"),
    "analysis.inputs": ("check",),
    "result": ("Result",),
}
# Earlier homes of public names. Tracebacks and warning filters spell the first one out.
_MOVED = {
    "errors": "common.errors",
    "inputs": "analysis.inputs",
    "analysis.matrices": "analysis.population.matrices",
    "analysis.reproduction": "analysis.publications.reproduction",
    "evidence.nest_success": "evidence.estimates.nest_success",
    "evidence.table": "evidence.tables.table",
}


class _MovedModules:
    """An import hook, so that the earlier paths still give the same objects."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == __name__ and module in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        sys.modules[module.__name__] = import_module(
            f"{__name__}.{_MOVED[module.__name__.partition('.')[2]]}"
        )


sys.meta_path.append(_MovedModules())


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_quickly(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

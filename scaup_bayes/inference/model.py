"""The PyMC model. The priors are in priors.py, and the likelihood in likelihood.py."""

import logging
from functools import partial
from types import ModuleType
from typing import Any

from scaup_bayes.inference import likelihood
from scaup_bayes.inference.design import Design, map_arrays
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.priors import coordinates_of, parameters_of


def _import_pymc() -> ModuleType:
    """Without PyTensor's warning that there is no C compiler: none is needed."""
    log = logging.getLogger("pytensor.configdefaults")
    disabled, log.disabled = log.disabled, True
    try:
        import pymc
    finally:
        log.disabled = disabled
    return pymc


def build_model(design: Design) -> Any:
    """A ``pm.Model`` with every estimate, summary and prior setting in ``pm.Data``."""
    pm = _import_pymc()
    import pytensor
    import pytensor.tensor as pt

    with (
        pytensor.config.change_flags(cxx=""),
        pm.Model(coords=coordinates_of(design), check_bounds=False, model=None) as model,
    ):
        data = map_arrays(design, lambda name, array: pm.Data(f"data_{name}", array) if array.size else array)
        values: dict[str, Any] = {}
        for name, parameter in parameters_of(data, pt).items():
            arguments = {
                key: values[value] if isinstance(value, str) else value
                for key, value in parameter.arguments.items()
            }
            values[name] = getattr(pm, parameter.distribution)(name, **arguments, dims=parameter.dims)

        for kind, process in likelihood.processes(data, values, pt).items():
            family, part, sizes = FAMILIES[kind], data.parts[kind], design.parts[kind]
            if sizes.estimate.size:
                mean, share = likelihood.row_process(kind, part, process, values, pt)
                logp = partial(family.estimate_logp, ops=pt)
                pm.CustomDist(f"estimates_{kind}", part.size, mean, share, logp=logp, observed=part.estimate)
            if sizes.averages.cell.size:
                pm.Potential(
                    f"published_means_{kind}", likelihood.average_logp(family, part.averages, process, pt)
                )
            if sizes.spreads.published.size:
                pm.Potential(
                    f"published_sds_{kind}", likelihood.spread_logp(family, part.spreads, process, pt)
                )
    return model


def log_density_terms(model: Any) -> list[Any]:
    """The model's log density, as graphs of its free random variables."""
    pm = _import_pymc()
    import pytensor

    with pytensor.config.change_flags(cxx=""):
        priors = [pm.logp(variable, variable, warn_rvs=False) for variable in model.free_RVs]
        observed = [
            pm.logp(variable, model.rvs_to_values[variable], warn_rvs=False)
            for variable in model.observed_RVs
        ]
    return [*priors, *observed, *model.potentials]

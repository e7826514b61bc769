"""Sample the PyMC model with nutpie."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.engine import fast
from scaup_bayes.engine.graph import trace
from scaup_bayes.engine.tape import Recorder
from scaup_bayes.inference.coordinates import Coordinates
from scaup_bayes.inference.design import Design, map_arrays
from scaup_bayes.inference.model import build_model, log_density_terms
from scaup_bayes.inference.priors import coordinates_of

CHAINS = 4
TUNING_STEPS = 500
# After any divergence, sampling starts again with the next of these, and so with smaller steps.
TARGET_ACCEPTANCES = (0.85, 0.95, 0.99)
_GRAPHS_KEPT = 16
_graphs: dict[Any, tuple[Any, list[Any]]] = {}


@dataclass(frozen=True, eq=False)
class Sample:
    """Arrays shaped (chain, draw, ...)."""

    values: dict[str, Array]
    statistics: dict[str, np.ndarray]
    target_acceptance: float


def record_density(design: Design, coordinates: Coordinates) -> Integers:
    """The model's log density as a tape. Designs of one structure share a graph, and swap its data."""
    data: dict[str, np.ndarray] = {}
    map_arrays(design, lambda name, array: data.setdefault(f"data_{name}", array))
    cycle = design.cycle
    structure = (
        tuple((name, rate.kind, rate.equals) for name, rate in cycle.rates.items()),
        tuple(
            (kind, cycle.measures[name].formula)
            for kind, part in design.parts.items()
            for name in part.measures
        ),
        tuple(coordinates.shapes),
        tuple(name for name, array in data.items() if array.size),
    )
    if structure not in _graphs:
        if len(_graphs) >= _GRAPHS_KEPT:
            _graphs.clear()
        model = build_model(design)
        _graphs[structure] = model, log_density_terms(model)
    model, terms = _graphs[structure]

    recorder = Recorder(coordinates.size)
    with np.errstate(all="ignore"):
        values, log_jacobian = coordinates.parameters(recorder.inputs)
    known = {model[name]: value for name, value in (values | data).items() if name in model.named_vars}
    known |= {
        model.dim_lengths[name]: np.array(len(labels)) for name, labels in coordinates_of(design).items()
    }
    return recorder.finish(sum((term.sum() for term in trace(terms, known, recorder)), log_jacobian))


def sample(design: Design, seed: int, draws: int, progress: bool = False, chains: int = CHAINS) -> Sample:
    if not design.cycle.free_rates:
        raise InputError(f"{design.cycle.file}: every rate is fixed, so there is nothing to estimate.")
    with np.errstate(all="ignore"):
        coordinates = Coordinates(design)
    compiled = fast.for_nutpie(record_density(design, coordinates), coordinates.size)
    for target in TARGET_ACCEPTANCES:
        label = "Sampling" if target == TARGET_ACCEPTANCES[0] else "Sampling again, with smaller steps"
        with progress_bar(label, chains * (TUNING_STEPS + draws), progress) as advance:
            positions, statistics = fast.run(
                compiled, seed, TUNING_STEPS, draws, chains, target, advance if progress else None
            )
        if not statistics["diverging"].any():
            break
    with np.errstate(all="ignore"):
        return Sample(coordinates.parameters(positions)[0], statistics, target)

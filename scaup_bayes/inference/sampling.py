"""Sample the PyMC model: by our engine where it can, and otherwise in the usual ways."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.engine import compiled, fast
from scaup_bayes.engine.graph import log_density_terms, trace
from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.engine.nuts import Run, Sampler
from scaup_bayes.engine.tape import Recorder
from scaup_bayes.inference.coordinates import Coordinates
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.model import bare_model, build_model, data_of
from scaup_bayes.inference.priors import coordinates_of

# PyMC's NUTS adapts more slowly than nutpie.
TUNING_STEPS = {"fast": 500, "nutpie": 500, "pymc": 1000}
# Each falls back on the next.
SAMPLERS = tuple(TUNING_STEPS)
CHAINS = 4
# After any divergence, sampling starts again with the next of these, and so with smaller steps.
TARGET_ACCEPTANCES = (0.85, 0.95, 0.99)
_GRAPHS_KEPT = 16
_graphs: dict[Any, tuple[Any, list[Any]]] = {}
_log = logging.getLogger("scaup_bayes")


@dataclass(frozen=True, eq=False)
class Sample:
    """Arrays shaped (chain, draw, ...). ``sampler`` is the one that ran, and ``notes`` say why."""

    values: dict[str, Array]
    statistics: dict[str, np.ndarray]
    target_acceptance: float
    sampler: str
    notes: list[str]


def record_density(design: Design, coordinates: Coordinates) -> Integers:
    """The model's log density as a tape. Designs of one structure share a graph, and swap its data."""
    data, cycle = data_of(design), design.cycle
    structure = (
        tuple((name, rate.kind, rate.equals) for name, rate in cycle.rates.items()),
        tuple(
            (kind, cycle.measures[name].formula)
            for kind, part in design.parts.items()
            for name in part.measures
        ),
        tuple(coordinates.shapes),
        tuple(data),
    )
    if structure not in _graphs:
        if len(_graphs) >= _GRAPHS_KEPT:
            _graphs.clear()
        model = bare_model(design)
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


def _sampler(design: Design, name: str, progress: bool) -> Sampler:
    if name == "fast":
        coordinates = Coordinates(design)
        tape = record_density(design, coordinates)
        return fast.with_tape(tape, coordinates.size, lambda positions: coordinates.parameters(positions)[0])
    if progress:
        _log.warning('Compiling the model for the sampler "%s", which can take a few minutes ...', name)
    return (compiled.with_nutpie if name == "nutpie" else compiled.with_pymc)(build_model(design))


def sample(
    design: Design, seed: int, draws: int, progress: bool = False, chains: int = CHAINS, sampler: str = "fast"
) -> Sample:
    if not design.cycle.free_rates:
        raise InputError(f"{design.cycle.file}: every rate is fixed, so there is nothing to estimate.")
    import_pymc()  # No sampler can do without it, so its failure is no reason to fall back.
    notes: list[str] = []
    for name in SAMPLERS[SAMPLERS.index(sampler) :]:
        try:
            with np.errstate(all="ignore"):
                draw = _sampler(design, name, progress)
                for target in TARGET_ACCEPTANCES:
                    run = Run(seed, TUNING_STEPS[name], draws, chains, target)
                    label = "Sampling" + " again, with smaller steps" * (target != TARGET_ACCEPTANCES[0])
                    with progress_bar(label, run.steps, progress) as advance:
                        drawn = draw(run, advance if progress else None)
                    if not drawn.statistics["diverging"].any():
                        break
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Another release of a library can fail in any way.
            cause = str(error).strip().partition("\n")[0][:200].rstrip(".")
            cause = cause if isinstance(error, NotImplementedError) else f"{type(error).__name__}: {cause}"
            notes.append(f'The sampler "{name}" could not run ({cause}).')
            continue
        if notes:
            notes = [f'{" ".join(notes)} The same model was sampled with "{name}" instead, which is slower.']
        return Sample(drawn.values, drawn.statistics, target, name, notes)
    raise InputError(*notes)

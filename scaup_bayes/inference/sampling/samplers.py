"""Sample the PyMC model: by our engine where it can, and otherwise in the usual ways."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.engine import compiled, fast
from scaup_bayes.engine.graph import log_density_terms, trace
from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.engine.nuts import Draws, Run, Sampler
from scaup_bayes.engine.tape import Recorder
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.model import build_model, data_of
from scaup_bayes.inference.priors import coordinates_of
from scaup_bayes.inference.sampling.coordinates import Coordinates
from scaup_bayes.inference.tensors import PymcModel, Tensor
from scaup_bayes.life_cycle.formula import Formula

# PyMC's NUTS adapts more slowly than nutpie.
TUNING_STEPS = {"fast": 500, "nutpie": 500, "pymc": 1000}
# Each falls back on the next.
SAMPLERS = tuple(TUNING_STEPS)
CHAINS = 4
# After any divergence, sampling starts again with the next of these, and so with smaller steps.
TARGET_ACCEPTANCES = (0.85, 0.95, 0.99)
# Site and year effects would seldom get through the first without one.
_FIRST_WITH_EFFECTS, _FIRST_WITH_LONG_PATHS = 0.92, 0.96
# A slowly mixing run of at least this many draws is doubled, at most so often, and then thinned.
_WORTH_LENGTHENING, _DOUBLINGS = 1000, 2
LARGEST_R_HAT, SMALLEST_ESS = 1.01, 400
# Up to this share of draws, divergences can hardly move a median or a 95% interval.
FEW_DIVERGENCES = 0.005
# A model with more parameters than this is too costly to sample again for so few.
_LARGE = 1000
_GRAPHS_KEPT = 16
_graphs: dict[object, tuple[PymcModel, list[Tensor]]] = {}
_log = logging.getLogger("scaup_bayes")


@dataclass(frozen=True, eq=False)
class Sample:
    """Arrays shaped (chain, draw, ...). ``sampler`` is the one that ran, and ``notes`` say why."""

    values: dict[str, Array]
    statistics: dict[str, np.ndarray]
    target_acceptance: float
    sampler: str
    notes: list[str]
    thinning: int


def record_density(design: Design, coordinates: Coordinates) -> Integers:
    """The model's log density as a tape. Designs of one structure share a graph, and swap its data."""
    data, cycle = data_of(design), design.cycle
    places = {name: place for place, name in enumerate(cycle.rates)}

    def unnamed(formula: Formula | None) -> object:
        return formula and tuple(
            (kind, places[what] if kind == "name" else what) for kind, what in formula.steps
        )

    structure = (
        tuple((rate.kind, unnamed(rate.equals)) for rate in cycle.rates.values()),
        tuple(
            (kind, unnamed(cycle.measures[name].formula))
            for kind, part in design.parts.items()
            for name in part.measures
        ),
        design.scales,
        design.is_heavy_tailed,
        # A timeline's graph has its sizes and its stated SDs written in.
        design.timeline and object(),
        tuple(name if kind.shares_graph else object() for name, kind in design.evidence_kinds.items()),
        tuple(coordinates.shapes),
        tuple(coordinates_of(design)),
        tuple(data),
    )
    if structure not in _graphs:
        if len(_graphs) >= _GRAPHS_KEPT:
            _graphs.clear()
        model = build_model(design, None)
        _graphs[structure] = model, log_density_terms(model)
    model, terms = _graphs[structure]

    recorder = Recorder(coordinates.size)
    with np.errstate(all="ignore"):
        values, log_jacobian = coordinates.parameters(recorder.inputs)
    known = {model[name]: value for name, value in (values | data).items() if name in model.named_vars}
    known |= {
        model.dim_lengths[name]: np.array(len(labels)) for name, labels in coordinates_of(design).items()
    }
    traced = trace(terms, known, recorder)
    return recorder.finish(sum((term.sum() for term in traced), log_jacobian))


def _sampler(coordinates: Coordinates, name: str, progress: bool) -> Sampler:
    design = coordinates.design
    if name == "fast":
        tape = record_density(design, coordinates)
        return fast.with_tape(tape, coordinates.size, lambda positions: coordinates.parameters(positions)[0])
    if progress:
        _log.warning('Compiling the model for the sampler "%s", which can take a few minutes ...', name)
    return (compiled.with_nutpie if name == "nutpie" else compiled.with_pymc)(
        build_model(design, coordinates)
    )


def _in_good_coordinates(
    design: Design, name: str, run: Run, wanted: int, progress: bool
) -> tuple[Draws, Run]:
    """Placing tied rates jointly is usually faster. Where that does not settle, each is placed alone."""
    joint = Coordinates(design)
    drawn, whole, is_settled = _until_settled(_sampler(joint, name, progress), run, wanted, progress)
    if joint.tied.groups and not is_settled:
        separate = _sampler(Coordinates(design, jointly=False), name, progress)
        other, its_run, _ = _until_settled(separate, run, wanted, progress, "Sampling again, in another way")
        if other.statistics["diverging"].sum() <= drawn.statistics["diverging"].sum():
            return other, its_run
    return drawn, whole


def _can_lengthen(draws: int, chains: int) -> bool:
    return draws >= _WORTH_LENGTHENING and chains > 1


def _diverged(drawn: Draws) -> bool:
    """Whether often enough to sample again."""
    is_large = sum(values[0, 0].size for values in drawn.values.values()) > _LARGE
    return bool(drawn.statistics["diverging"].mean() > FEW_DIVERGENCES * is_large)


def _until_settled(
    draw: Sampler, run: Run, wanted: int, progress: bool, label: str = "Sampling"
) -> tuple[Draws, Run, bool]:
    """The draws, a run as long as all of those that they were thinned from, and whether they settled."""
    doublings = _DOUBLINGS
    smaller = [target for target in TARGET_ACCEPTANCES if target > run.target_acceptance]
    earlier: Draws | None = None
    while True:
        with progress_bar(label, run.steps, progress) as advance:
            drawn = draw(run, advance if progress else None).thinned(run.draws // wanted)
        if smaller and _diverged(drawn):
            label, run = "Sampling again, with smaller steps", replace(run, target_acceptance=smaller.pop(0))
            continue
        if earlier:
            drawn, run = earlier.followed_by(drawn).thinned(2), replace(run, draws=2 * run.draws)
        is_slow = _can_lengthen(wanted, run.chains) and _mixes_slowly(drawn)
        if not (is_slow and doublings):
            return drawn, run, not (is_slow or _diverged(drawn))
        label, earlier, doublings = "Sampling for longer", drawn, doublings - 1
        run = replace(run, seed=int(np.random.default_rng(run.seed).integers(2**62)))


def _mixes_slowly(drawn: Draws) -> bool:
    """Only the parameters whose draws are most alike from one to the next are looked at in full."""
    from arviz_stats.base import array_stats

    def slowest(values: Array) -> Array:
        values = values.reshape(*values.shape[:2], -1)
        movement = np.abs(np.diff(values, axis=1)).mean(axis=(0, 1)) / values.std(axis=(0, 1))
        return np.moveaxis(values[..., np.argsort(movement)[:2]], -1, 0)

    chosen = np.concatenate([slowest(values) for values in drawn.values.values()])
    return not (
        array_stats.rhat(chosen).max() <= LARGEST_R_HAT and array_stats.ess(chosen).min() >= SMALLEST_ESS
    )


def _mostly_unseen(design: Design) -> bool:
    """Whether most year effects have no data. Their SDs then move slowly, and need a run twice as long."""
    if not (timeline := design.timeline):
        return False
    seen = sum(len(part.years) for part in design.parts.values())
    recorded = (timeline.is_recorded * timeline.has_effect * (timeline.effect >= seen)).sum()
    return bool(len(timeline.unseen) - recorded > seen + recorded)


def _ties_rates(design: Design) -> bool:
    """Whether a formula ties rates together. Their posterior is then curved, and needs smaller steps."""
    measures = (name for part in design.parts.values() for name in part.measures)
    return any(len(design.cycle.free_rates_in(name)) > 1 for name in measures)


def sample(
    design: Design, seed: int, draws: int, progress: bool = False, chains: int = CHAINS, sampler: str = "fast"
) -> Sample:
    if not design.cycle.free_rates:
        raise InputError(f"{design.cycle.file}: every rate is fixed, so there is nothing to estimate.")
    import_pymc()  # No sampler can do without it, so its failure is no reason to fall back.
    first = _FIRST_WITH_EFFECTS if design.has_effects else TARGET_ACCEPTANCES[_ties_rates(design)]
    thinning = 1
    needs_long_paths = any(kind.needs_long_paths for kind in design.evidence_kinds.values())
    if needs_long_paths and _can_lengthen(draws, chains):
        thinning, first = 1 + _mostly_unseen(design), _FIRST_WITH_LONG_PATHS
    notes: list[str] = []
    for name in SAMPLERS[SAMPLERS.index(sampler) :]:
        try:
            with np.errstate(all="ignore"):
                run = Run(seed, TUNING_STEPS[name], draws * thinning, chains, first)
                drawn, run = _in_good_coordinates(design, name, run, draws, progress)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Another release of a library can fail in any way.
            cause = str(error).strip().partition("\n")[0][:200].rstrip(".")
            cause = cause if isinstance(error, NotImplementedError) else f"{type(error).__name__}: {cause}"
            notes.append(f'The sampler "{name}" could not run ({cause}).')
            continue
        if notes:
            notes = [f'{" ".join(notes)} The same model was sampled with "{name}" instead, which is slower.']
        return Sample(drawn.values, drawn.statistics, run.target_acceptance, name, notes, run.draws // draws)
    raise InputError(*notes)

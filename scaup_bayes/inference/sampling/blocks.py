"""Sample a large model in blocks of rates that share no evidence.

The posterior is then a product, so this is exact. A sampler needs fewer steps in fewer dimensions, and a
divergence means sampling one block again, and not all of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from scaup_bayes.common.progress import progress_bar
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.priors import coordinates_of, parameters_of, shapes_of
from scaup_bayes.inference.sampling.samplers import Sample, sample

# A model with fewer parameters is sampled whole. A block has about the second number, or one group of rates.
_LARGE, _BLOCK = 150, 20
_COMBINED: dict[str, Callable[..., np.ndarray]] = {
    "diverging": np.any,
    "energy": np.sum,
    "n_steps": np.max,
    "tree_depth": np.max,
    "step_size": np.min,
}


def sample_in_blocks(
    design: Design, evidence: Evidence, seed: int, draws: int, progress: bool, sampler: str
) -> Sample:
    blocks = _blocks(design, evidence) if sampler == "fast" else []
    sampled: list[tuple[Design, Sample]] = []
    with progress_bar("Sampling", len(blocks), progress and len(blocks) > 1) as advance:
        for rates, own_seed in zip(
            blocks, np.random.default_rng(seed).integers(2**62, size=len(blocks)), strict=True
        ):
            if len(blocks) == 1 or (sampled and sampled[-1][1].sampler != sampler):
                break  # Another sampler would compile every block.
            block = _restricted(design, evidence, rates)
            sampled.append((block, sample(block, int(own_seed), draws)))
            advance()
    if len(sampled) < max(len(blocks), 2):
        return sample(design, seed, draws, progress, sampler=sampler)
    return _joined(design, sampled)


def _blocks(design: Design, evidence: Evidence) -> list[set[str]]:
    size, cycle = sum(map(math.prod, shapes_of(design).values())), design.cycle
    if size < _LARGE or design.timeline:
        return []
    group = {name: {name} for name in cycle.free_rates}
    for tied in (
        rates for kind in design.evidence_kinds.values() for rates in kind.rates_tied(cycle, evidence)
    ):
        joined = set().union(*(group[name] for name in tied))
        group |= dict.fromkeys(joined, joined)
    blocks: list[set[str]] = [set()]
    for name in cycle.free_rates:
        if not any(name in block for block in blocks):
            if blocks[-1] and len(blocks[-1] | group[name]) * size / len(group) > _BLOCK:
                blocks.append(set())
            blocks[-1] |= group[name]
    return blocks


def _restricted(design: Design, evidence: Evidence, free: set[str]) -> Design:
    cycle = design.cycle
    rates = {
        name: rate
        for name, rate in cycle.rates.items()
        if {*(rate.equals.names if rate.equals else [name])} <= free
    }
    measures = {
        name: measure for name, measure in cycle.measures.items() if {*measure.formula.names} <= rates.keys()
    }
    evidence = replace(evidence, listed_first=design.regions)
    for kind in design.evidence_kinds.values():
        evidence = kind.restricted(evidence, measures)
    block = replace(cycle, rates=rates, measures=measures)
    return build_design(block, evidence, design.structure, regions=design.regions, whole=cycle)


def _joined(design: Design, sampled: list[tuple[Design, Sample]]) -> Sample:
    samples, priors = [drawn for _, drawn in sampled], parameters_of(design)
    leading = samples[0].statistics["energy"].shape
    labels = {dim: pd.Index(names) for dim, names in coordinates_of(design).items()}
    values = {name: np.full((*leading, *shape), np.nan) for name, shape in shapes_of(design).items()}
    for block, drawn in sampled:
        block_labels = coordinates_of(block)
        for name, prior in parameters_of(block).items():
            if prior.dims:
                places = labels[priors[name].dims[-1]].get_indexer(block_labels[prior.dims[-1]])
                values[name][..., places] = drawn.values[name]
            else:
                values[name] = drawn.values[name]
    return Sample(
        values,
        {
            name: combine([drawn.statistics[name] for drawn in samples], axis=0)
            for name, combine in _COMBINED.items()
        },
        max(drawn.target_acceptance for drawn in samples),
        samples[-1].sampler,
        list(dict.fromkeys(note for drawn in samples for note in drawn.notes)),
        max(drawn.thinning for drawn in samples),
    )

"""Where samplers should look for rates that studies observe together, through formulas.

Annual survival, say, fixes only the product of two seasons' survivals. Placed one at a time, the two would
lie along a narrow ridge. So each group of such rates is placed at once, from the normal approximation

    observed link = its rough value + J (link means − their rough values) + error,

whose errors' variances follow the process SDs. Matrices are small, and are lists of rows of arrays.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.engine.frames import Frame, JointFrame, TailedFrame
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.sampling.approximations import Rates
from scaup_bayes.inference.tensors import Ops, Tensor

Matrix = list[list[Tensor]]
# The work grows with the cube of a group's size, and larger groups are left to be placed one rate at a time.
_LARGEST_GROUP = 8
# A rate within this many SDs of its limit gets the longest tail, and others less.
_NEAR, _LONGEST_TAIL = 4.0, 0.6
# A link that no region knows to within this SD lies along a ridge too curved for a normal approximation,
# as when only the product of two probabilities was ever measured. Its group is placed one rate at a time.
_WIDEST = 1.0
_STEPS = 2


def _dot(first: list[Tensor], second: list[Tensor]) -> Tensor:
    return sum(a * b for a, b in zip(first, second, strict=False))


@dataclass(frozen=True, eq=False)
class _Normal:
    """Its precision is F Fᵀ, where F is the lower triangular ``factor``. ``inverse`` is that of F."""

    factor: Matrix
    inverse: Matrix

    @classmethod
    def of(cls, precision: Matrix, ops: Ops) -> Self:
        factor: Matrix = []
        inverse: Matrix = []
        for i, given in enumerate(precision):
            row = [_dot(inverse[j][: j + 1], given) for j in range(i)]
            diagonal = ops.sqrt(given[i] - _dot(row, row))
            unit = [-_dot(row[j:], [inverse[k][j] for k in range(j, i)]) for j in range(i)] + [1.0]
            zeros = [0.0] * (len(precision) - i - 1)
            factor.append([*row, diagonal, *zeros])
            inverse.append([*(cell / diagonal for cell in unit), *zeros])
        return cls(factor, inverse)

    def solve(self, score: list[Tensor]) -> list[Tensor]:
        """The covariance times ``score``."""
        half = [_dot(row, score) for row in self.inverse]
        return [_dot(list(column), half) for column in zip(*self.inverse, strict=True)]


@dataclass(frozen=True, eq=False)
class _Evidence:
    """A group's log likelihood in each region is score · link − link · precision · link / 2."""

    columns: list[int]
    precision: Matrix
    score: list[Tensor]

    def with_prior(self, mean: Tensor, variance: Tensor, ops: Ops) -> tuple[list[Tensor], _Normal]:
        """The posterior's centre and spread. The prior's arrays have a last axis for all the free rates."""
        prior = [1 / variance[..., column] for column in self.columns]
        rows = [[*row[:i], row[i] + prior[i], *row[i + 1 :]] for i, row in enumerate(self.precision)]
        normal, pulls = _Normal.of(rows, ops), zip(self.score, prior, self.columns, strict=True)
        return normal.solve([score + own * mean[..., column] for score, own, column in pulls]), normal

    def of_overall_means(self, between: Tensor, ops: Ops) -> "_Evidence":
        """With the regions' links integrated out. ``between`` is their variance around those means."""
        size, among_regions = range(len(self.columns)), [1 / between[..., column] for column in self.columns]
        centre, normal = self.with_prior(0 * between, between, ops)
        # B (H + B)⁻¹ H, in which nothing cancels when the evidence H is weak.
        columns = [normal.solve(row) for row in self.precision]
        return _Evidence(
            self.columns,
            [[(among_regions[i] * columns[j][i]).sum(axis=-1) for j in size] for i in size],
            [(among_regions[i] * centre[i]).sum(axis=-1) for i in size],
        )

    def near(self, links: list[Tensor], rough: Array, levels_off: Flags, ops: Ops) -> "_Evidence":
        """The approximation around these links, where formulas are linear in the rates that level off.

        As such a rate nears its limit, the evidence says less and less of its link.
        """
        slopes, offsets = [], []
        for link, column in zip(links, self.columns, strict=True):
            slope, offset = 1.0, 0.0
            if levels_off[column]:
                first, here = special.expit(rough[:, column]), ops.expit(link)
                slope = here * (1 - here) / (first * (1 - first))
                offset = rough[:, column] + (here - first) / (first * (1 - first)) - slope * link
            slopes.append(slope)
            offsets.append(offset)
        rows = list(zip(slopes, self.precision, self.score, strict=True))
        return _Evidence(
            self.columns,
            [[own * other * cell for other, cell in zip(slopes, row, strict=True)] for own, row, _ in rows],
            [own * (score - _dot(row, offsets)) for own, row, score in rows],
        )


class TiedRates:
    """The ``groups`` of a design's free rates, each ending with the rate that most measures hold."""

    def __init__(self, design: Design, rates: Rates, jointly: bool) -> None:
        self.rates, holds = rates, np.asarray(rates.jacobian.any(axis=0))
        _, labels = connected_components(holds @ holds.T)
        is_bounded = [scale.kind == "probability" or bool(scale.limits) for scale in design.scales]
        best = rates.variance.min(axis=0)
        is_left_alone = is_bounded & np.isfinite(best) & (best > _WIDEST**2)
        self.groups = [
            sorted(np.flatnonzero(labels == label).tolist(), key=lambda column: holds[column].sum())
            for label in np.setdiff1d(labels, labels[is_left_alone])
            if jointly and 1 < (labels == label).sum() <= _LARGEST_GROUP
        ]
        precision = (1 / rates.variance).sum(axis=0)
        is_grouped = np.isin(np.arange(len(labels)), [column for group in self.groups for column in group])
        self.levels_off = is_grouped & is_bounded & (precision > 0)
        place = special.expit(rates.centre.mean(axis=0))
        # The square of the distance to the nearer limit, in SDs on the natural scale.
        distance = (precision + 1e-9) / np.maximum(place, 1 - place) ** 2
        self.tail = np.maximum(self.levels_off * _LONGEST_TAIL * np.minimum(_NEAR**2 / distance, 1), 1e-3)
        self.skew = self.levels_off * (4 * place - 2)

    def evidence(self, centre: Tensor, shift: Tensor, variance: Tensor) -> list[_Evidence]:
        """``centre`` is shaped (..., region, free rate), and ``shift`` and ``variance`` (..., cell)."""
        rates, evidence = self.rates, []
        for columns in self.groups:
            measures = np.flatnonzero(rates.jacobian[:, columns].any(axis=(0, 1)))
            cells = measures * len(rates.centre) + np.arange(len(rates.centre))[:, None]
            slopes = [rates.jacobian[:, column, measures] for column in columns]
            observed = shift[..., cells] - rates.misfit[:, measures]
            observed = observed + _dot(slopes, [centre[..., column, None] for column in columns])
            weighted = [slope / variance[..., cells] for slope in slopes]
            precision = [[(row * slope).sum(axis=-1) for slope in slopes] for row in weighted]
            evidence.append(
                _Evidence(columns, precision, [(row * observed).sum(axis=-1) for row in weighted])
            )
        return evidence

    def at_the_top(
        self, alone: Frame, evidence: list[_Evidence], mean: Array, variance: Array, ops: Ops
    ) -> Frame:
        """For means with this prior. Where the evidence levels off, the prior's long tail shows."""
        if not evidence:
            return alone
        joint = _joint(alone, evidence, mean, variance, len(self.tail), ops)
        return TailedFrame(**vars(joint), tail=self.tail, skew=self.skew)

    def of_regions(
        self, alone: Frame, evidence: list[_Evidence], mean: Tensor, variance: Tensor, ops: Ops
    ) -> Frame:
        """For regional means, with this variance around the overall ``mean``. It takes Gauss-Newton steps."""
        if not evidence:
            return alone
        latest = evidence
        for _ in range(_STEPS):
            links = (group.with_prior(mean, variance, ops)[0] for group in latest)
            latest = [
                group.near(own, self.rates.centre, self.levels_off, ops)
                for group, own in zip(evidence, links, strict=True)
            ]
        return _joint(alone, latest, mean, variance, len(self.tail), ops)


def _joint(
    alone: Frame, evidence: list[_Evidence], mean: Tensor, variance: Tensor, n_rates: int, ops: Ops
) -> JointFrame:
    """The frame that places each rate ``alone``, with each group placed jointly under a normal prior."""
    width, zero = max(len(group.columns) for group in evidence), 0 * (alone.centre + alone.scale)[..., 0]
    centre, scale = (
        [array[..., column] for column in range(n_rates)] for array in (alone.centre, alone.scale)
    )
    partners = np.arange(n_rates)[:, None].repeat(width, axis=1)
    mixing, unmixing = [[own] for own in scale], [[1 / own] for own in scale]
    for group in evidence:
        centres, normal = group.with_prior(mean, variance, ops)
        for place, column in enumerate(group.columns):
            partners[column, : len(group.columns)] = group.columns
            centre[column], scale[column] = centres[place], normal.inverse[place][place]
            mixing[column], unmixing[column] = (
                [row[place] for row in matrix] for matrix in (normal.inverse, normal.factor)
            )

    def stacked(cells: list[Tensor], size: int) -> Tensor:
        return ops.stack([zero + cell for cell in [*cells, *[0.0] * (size - len(cells))]], axis=-1)

    forward, back = (
        ops.stack([stacked(row, width) for row in matrix], axis=-2) for matrix in (mixing, unmixing)
    )
    return JointFrame(stacked(centre, n_rates), stacked(scale, n_rates), forward, back, partners)

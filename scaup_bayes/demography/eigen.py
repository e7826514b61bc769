"""The dominant eigenvalue of non-negative matrices, its vectors, and its derivatives.

Whatever is undefined is NaN: everything for a matrix with a negative or missing cell; the vectors
and derivatives where λ is a repeated eigenvalue; elasticities where λ is 0.
"""

from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.common.threads import in_threads
from scaup_bayes.demography.program import MatrixModel

# A repeated root is computed to about the square root of machine precision.
_SAME_ROOT = 1e-7
_CELLS_IN_A_BATCH = 100_000
_SQUARINGS = 10


@dataclass(frozen=True, eq=False)
class Eigen:
    """Both vectors sum to 1, as in Koons et al. (2006)."""

    growth_rate: Array
    stable_stage: Array
    reproductive_value: Array
    damping_ratio: Array

    @property
    def periodic(self) -> Flags:
        """Another eigenvalue is as large as λ, so the stage distribution cycles for ever."""
        return (self.damping_ratio < 1 + _SAME_ROOT) & ~np.isnan(self.stable_stage[..., 0])

    @property
    def stable_equivalents(self) -> Array:
        """v / ⟨v, w⟩: the stable equivalent ratio of a population that starts in one stage."""
        overlap = np.einsum("...i,...i", self.reproductive_value, self.stable_stage)
        return self.reproductive_value / overlap[..., None]

    @property
    def sensitivity(self) -> Array:
        """∂λ/∂aᵢⱼ = vᵢ wⱼ / ⟨v, w⟩."""
        return self.stable_equivalents[..., :, None] * self.stable_stage[..., None, :]


def elasticity(sensitivity: Array, value: Array, growth: Array) -> Array:
    """θ/λ · ∂λ/∂θ (Koons et al. 2006, Eq. 5), for rates or for cells."""
    growth = np.where(growth > 0, growth, np.nan)
    return sensitivity * value / growth.reshape(growth.shape + (1,) * (value.ndim - growth.ndim))


def growth_rate(matrices: Array) -> Array:
    """λ alone. It lies between the smallest and the largest growth of any stage, from any positive start.

    So repeated squaring finds it wherever those two meet, and only the other matrices need all their roots.
    """
    size = matrices.shape[-1]
    if size <= 2:
        return _roots(matrices)[0]
    flat = matrices.reshape(-1, size, size)
    growth = np.concatenate(
        in_threads(_by_squaring, np.array_split(flat, 1 + flat.size // _CELLS_IN_A_BATCH))
    )
    if (unsettled := np.isnan(growth)).any():
        growth[unsettled] = _roots(flat[unsettled])[0]
    return growth.reshape(matrices.shape[:-2])


def _by_squaring(matrices: Array) -> Array:
    """Adding part of the identity changes no eigenvector, and settles a periodic matrix."""
    matrices = np.ascontiguousarray(matrices)
    power = matrices + np.eye(matrices.shape[-1]) / 2
    with np.errstate(all="ignore"):
        for _ in range(_SQUARINGS // 2):
            power /= np.einsum("nij->n", power)[:, None, None]
            power = power @ power
            power = power @ power
        stable = power.sum(axis=-1)
        ratios = np.einsum("nij,nj->ni", matrices, stable) / stable
        low, high = ratios.min(axis=-1), ratios.max(axis=-1)
        return np.where(is_valid(matrices) & (high - low <= 1e-13 * high), high, np.nan)


def eigen(matrices: Array) -> Eigen:
    growth, second, gap = _roots(matrices)
    simple = gap > _SAME_ROOT * growth
    with np.errstate(all="ignore"):
        right, left = (_two_stage_vectors if matrices.shape[-1] == 2 else _vectors)(matrices, growth, simple)
        return Eigen(growth, right, left, growth / second)


def rate_sensitivity(model: MatrixModel, rates: Array) -> tuple[Eigen, Array]:
    """The eigen-analysis at ``rates``, and ∂λ/∂θ for each rate with the others held fixed."""
    solution = eigen(model.matrices(rates))
    return solution, model.chain_rule(rates, solution.sensitivity)


def is_reducible(matrices: Array) -> Flags:
    """Whether some stage cannot be reached from some other."""
    size = matrices.shape[-1]
    reach = ((matrices > 0) | np.eye(size, dtype=bool)).astype(np.float32)
    for _ in range(size.bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return np.asarray(~reach.all(axis=(-2, -1)))


def remarks(matrices: Array, solution: Eigen) -> tuple[list[str], list[str]]:
    """What a reader should know of these results: what is unusual, and what is undefined."""
    valid, cycles = is_valid(matrices), solution.periodic
    unusual = {
        "periodic: the stage distribution cycles for ever, and the stable stage distribution that is "
        "reported is its average": cycles,
        "reducible: some stage cannot be reached from another, so growth can depend on the start": valid
        & is_reducible(matrices),
    }
    undefined = {
        "invalid, with a negative or missing cell: λ is undefined": ~valid,
        "without growth: λ is 0, so elasticities are undefined": solution.growth_rate == 0,
        "degenerate: λ is a repeated eigenvalue, so its vectors and sensitivities are undefined": valid
        & np.isnan(solution.stable_stage[..., 0]),
    }

    def sentences(cases: dict[str, Flags]) -> list[str]:
        return [
            f"{'The matrix is' if flags.all() else f'{flags.sum():,} of {flags.size:,} matrices are'} {case}."
            for case, flags in cases.items()
            if flags.any()
        ]

    return sentences(unusual), sentences(undefined)


def is_valid(matrices: Array) -> Flags:
    return np.asarray(((matrices >= 0) & (matrices < np.inf)).all(axis=(-2, -1)))


def grows_faster(matrices: Array, target: float) -> Flags:
    """λ ≥ target, without finding λ: below the target, (target·I − A)⁻¹ is non-negative."""
    size = matrices.shape[-1]
    if size > 2:
        try:
            solution = np.linalg.solve(target * np.eye(size) - matrices, np.ones(size))
            return np.asarray((solution <= 0).any(axis=-1))
        except np.linalg.LinAlgError:
            pass  # The target is an eigenvalue of one matrix.
    return growth_rate(matrices) >= target


def _roots(matrices: Array) -> tuple[Array, Array, Array]:
    """λ, the largest modulus among the other eigenvalues, and the distance to the nearest of them."""
    size = matrices.shape[-1]
    valid = is_valid(matrices)
    if size == 2:
        a, b, c, d = _corners(matrices)
        with np.errstate(invalid="ignore"):
            gap = np.where(valid, np.sqrt((a - d) ** 2 + 4 * b * c), np.nan)
            return (a + d + gap) / 2, np.abs(a + d - gap) / 2, gap
    flat = np.where(valid[..., None, None], matrices, 0).reshape(-1, size, size)
    batches = np.array_split(flat, 1 + flat.size // _CELLS_IN_A_BATCH)
    roots = np.concatenate(in_threads(np.linalg.eigvals, batches)).reshape(matrices.shape[:-1])
    # Periodic matrices have several roots of one modulus. λ is the one with the largest real part.
    roots = np.sort(roots, axis=-1)
    growth = np.where(valid, np.maximum(roots[..., -1].real, 0), np.nan)
    others = roots[..., :-1]
    gap = np.abs(others - growth[..., None]).min(axis=-1, initial=np.inf)
    return growth, np.abs(others).max(axis=-1, initial=0), gap


def _corners(matrices: Array) -> tuple[Array, Array, Array, Array]:
    return matrices[..., 0, 0], matrices[..., 0, 1], matrices[..., 1, 0], matrices[..., 1, 1]


def _two_stage_vectors(matrices: Array, growth: Array, simple: Flags) -> tuple[Array, Array]:
    """Sums of the rows and columns of adj(λI − A), which cannot vanish when λ is simple."""
    a, b, c, d = _corners(matrices)
    above_a, above_d = np.maximum(growth - a, 0), np.maximum(growth - d, 0)
    total = np.where(simple, above_a + above_d + b + c, np.nan)
    right = np.stack([above_d + b, above_a + c]) / total
    left = np.stack([above_d + c, above_a + b]) / total
    return np.moveaxis(right, 0, -1), np.moveaxis(left, 0, -1)


def _vectors(matrices: Array, growth: Array, simple: Flags) -> tuple[Array, Array]:
    """Solve (A − λI) w = 0 with Σw = 1. No other eigenvector is needed, so none need exist."""
    size = matrices.shape[-1]
    bordered = np.ones((*growth.shape, size + 1, size + 1))
    bordered[..., :size, :size] = matrices - growth[..., None, None] * np.eye(size)
    bordered[..., size, size] = 0
    bordered[~simple] = np.eye(size + 1)
    last = np.eye(size + 1)[size]

    def solve(system: Array) -> Array:
        vector = np.maximum(np.linalg.solve(system, last)[..., :size], 0)
        return np.where(simple[..., None], vector, np.nan)

    return solve(bordered), solve(np.swapaxes(bordered, -2, -1))

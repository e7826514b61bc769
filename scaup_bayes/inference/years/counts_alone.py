"""The counts fitted without the rates: as a random walk with drift, and with a pull towards a level.

Both are the Gompertz state-space model of the log size x, with x̄ the mean of the log counts,

    x[t + 1] = x[t] + drift − b (x[t] − x̄) + Normal(0, process SD)

in which b is 0 for the random walk. The two SDs and b are integrated over a grid, and the rest exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.years import history, kalman
from scaup_bayes.inference.years.series import COUNT_ERROR, Series

_DRAWS, _GRID = 4000, 50
# The prior mean of the process SD.
_PROCESS_SD = 0.2
# The prior SD of the drift: flat where only growth is wanted, and plausible where two models are compared.
_FLAT_DRIFT_SD, _DRIFT_SD = 1.0, 0.1
# Under regulation, b is uniform between 0 and 1.
_STRENGTHS = (np.arange(10) + 0.5) / 10


class Regulation(NamedTuple):
    """The probability of regulation, from even odds, and the risk of halving under each model."""

    p_regulated: float
    risk_unregulated: float
    risk_regulated: float


def _sd_grid(series: Series) -> tuple[dict[str, Array], Array]:
    """The SDs at each point, shaped (point, region), and the log of each point's prior probability."""
    levels = special.expit(np.linspace(-7, 7, _GRID))
    process, error = (grid.reshape(-1, 1) for grid in np.meshgrid(*[-np.log1p(-levels)] * 2))
    # A published growth rate's interval is taken as it stands.
    sds = {
        "yearly_mismatch_sd": _PROCESS_SD * process * series.is_counted.any(axis=0) + 1e-9,
        "count_error_sd": COUNT_ERROR * error + np.zeros(len(series.regions)),
    }
    log_prior = np.log(np.outer(*[levels * (1 - levels)] * 2)).reshape(-1, 1)
    return sds | {"demographic_sd": 0 * sds["count_error_sd"]}, log_prior


def realized_growth(series: Series, rng: np.random.Generator) -> Array:
    """Under the random walk, shaped (draw, counted region)."""
    sds, log_prior = _sd_grid(series)
    still = np.zeros((series.n_years - 1, 1, len(series.regions)))
    logp = kalman.filtered(series, still + 0 * log_prior, sds).total_logp(_FLAT_DRIFT_SD) + log_prior
    chosen = np.column_stack([rng.choice(len(logp), _DRAWS, p=special.softmax(column)) for column in logp.T])
    values = {name: np.take_along_axis(points, chosen, axis=0) for name, points in sds.items()}
    sizes = history.log_sizes(series, still + 0.0 * chosen, values, _FLAT_DRIFT_SD, rng)[1]
    return history.realized_growth(series, sizes)


def regulation(series: Series, years: int, rng: np.random.Generator) -> Regulation:
    """For the series of one region, with the risk of halving within ``years``."""
    evidence, risks = zip(*(_fit(series, b, years, rng) for b in (np.zeros(1), _STRENGTHS)), strict=True)
    return Regulation(float(special.softmax(evidence)[1]), *risks)


def _fit(series: Series, strengths: Array, years: int, rng: np.random.Generator) -> tuple[float, float]:
    """The log marginal likelihood, and the risk, when b is equally likely to be any of ``strengths``."""
    (sds, log_prior), level = _sd_grid(series), series.log_count[series.is_counted > 0].mean()
    strength = np.repeat(strengths, len(log_prior))[:, None]
    sds = {name: np.tile(points, (len(strengths), 1)) for name, points in sds.items()}
    pull = np.broadcast_to(strength * level, (series.n_years - 1, *strength.shape))
    forward = kalman.filtered(series, pull, sds, persistence=1 - strength)
    logp = (forward.total_logp(_DRIFT_SD) + np.tile(log_prior, (len(strengths), 1)))[:, 0]
    chosen = rng.choice(len(logp), _DRAWS, p=special.softmax(logp)), 0

    precision = forward.information[chosen] + 1 / _DRIFT_SD**2
    drift = rng.normal(forward.score[chosen] / precision, precision**-0.5)
    mean = forward.level[-1][chosen] + forward.loading[-1][chosen] * drift
    start = size = lowest = rng.normal(mean, forward.variance[-1][chosen] ** 0.5)
    for _ in range(years):
        size = rng.normal(size + drift - strength[chosen] * (size - level), sds["yearly_mismatch_sd"][chosen])
        lowest = np.minimum(lowest, size)
    return special.logsumexp(logp) - np.log(len(strengths)), float((lowest < start - np.log(2)).mean())

import numpy as np
import pytest
from numpy.testing import assert_allclose

import scaup_bayes as sb

# From benchmarks/r/moments.R: simple variance, weighted variance, weighted mean, limits of the variance.
METAFOR = [
    (
        [0.12, 0.35, 0.61, 0.28, 0.44, 0.09, 0.73],
        [0.04, 0.11, 0.07, 0.15, 0.05, 0.03, 0.12],
        [0.0484809524, 0.0502013460, 0.3649876417, 0.0176030577, 0.2687327541],
    ),
    (
        [8.6, 9.9, 7.8, 9.3, 9.2],
        [0.3, 0.4, 0.6, 0.4, 0.17],
        [0.4732200000, 0.3868611419, 9.0241980392, 0.0127427654, 4.9686177106],
    ),
]


@pytest.mark.parametrize(("estimates", "se", "expected"), METAFOR)
def test_matches_metafor_to_its_printed_digits(estimates, se, expected):
    simple, weighted = sb.burnham(estimates, se), sb.burnham(estimates, se, weighted=True)
    assert_allclose(
        [simple.raw_variance, weighted.raw_variance, weighted.mean, weighted.lower**2, weighted.upper**2],
        expected,
        rtol=0,
        atol=1e-10,
    )


@pytest.mark.parametrize("weighted", [False, True])
def test_a_negative_root_is_shown_as_zero_with_the_reason(weighted):
    found = sb.burnham([0.49, 0.50, 0.51], [0.1] * 3, weighted)
    assert (found.raw_variance, found.process_sd) == (pytest.approx(-0.0099), 0)
    assert "shown as 0" in found.note


@pytest.mark.parametrize("weighted", [False, True])
def test_the_se_is_not_read_as_a_variance(weighted):
    assert sb.burnham([0.3, 0.5, 0.7], [0.1] * 3, weighted).raw_variance == pytest.approx(0.03)


def test_an_se_of_zero_is_unknown():
    found = sb.burnham([0.3, 0.5, 0.7], [0, 0.1, 0.1], weighted=True)
    assert found.mean == pytest.approx(0.5)
    assert "unknown" in found.note


def test_bi_average():
    assert sb.bi_average([0.2, 0.6], [30, 10]) == pytest.approx((0.4 + 0.3) / 2)
    with pytest.raises(sb.InputError):
        sb.bi_average([0.2, 0.6], [30, np.nan])

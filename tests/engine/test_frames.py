"""A frame is one to one, and its slopes add up to its log Jacobian."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from scaup_bayes.engine.frames import Frame, GroupFrame, JointFrame, LogFrame, SdFrame, TailedFrame
from scaup_bayes.inference.tensors import NUMPY

GROUPS = np.array([0, 0, 1]), np.array([[0, 1], [2, 0]]), np.array([[0.5, 0.5], [1, 0]])
MIXING = np.array([[0.5, 0, -1], [0, 1, 0.4], [0, 0, 2]])
JOINT = np.arange(3.0), np.diag(MIXING), MIXING, np.linalg.inv(MIXING), np.tile(np.arange(3), (3, 1))
FRAMES = {
    "joint": JointFrame(*JOINT),
    "tailed": TailedFrame(*JOINT, np.array([1e-3, 0.6, 0.2]), np.array([0, 1, -0.5])),
    "linear": Frame(np.arange(3.0), np.array([0.5, 1, 2])),
    "groups": GroupFrame(np.arange(3.0), np.array([0.5, 1, 2]), np.array([0.3, 0.3, 2]), *GROUPS),
    "log": LogFrame(-1.0, 0.6),
    "sd": SdFrame(-0.5, 0.3, 0.5),
    "share": SdFrame(0.0, 0.5, 1.0, True),
}


@pytest.mark.parametrize("name", FRAMES)
@given(arrays(float, 3, elements=st.floats(-3, 3)))
def test_the_inverse_and_the_jacobian(name, raw):
    frame, steps = FRAMES[name], 1e-6 * np.eye(3)
    jacobian = (frame.value(raw + steps, NUMPY) - frame.value(raw - steps, NUMPY)) / 2e-6
    assert frame.log_slope(raw, NUMPY).sum() == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)
    if name != "log":  # PyMC inverts that one itself.
        assert_allclose(frame.raw(frame.value(raw, NUMPY), NUMPY), raw, atol=1e-8)

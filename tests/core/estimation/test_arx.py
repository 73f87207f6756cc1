import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal

from bdbattery.core.estimation.arx import LEADS, to_circuit, to_fractions

ohms = st.floats(1e-3, 0.2)


@st.composite
def circuits(draw, pairs):
    taus = np.cumprod([draw(st.floats(2, 12)) for _ in range(pairs)])
    found = [(draw(ohms), tau) for tau in taus] + [(0, 1)] * (3 - pairs)
    return np.array([draw(ohms), *np.ravel(found)])


def recovered(theta, dt, discretisation="exact"):
    circuit, pairs = np.array([0, 0, 1, 0, 1, 0, 1.0]), len(theta) // 2
    to_fractions(np.asarray(theta, dtype=float), pairs, circuit)
    return circuit if to_circuit(circuit, pairs, dt, LEADS[discretisation]) else None


@pytest.mark.parametrize("pairs", [1, 2, 3])
@given(data=st.data(), dt=st.sampled_from([1.0, 5.0]))
def test_a_circuit_comes_back_from_its_difference_equation(pairs, data, dt):
    circuit = data.draw(circuits(pairs))
    poles = np.exp(-dt / circuit[2::2][:pairs])
    b, a = signal.invres(circuit[1::2][:pairs] * (1 - poles), poles, circuit[:1], tol=0)
    assert recovered([*-a[1:], *b], dt) == pytest.approx(circuit, rel=1e-5)


@given(circuits(1))
def test_wangs_bilinear_coefficients_come_back(circuit):
    r0, r1, tau = circuit[:3]
    a, b0, b1 = np.array([2 * tau - 1, r0 + r1 + 2 * tau * r0, r0 + r1 - 2 * tau * r0]) / (2 * tau + 1)
    assert recovered([a, b0, b1], 1.0, "bilinear") == pytest.approx(circuit, rel=1e-9)


@given(circuits(2))
def test_xias_backward_euler_coefficients_come_back(circuit):
    r0, r1, tau1, r2, tau2 = circuit[:5]
    a, b, c = tau1 * tau2, tau1 + tau2, r0 + r1 + r2
    d = r0 * b + r1 * tau2 + r2 * tau1
    theta = np.array([b + 2 * a, -a, c + d + a * r0, -d - 2 * a * r0, a * r0]) / (1 + b + a)
    assert recovered(theta, 1.0, "backward-euler") == pytest.approx(circuit, rel=1e-6)


@pytest.mark.parametrize(
    "theta",
    [[1.0, -0.5, 0.03, 0, 0], [2.1, -1.09, 0.03, 0, 0], [1.7, -0.72, 0.03, -0.06, 0.02]],
    ids=["oscillating", "unstable", "negative resistance"],
)
def test_a_theta_that_is_no_circuit_is_refused(theta):
    assert recovered(theta, 1.0) is None

import numpy as np
import pytest
from filterpy.kalman import (
    ExtendedKalmanFilter,
    IMMEstimator,
    KalmanFilter,
    MerweScaledSigmaPoints,
    UnscentedKalmanFilter,
)
from scipy.interpolate import make_interp_spline

import bdbattery as bb

R, P0, Q = 0.01**2, np.diag([0.2, 0.01, 0.01]) ** 2, np.diag([0.02, 0.004, 0.004]) ** 2 / 3600
TUNING = {
    "filter.voltage_noise_v": 0.01,
    "filter.soc0_std": 0.2,
    "filter.rc0_std_v": 0.01,
    "filter.soc_noise_per_root_h": 0.02,
    "filter.rc_noise_v_per_root_h": 0.004,
}


def linear_part(cell):
    a = np.exp(-1 / np.array([cell.circuit.tau1_s, cell.circuit.tau2_s]))
    b = np.array([cell.circuit.r1_ohm, cell.circuit.r2_ohm]) * (1 - a)
    return np.diag([1, *a]), np.array([1 / 3600 / cell.capacity_ah, *b])


@pytest.fixture
def case(cell, simulate):
    ocv = make_interp_spline(*cell.ocv.points(), k=1)

    def voltage(x, current):
        return np.array([ocv(x[0]) + x[1] + x[2] + cell.circuit.r0_ohm * current])

    return simulate(cell, 500, soc0=0.83), ocv, voltage, *linear_part(cell)


def assert_equal(result, soc, variance):
    assert np.abs(result["soc"] - soc).max() < 1e-8
    assert np.abs(result["soc_std"] - np.sqrt(variance)).max() < 1e-8


def test_ekf(cell, case):
    log, ocv, voltage, A, B = case
    peer, rows = ExtendedKalmanFilter(3, 1), []
    peer.x, peer.P, peer.F, peer.B, peer.Q, peer.R = np.array([0.6, 0, 0]), P0, A, B, Q, R
    for current, measured in zip(log.current_a, log.voltage_v, strict=True):
        peer.update(measured, lambda x: np.array([[ocv(x[0], 1), 1, 1]]), voltage, hx_args=(current,))
        rows.append((peer.x[0], peer.P[0, 0]))
        peer.predict(current)
    assert_equal(bb.run("ekf", cell=cell, log=log, soc0=0.6, set=TUNING), *np.transpose(rows))


@pytest.mark.parametrize(("name", "settings"), [("ukf", {}), ("awukf", {"filter.adaptation": 0})])
def test_ukf(cell, case, name, settings):
    log, _, voltage, A, B = case
    points, rows = MerweScaledSigmaPoints(3, alpha=0.5, beta=2, kappa=0), []
    peer = UnscentedKalmanFilter(3, 1, 1.0, voltage, lambda x, dt, current: A @ x + B * current, points)
    peer.x, peer.P, peer.Q, peer.R = np.array([0.6, 0, 0]), P0, Q, R
    for current, measured in zip(log.current_a, log.voltage_v, strict=True):
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # filterpy's own would leave Q out.
        peer.update(measured, current=current)
        rows.append((peer.x[0], peer.P[0, 0]))
        peer.predict(current=current)
    assert_equal(bb.run(name, cell=cell, log=log, soc0=0.6, set=TUNING | settings), *np.transpose(rows))


def test_central_differences_with_h_infinity_and_sage_husa(cell, case):
    """filterpy has no such filter, so this is Sang's equations 15 and 20 to 24 in matrix form."""
    log, _, voltage, A, B = case
    gamma, b, h, fitted = 0.5, 0.99, np.sqrt(3), cell.circuit.error_v**2
    x, P, noise, rows = np.array([0.6, 0, 0]), P0, fitted, []
    for k, (current, measured) in enumerate(zip(log.current_a, log.voltage_v, strict=True)):
        L, centre = np.linalg.cholesky(P), voltage(x, current)[0]
        high, low = (voltage(x[:, None] + side * L, current)[0] for side in (h, -h))
        error = measured - centre * (h**2 - 3) / h**2 - np.sum(high + low) / (2 * h**2)
        spread = np.sum(
            (high - low) ** 2 / (4 * h**2) + (high + low - 2 * centre) ** 2 * (h**2 - 1) / (4 * h**4)
        )
        lasting = min(noise, 4 * fitted)
        Pyy, Pxy = spread + R * lasting / fitted + noise - lasting, (L @ (high - low) / (2 * h))[:, None]
        x = x + Pxy[:, 0] / Pyy * error
        outer = np.hstack([Pxy, P])
        P = P - outer @ np.linalg.inv(np.block([[Pyy, Pxy.T], [Pxy, P - gamma * np.eye(3)]])) @ outer.T
        d = (1 - b) / (1 - b ** (k + 1))
        noise = max((1 - d) * noise + d * (error**2 - spread), fitted / 4)
        rows.append((x[0], P[0, 0]))
        x, P = A @ x + B * current, A @ P @ A.T + Q
    settings = TUNING | {"filter.gamma": gamma, "filter.noise_forgetting": b}
    assert_equal(bb.run("cdhf", cell=cell, log=log, soc0=0.6, set=settings), *np.transpose(rows))


class OnArtificialMeasurements(KalmanFilter):
    def __init__(self, mode):
        super().__init__(3, 3)
        self.r0_ohm, (self.F, self.B) = mode.circuit.r0_ohm, linear_part(mode)
        self.x, self.P, self.Q, self.H = np.array([0.7, 0, 0]), P0, Q, np.eye(3)
        self.R = R * np.diag([1 / 1.2**2, 1, 1])

    def update(self, sample):
        soc, u1, u2 = self.x
        inner = sample[1] - self.r0_ohm * sample[0] - 3.0
        super().update(np.array([(inner - u1 - u2) / 1.2, inner - 1.2 * soc - u2, inner - 1.2 * soc - u1]))


def test_imm_on_a_linear_model(cell, simulate):
    new = cell.changed(ocv={"soc": [0, 1], "voltage_v": [3.0, 4.2]})
    modes = [new.changed(capacity_ah=ah, r0_ohm=r0) for ah, r0 in ((2, 0.03), (1.8, 0.031), (1.6, 0.032))]
    log, rows = simulate(modes[1], 400, soc0=0.75), []
    transition = np.where(np.eye(3), 0.99, 0.005)
    peer = IMMEstimator([OnArtificialMeasurements(mode) for mode in modes], np.ones(3) / 3, transition)
    for sample in zip(log.current_a, log.voltage_v, strict=True):
        peer.update(sample)
        rows.append((peer.x[0], peer.P[0, 0], *peer.mu))
        peer.predict(sample[0])
    result = bb.run(
        "kf-imm", cell=new.changed(modes=modes), log=log, soc0=0.7, set=TUNING | {"filter.stay": 0.99}
    )
    assert_equal(result, *np.transpose(rows)[:2])
    assert np.abs(result["mode_probability"] - np.array(rows)[:, 2:]).max() < 1e-8
    assert np.ptp(result["mode_probability"][-1]) > 0.05

"""The five papers in slow, plain NumPy, from their equations. Nothing here comes from the package.

Numbers in comments are a paper's equations. Positive current charges, and x is [SOC, U1, ...]. What a paper
leaves open is read as docs/identification.md says.
"""

import numpy as np
from numpy.linalg import cholesky, det, inv, norm, solve
from scipy.interpolate import make_interp_spline

OPEN_P0, OPEN_Q, OPEN_R = np.array([1e-2, 1e-4, 1e-4]), np.array([1e-10, 1e-8, 1e-8]), 0.03**2
LEAST_R = 1e-6


class Battery:
    def __init__(self, cell, T):
        self.T, self.capacity = T, cell.capacity_ah
        self.ocv = make_interp_spline(*cell.ocv.points(), k=1)
        self.inverse = make_interp_spline(*cell.ocv.points()[::-1], k=1)

    def usual(self, pairs):
        """The circuit [R0, R1, tau1, ...] that stands in until one is found."""
        r = 0.1 / self.capacity
        return np.array([r, 0.7 * r, 100] if pairs == 1 else [r, 0.4 * r, 25, 0.3 * r, 400])

    def matrices(self, c, capacity=None):
        a = np.exp(-self.T / c[2::2])
        return np.diag([1, *a]), np.array([self.T / 3600 / (capacity or self.capacity), *(c[1::2] * (1 - a))])

    def voltage(self, c, x, current):
        return self.ocv(x[0]) + x[1:].sum(axis=0) + c[0] * current


def rls(theta, P, phi, y, lam, M=1):
    K = P @ phi / (lam + phi @ P @ phi)
    for _ in range(M):
        theta = theta + K * (y - phi @ theta)
    P = (P - np.outer(K, phi @ P)) / lam
    return theta, (P + P.T) / 2


def physical(found, last):
    return np.array(found) if np.all(np.array(found) > 0) else last


def two_pairs(r0, product, total, steady, d):
    """From (r0 a s² + d s + steady) / (a s² + total s + 1), where a is the product of the two taus."""
    root = np.sqrt(total**2 - 4 * product)
    fast, slow = (total - root) / 2, (total + root) / 2
    r_slow = (slow * steady + fast * r0 - d) / (slow - fast)
    return [r0, steady - r0 - r_slow, fast, r_slow, slow]


def from_bilinear(theta, T):
    a1, a2, b0, b1, b2 = theta[:5]
    rest = 1 - a1 - a2
    product, total = T**2 * (1 + a1 - a2) / (4 * rest), T * (1 + a2) / rest
    return two_pairs(
        (b0 - b1 + b2) / (1 + a1 - a2), product, total, (b0 + b1 + b2) / rest, T * (b0 - b2) / rest
    )


def from_backward_euler(theta, T):
    """Xia's 10 and 11."""
    k1, k2, k3, k4, k5 = -theta[0], -theta[1], *theta[2:]
    rest = k1 + k2 + 1
    product, total = T**2 * k2 / rest, -T * (k1 + 2 * k2) / rest
    return two_pairs(k5 / k2, product, total, (k3 + k4 + k5) / rest, -T * (k4 + 2 * k5) / rest)


def sigma_points(x, P, scale):
    L = cholesky(scale * P)
    return np.column_stack([x, x[:, None] + L, x[:, None] - L])


def unscented_update(cell, c, x, P, wm, wc, scale, current, voltage):
    X = sigma_points(x, P, scale)
    Y = cell.voltage(c, X, current)
    Pyy = wc @ (Y - wm @ Y) ** 2 + OPEN_R
    K = (X - x[:, None]) @ (wc * (Y - wm @ Y)) / Pyy
    return x + K * (voltage - wm @ Y), P - np.outer(K, K) * Pyy, X, Y


def unscented_prediction(cell, c, x, P, wm, wc, scale, current):
    A, B = cell.matrices(c)
    X = A @ sigma_points(x, P, scale) + B[:, None] * current
    apart = X - (X @ wm)[:, None]
    return X @ wm, apart * wc @ apart.T + np.diag(OPEN_Q[: len(x)])


def fang(cell, I, V, soc0, p, mu):
    theta, c = np.zeros(6), cell.usual(2)
    x, P = np.array([soc0, 0, 0]), np.diag(OPEN_P0)
    wm = np.array([-2, *[1 / 2] * 6])  # 21, with alpha² = 1/3 and kappa = 0.
    wc = wm + (1 - 1 / 3 + 2) * np.eye(7)[0]
    r0, variance = c[0], (3 * c[0]) ** 2
    for k in range(len(I)):
        if k >= 2:
            t = np.arange(max(2, k - p + 1), k + 1)
            Phi = np.column_stack([V[t - 1], V[t - 2], I[t], I[t - 1], I[t - 2], np.ones(len(t))])  # 11
            theta = theta + solve(Phi.T @ Phi + mu * np.eye(6), Phi.T @ (V[t] - Phi @ theta))  # 14 to 17
            c = physical(from_bilinear(theta, cell.T), c)
        x, P, X, Y = unscented_update(cell, c, x, P, wm, wc, 1, I[k], V[k])  # 25 to 30
        scores = norm(x[:, None] - X, axis=0) * np.abs(V[k] - Y)
        wm = wc = scores / scores.sum()
        K = variance * I[k] / (I[k] ** 2 * variance + OPEN_R)  # 33, 34
        r0 += K * (V[k] - cell.ocv(x[0]) - x[1:].sum() - r0 * I[k])
        variance = (1 - K * I[k]) * variance + (0.1 * cell.usual(2)[0]) ** 2 / 3600
        yield {"soc": x[0], "r0_identified_ohm": c[0], "r1_ohm": c[1], "r0_ohm": r0}
        x, P = unscented_prediction(cell, c, x, P, wm, wc, 1, I[k])  # 22 to 24


def xia(cell, I, V, soc0, lam=0.999, eta=0.8):
    theta, H, c, U, errors = np.zeros(5), 1e5 * np.eye(5), cell.usual(2), np.zeros(len(I)), []
    x, P, R = np.array([soc0, 0, 0]), 1e-6 * np.eye(3), 0.05
    for k in range(len(I)):
        U[k] = V[k] - cell.ocv(x[0])
        if k >= 3:  # No SOC has been fed back at the first sample.
            theta, H = rls(
                theta, H, np.array([U[k - 1], U[k - 2], I[k], I[k - 1], I[k - 2]]), U[k], lam
            )  # 4, 9
            c = physical(from_backward_euler(theta, cell.T), c)
        G = np.array([cell.ocv(x[0], 1), 1, 1])  # 34
        K = P @ G / (G @ P @ G + R)  # 22
        errors.append(V[k] - cell.voltage(c, x, I[k]))  # 24
        x = x + K * errors[-1]  # 23
        M = max(1, round((k + 1) * eta ** (errors[-1] ** 2 / np.mean(np.square(errors)))))  # 25, 26
        C = np.mean(np.square(errors[-M:]))  # 27
        R, Q = max(C - G @ P @ G, LEAST_R), np.outer(K, K) * C  # 28
        P = (np.eye(3) - np.outer(K, G)) @ P  # 29
        yield {"soc": x[0], "r0_ohm": c[0], "r1_ohm": c[1], "window_samples": M, "learnt_noise_volt": R**0.5}
        A, B = cell.matrices(c)
        x, P = A @ x + B * I[k], A @ P @ A.T + Q  # 20, 21


def bustos(modes, T, I, V, soc0, sliding):
    """For five modes, newest first, with table 7."""
    cells = [Battery(mode, T) for mode in modes]
    names = ("r0_ohm", "r1_ohm", "tau1_s", "r2_ohm", "tau2_s")
    circuits = [np.array([getattr(mode.circuit, name) for name in names]) for mode in modes]
    usual = [1e-8, 5e-9, 5e-9]
    Q, R = [usual, usual, [1e-7, 5e-9, 5e-9], usual, [1e-6, 5e-8, 5e-8]], 0.05 * np.eye(3)
    delta = [[100, each, each] for each in (50, 10, 9, 10, 10)]
    p = np.where(np.eye(5), 0.9999, 0.0001 / 4)
    x, P, prior, capacities = (
        np.array([[soc0, 0, 0]] * 5),
        np.array([np.diag(OPEN_P0)] * 5),
        np.full(5, 0.2),
        [],
    )
    for current, voltage in zip(I, V, strict=True):
        likelihood = np.zeros(5)
        for j, (cell, c) in enumerate(zip(cells, circuits, strict=True)):
            (soc, u1, u2), inner = x[j], voltage - c[0] * current
            z = np.array(
                [cell.inverse(inner - u1 - u2), inner - cell.ocv(soc) - u2, inner - cell.ocv(soc) - u1]
            )
            e, S = z - x[j], P[j] + R  # 26 to 28
            K = np.diag(np.minimum(np.abs(e) / delta[j], 1)) if sliding else P[j] @ inv(S)  # 13, 10
            x[j], P[j] = x[j] + K @ e, (np.eye(3) - K) @ P[j] @ (np.eye(3) - K).T + K @ R @ K.T  # 14, 15
            likelihood[j] = np.exp(-e @ solve(S, e) / 2) / np.sqrt(det(2 * np.pi * S))  # 21
        mu = likelihood * prior / (likelihood @ prior)  # 22, 23
        capacities.append(mu @ [cell.capacity for cell in cells])
        soc, rc = mu @ x[:, 0], mu @ x[:, 1:].sum(axis=1)  # 24
        r0 = (voltage - mu @ [cell.ocv(soc) for cell in cells] - rc) / current  # 29
        yield {"soc": soc, "mode_probability": mu, "capacity_ah": np.mean(capacities), "r0_measured_ohm": r0}
        prior = mu @ p  # 17
        mixing = p * mu[:, None] / prior  # 16
        mixed = mixing.T @ x  # 18
        spread = [
            sum(mixing[i, j] * (P[i] + np.outer(x[i] - mixed[j], x[i] - mixed[j])) for i in range(5))  # 19
            for j in range(5)
        ]
        for j in range(5):
            A, B = cells[j].matrices(circuits[j])
            x[j], P[j] = A @ mixed[j] + B * current, A @ spread[j] @ A.T + np.diag(Q[j])  # 6, 7


class Acdhf:
    def __init__(self, x, variances, gamma, b=0.998):
        self.x, self.P, self.gamma, self.b = np.array(x), np.diag(variances), gamma, b
        self.k, self.r, self.R = 0, 0.0, OPEN_R

    def update(self, observe, voltage):
        x, P, n, h = self.x, self.P, len(self.x), np.sqrt(3)
        L, centre = cholesky(P), observe(x)
        high, low = observe(x[:, None] + h * L), observe(x[:, None] - h * L)
        mean = centre * (h**2 - n) / h**2 + np.sum(high + low) / (2 * h**2)
        spread = np.sum(
            (high - low) ** 2 / (4 * h**2) + (high + low - 2 * centre) ** 2 * (h**2 - 1) / (4 * h**4)
        )
        e, Pyy, Pxy = voltage - mean - self.r, spread + self.R, L @ (high - low)[:, None] / (2 * h)  # 23, 24
        outer, middle = np.hstack([Pxy, P]), np.block([[Pyy, Pxy.T], [Pxy, P - self.gamma * np.eye(n)]])
        self.x, self.P = x + Pxy[:, 0] / Pyy * e, P - outer @ solve(middle, outer.T)  # 15
        d = (1 - self.b) / (1 - self.b ** (self.k + 1))  # 20
        self.r = (1 - d) * self.r + d * (voltage - mean)  # 21
        self.R, self.k = max((1 - d) * self.R + d * (e**2 - spread), LEAST_R), self.k + 1  # 22

    def predict(self, A, Bu, Q):
        self.x, self.P = A @ self.x + Bu, A @ self.P @ A.T + np.diag(Q)


def sang(cell, I, V, soc0, gamma=100):
    theta, H, c, U = np.zeros(5), 1e5 * np.eye(5), cell.usual(2), np.zeros(len(I))
    first, inverse = Acdhf([soc0, 0, 0], OPEN_P0, gamma), 1 / cell.capacity
    second = Acdhf([inverse, V[0] - c[0] * I[0], 0, 0], [(0.05 * inverse) ** 2, 0.2**2, 1e-4, 1e-4], gamma)
    fed_back = np.nan
    for k in range(len(I)):
        capacity = 1 / second.x[0]
        U[k] = V[k] - cell.ocv(fed_back + I[k - 1] * cell.T / 3600 / capacity)
        if k >= 3:
            phi = np.array([U[k - 1], U[k - 2], I[k], I[k - 1], I[k - 2]])  # 9
            theta, H = rls(theta, H, phi, U[k], 0.998, M=2)  # 6, 7
            c = physical(from_bilinear(theta, cell.T), c)
        first.update(lambda x, c=c, k=k: cell.voltage(c, x, I[k]), V[k])  # 4
        second.update(lambda x, c=c, k=k: x[1:].sum(axis=0) + c[0] * I[k], V[k])  # 13
        fed_back = first.x[0]
        yield {"soc": fed_back, "r0_ohm": c[0], "capacity_ah": 1 / second.x[0], "ocv_volt": second.x[1]}
        A, B = cell.matrices(c, capacity)
        first.predict(A, B * I[k], OPEN_Q)  # 3
        A = np.diag([1, *A.diagonal()])
        A[1, 0] = cell.ocv(fed_back, 1) * I[k] * cell.T / 3600  # 14
        second.predict(A, np.array([0, 0, *B[1:]]) * I[k], np.square([0.005 * inverse, 0.01, 0, 0]) / 3600)


def anneal(cost, start, uniform, moves=8):
    """Over lambda from 1 down to 0.95, as a share of that range."""
    here = best = start
    temperature, reach = 0.1 * cost(start), 1.0
    for _ in range(moves):
        there, chance = np.clip(here + reach * (2 * uniform() - 1), 0, 1), uniform()
        if cost(there) < cost(here) or chance < np.exp((cost(here) - cost(there)) / temperature):
            here = there
            best = min(best, here, key=cost)
        temperature, reach = 0.6 * temperature, 0.6 * reach
    return best


def wang(cell, I, V, soc0, uniform):
    theta, H, c, share, T = np.zeros(4), 1e5 * np.eye(4), cell.usual(1), 0.0, cell.T
    x, P, last = np.array([soc0, 0]), np.diag(OPEN_P0[:2]), (np.zeros(4), 0.0)
    wm = np.array([1 / 3, *[1 / 6] * 4])  # 17, with lambda = 3 - n.
    wc = wm + 2 * np.eye(5)[0]
    for k in range(len(I)):
        if k >= 1:
            phi = np.array([V[k - 1], I[k], I[k - 1], 1])  # 8

            def cost(share, before=(theta, H, *last), phi=phi, k=k):
                return abs(V[k] - phi @ rls(*before, 1 - 0.05 * share)[0])  # 11

            share = anneal(cost, share, uniform)
            (theta, H), last = rls(theta, H, *last, 1 - 0.05 * share), (phi, V[k])  # 10
            t1, t2, t3, _ = theta
            r1, c1 = 2 * (t1 * t2 + t3) / (1 - t1**2), T * (1 + t1) ** 2 / (4 * (t1 * t2 + t3))  # 9
            c = physical([(t2 - t3) / (1 + t1), r1, r1 * c1], c)
        x, P, _, _ = unscented_update(cell, c, x, P, wm, wc, 3, I[k], V[k])  # 19 to 22
        yield {"soc": x[0], "r0_ohm": c[0], "r1_ohm": c[1], "forgetting": 1 - 0.05 * share}
        x, P = unscented_prediction(cell, c, x, P, wm, wc, 3, I[k])  # 18

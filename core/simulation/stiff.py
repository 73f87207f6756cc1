"""Steps a stiff system with algebraic equations through samples whose inputs jump.

A library's solver starts afresh at each jump, with tiny steps and new Jacobians. TR-BDF2 (Hosea and Shampine,
1996) has no history to lose, so one factorisation serves for many samples.
"""

import math
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bdbattery.core.native import Vector

_D, _W = 1 - math.sqrt(0.5), math.sqrt(0.125)
_MOST_HALVINGS = 20
_MOST_ITERATIONS = 100
_CONVERGED, _SLOW = 1e-6, 0.5
_LARGEST_MOVE = 0.1
"""Of an algebraic state in one iteration. They are potentials, and currents grow exponentially with them."""


class System(Protocol):
    """The first `differential` states have the slopes `rates`. The other rates must be zero."""

    differential: int

    def rates(self, y: Vector) -> Vector: ...
    def jacobian(self, y: Vector) -> sparse.csc_matrix: ...
    def error(self, y: Vector, off: Vector) -> float:
        """How much it matters that `y` is `off` by this much, where 1 is just acceptable."""


class Stepper:
    """Where there is no solution, its methods give states of NaN."""

    def __init__(self, system: System, size: int) -> None:
        self.system = system
        self._moves = np.arange(size) < system.differential
        self._mass = sparse.diags(1.0 * self._moves, format="csc")
        self._algebraic = system.differential < size
        self._factors: dict[float, Any] = {}
        self._halvings = 0

    def consistent(self, y: Vector) -> Vector:
        """`y`, with the algebraic states that the present inputs call for."""
        return self._solve(y, y, 0.0) if self._algebraic else y

    def advance(self, y: Vector, seconds: float) -> Vector:
        """Where a consistent `y` is after this long. Steps are halves of halves, so their sizes recur."""
        left, halvings = 1.0, self._halvings
        while left:
            share = 0.5**halvings
            new, error = self._step(y, share * seconds)
            if error <= 1:
                y, left = new, left - share
                if halvings and error < 0.1 and left % (2 * share) == 0:
                    halvings -= 1
            elif (halvings := halvings + 1) > _MOST_HALVINGS:
                return y * math.nan
        self._halvings = halvings
        return y

    def _step(self, y: Vector, h: float) -> tuple[Vector, float]:
        first = h * self.system.rates(y) * self._moves
        known = y + _D * first
        middle = self._solve(y, known, _D * h)
        second = (middle - known) / _D
        known = y + _W * (first + second)
        end = self._solve(y + (middle - y) / (2 * _D), known, _D * h)
        if math.isnan(end[0]):
            return end, math.inf
        off = ((4 * _W - 1) * first - second + 2 * (end - known)) / 3 * self._moves
        return end, self.system.error(end, self._factors[_D * h].solve(off))

    def _solve(self, y: Vector, known: Vector, h: float) -> Vector:
        """Newton's method for y = known + h rates(y). The Jacobian is renewed only when that gets slow."""
        weights, last = np.where(self._moves, h, 1.0), math.inf
        for _ in range(_MOST_ITERATIONS):
            residual = weights * self.system.rates(y) - (y - known) * self._moves
            if not math.isfinite(residual.sum()):
                break
            if h not in self._factors:
                jacobian = self.system.jacobian(y)
                jacobian.data *= weights[jacobian.indices]
                try:
                    self._factors[h] = splu(self._mass - jacobian)
                except RuntimeError:  # It is singular.
                    break
            move = self._factors[h].solve(residual)
            size = (abs(move) / (1 + abs(y))).max()
            if self._algebraic:
                move /= max(1.0, abs(move[self.system.differential :]).max() / _LARGEST_MOVE)
            if size < _CONVERGED:
                return y + move
            if size < _SLOW * last:
                y, last = y + move, size
            else:
                del self._factors[h]
                last = math.inf
        self._factors.pop(h, None)
        return y * math.nan

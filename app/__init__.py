"""Simulink-style battery simulation and state estimation, on bdsim."""

import lazy_loader

# Each name of the stub is imported when it is first used, so that `--help` does not wait for numba and bdsim.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

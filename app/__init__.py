"""Simulink-style battery simulation and state estimation, on bdsim."""

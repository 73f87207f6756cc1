"""Kernels that give the same numbers as bdsim's own blocks, for NaN too."""

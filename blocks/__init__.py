"""The bdsim block library."""

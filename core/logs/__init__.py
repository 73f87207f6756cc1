"""Measurements: reading them, putting them on a clock, and writing them."""

"""Wiring a diagram, and running it."""

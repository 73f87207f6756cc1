"""Where each state lies in a filter of the bank. The symbols are those of `hypothesis`."""

SOC, BIAS, FADE, GROWTH, PAST, SLOW, FAST, HYSTERESIS, PAIRS = range(9)
"""The states: soc, b, q, k, w, the model's slow and fast errors, h, and then each dU_j."""

"""Where a diagram's measurements come from. A diagram is built the same way on any of these."""

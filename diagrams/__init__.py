"""The built-in diagrams, and running a diagram."""

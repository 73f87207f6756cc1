"""Controllers and protection."""

"""Studies: many runs, into one table."""

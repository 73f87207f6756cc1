"""Requirements, verdicts and figures of merit."""

"""The largest inputs that are accepted: well above real use, and refused before any work is done."""

MAX_FILE_BYTES = 16 * 2**30
"""A log or profile, after unpacking."""

MAX_ROWS = 100_000_000
"""Rows of a log or profile. A month at 10 Hz has 27 million."""

MAX_SHEET_CELLS = 100_000_000
"""Rows times columns of one sheet in a workbook."""

MAX_SIGNALS = 10_000
"""The signals of a log that has a row for each reading."""

MAX_SAMPLES = 100_000_000
"""Samples of a run, once its log or profile is on the clock."""

MAX_REPEATS = 100_000
"""Repeats of a profile's steps."""

MAX_SETTINGS_BYTES = 16 * 2**20
"""A cell, rig or study file."""

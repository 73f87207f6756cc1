"""How much faster a study of 1,000 cases runs on two cores than on one.

    python benchmarks/study.py

These are wall times, so run it on an idle machine. Each includes the table and the report.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from timing import best_s

import bdbattery as bb

STUDY = """format = 1
draws = 1000
require = ["soc_error settles within ±0.03 by 10 minutes"]

[run]
diagram = "recommended"
profile = "udds"

[random]
soc0 = { uniform = [0.3, 1.0] }
plant.capacity_factor = { normal = [1.0, 0.01] }
current_sensor.bias_a = { normal = [0.0, 0.005] }
"""


def compare(title: str, sweep: Callable[[int], object], rounds: int) -> None:
    one, two = best_s(partial(sweep, 1), partial(sweep, 2), rounds=rounds)
    print(f"{title}: {one:.1f} s on one core, {two:.1f} s on two, {one / two:.2f} times faster")


def command(study: Path, workers: int) -> None:
    words = ["sweep", study, "--out", study.with_name(str(workers)), "--workers", str(workers)]
    done = subprocess.run(
        [sys.executable, "-m", "bdbattery", *map(str, words)], capture_output=True, text=True
    )
    if not done.stdout.startswith("1,000 cases"):
        sys.exit(done.stderr)


def main() -> None:
    if (os.cpu_count() or 1) < 2:
        sys.exit("this needs two cores")
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY, encoding="utf-8")
        bb.run(duration=1, out=Path(folder, "warm"))
        compare("bb.sweep", lambda workers: bb.sweep(study, workers=workers, out=Path(folder, "python")), 2)
        compare("The command, with its start-up", partial(command, study), 1)
        same = Path(folder, "1", "cases.csv").read_bytes() == Path(folder, "2", "cases.csv").read_bytes()
        print(f"The two tables are {'identical' if same else 'DIFFERENT'}")


if __name__ == "__main__":
    main()

"""Each example is run as its reader would run it, from an empty folder."""

import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def command_for(script):
    text = script.read_text(encoding="utf-8")
    if script.name.startswith("test_"):
        return ["-m", "pytest", "-q", "-p", "no:cacheprovider", script]
    if "def build(" in text and "__main__" not in text and ".run(" not in text:
        return ["-m", "bdbattery", "run", script]
    return [script]


@pytest.mark.parametrize("name", sorted(script.name for script in EXAMPLES.glob("*.py")))
def test_a_script_runs_and_says_what_it_found(name, tmp_path):
    script = shutil.copytree(EXAMPLES, tmp_path / "examples") / name
    done = subprocess.run(
        [sys.executable, *command_for(script)], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.strip()


def test_the_tour_runs_and_shows_diagrams_and_results(tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "examples")
    tour = nbformat.read(folder / "tour.ipynb", as_version=4)
    nbclient.execute(tour, cwd=folder, timeout=300)
    shown = {
        kind for cell in tour.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())
    }
    assert {"image/svg+xml", "text/html"} <= shown

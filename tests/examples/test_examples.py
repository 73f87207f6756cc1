"""Each example is run as its reader would run it, from an empty folder."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLES, tmp_path / "examples")


@pytest.mark.parametrize("name", sorted(script.name for script in EXAMPLES.glob("*.py")))
def test_a_script_runs_and_says_what_it_found(name, folder, cli, capsys, monkeypatch):
    script = folder / name
    text = script.read_text(encoding="utf-8")
    if name.startswith("test_") or "BDSim(" in text:  # pytest and bdsim each want a process of their own.
        runner = ["-m", "pytest", "-q"] if name.startswith("test_") else []
        done = subprocess.run([sys.executable, *runner, script], capture_output=True, text=True, timeout=300)
        status, output, errors = done.returncode, done.stdout, done.stderr
    elif "def build(" in text and "__main__" not in text:
        status, output, errors = cli("run", script)
    else:
        monkeypatch.setattr(sys, "argv", [name])
        runpy.run_path(str(script), run_name="__main__")
        status, (output, errors) = 0, capsys.readouterr()
    assert status == 0, output + errors
    assert output.strip()


def test_the_tour_runs_and_shows_diagrams_and_results(folder):
    tour = nbformat.read(folder / "tour.ipynb", as_version=4)
    nbclient.execute(tour, cwd=folder, timeout=300)
    shown = {
        kind for cell in tour.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())
    }
    assert {"image/svg+xml", "text/html"} <= shown

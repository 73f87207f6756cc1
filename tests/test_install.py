"""The package as a user gets it: built from the repository, and run outside it."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"app": ""} | {name: name for name in ("blocks", "core", "diagrams", "engine", "hardware")}
FOLDERS["examples"] = "workbench/examples"


def call(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """pip builds a wheel from a local git URL, with no index, and installs it."""
    if not shutil.which("git"):
        pytest.skip("needs git")
    copy, target = tmp_path_factory.mktemp("repository"), tmp_path_factory.mktemp("site")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    for words in ("init", "add .", "-c user.name=test -c user.email= -c commit.gpgsign=false commit -m copy"):
        call("git", *words.split(), cwd=copy)
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation"]
    call(*pip, "--no-compile", "--target", target, f"git+{copy.as_uri()}")
    return target


def test_every_file_is_installed(installed):
    missing = [
        path
        for folder, package in FOLDERS.items()
        for path in (ROOT / folder).rglob("*.*")
        if "__pycache__" not in path.parts
        and path.suffix not in (".ipynb", ".dbc")
        and not (installed / "bdbattery" / package / path.relative_to(ROOT / folder)).exists()
    ]
    assert missing == []


def test_it_runs_with_no_arguments_and_compiles_only_once(installed, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(installed)}
    first, second = (
        call(sys.executable, "-m", "bdbattery", "run", cwd=tmp_path, env=environment) for _ in "12"
    )
    assert "compiling" in first.stderr
    assert second.stderr == ""
    assert first.stdout == second.stdout
    assert list(installed.rglob("*.nbc"))
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert version in call(sys.executable, "-m", "bdbattery", "--version", env=environment).stdout


def test_help_imports_nothing_heavy():
    imports = call(sys.executable, "-X", "importtime", "-m", "bdbattery", "--help").stderr.split()
    assert "typer" in imports
    assert not {"numpy", "numba", "bdsim", "pandas", "matplotlib"} & set(imports)


def test_the_workbench_finds_its_examples(installed, tmp_path):
    script = "from bdbattery.workbench.shelf import examples_folder; print(examples_folder() / 'car.py')"
    found = call(sys.executable, "-c", script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(installed)})
    assert Path(found.stdout.strip()) in installed.rglob("car.py")

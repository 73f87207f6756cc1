import os
import shutil
import subprocess

import pytest

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]


@pytest.fixture(scope="session")
def tool():
    """Run a program, which must succeed, and return what it prints."""

    def run(program, *arguments, status=0):
        if not shutil.which(program):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {program}")
        done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, timeout=600)
        assert done.returncode == status, (done.stdout + done.stderr)[:5000]
        return done.stdout + done.stderr

    return run


@pytest.fixture(scope="session")
def build(tool):
    """Compile sources strictly, and return the program."""

    def built(folder, *arguments, compiler="gcc"):
        tool(
            compiler, *STRICT, f"-I{folder}", *folder.glob("*.c"), *arguments, "-lm", "-o", folder / "program"
        )
        return str(folder / "program")

    return built


@pytest.fixture(scope="session")
def check(tool, build):
    """Run an export's own check program."""
    return lambda folder, *flags, status=0: tool(
        build(folder, folder / "check/check.c", *flags), status=status
    )

"""What the manual shows is run, page by page, in a folder that holds `drive.csv` and `examples/`.

| In a page                                   | Here                                                  |
|---------------------------------------------|-------------------------------------------------------|
| A `bdbattery` line in an `sh` block         | Must exit with 0, or as its `# exits 1` comment says  |
| A `python` block that starts with an import | Is run                                                |
| A block with `title="NAME"`                 | Is written to that file                               |
| `<!-- not run: REASON -->` before a block   | Its commands are only parsed, and its Python compiled |
"""

import glob
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import bdbattery as bb
from bdbattery.cli import application
from bdbattery.views.figures import TRUTHS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^(<!-- not run: .+ -->\n+)?```(\w*)(?: title="(.+)")?\n((?:.*\n)*?)```$', re.MULTILINE)
DATA = "../shared/data"


def commands(script):
    for line in script.replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:\S*/bin/)?bdbattery (.*?)(?: # exits (\d))?$", line):
            yield shlex.split(found[1], comments=True), int(found[2] or 0)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def parse(arguments):
    group = typer.main.get_command(application())
    if arguments != ["--help"]:
        group.commands[arguments[0]].make_context(arguments[0], [a for a in arguments[1:] if a != "--help"])


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    bb.run("coulomb", profile="us06", keep=["test_time_second", "current_ampere", "voltage_volt"], out=folder)
    return folder / "signals.csv"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_shows_works(page, drive, cli, tmp_path, monkeypatch, request):
    shutil.copy(drive, tmp_path / "drive.csv")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "page"}
    for not_run, language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python" and re.match(r"(import|from) ", text):
            code = compile(text, page.name, "exec")
            if not not_run:
                exec(code, names)
        for arguments, expected in commands(text) if language in ("sh", "bash", "shell") else ():
            if not_run:
                parse(arguments)
                continue
            if DATA in " ".join(arguments):
                arguments = [each.replace(DATA, str(request.getfixturevalue("data"))) for each in arguments]
            expanded = [found for each in arguments for found in sorted(glob.glob(each)) or [each]]  # noqa: PTH207
            status, _, errors = cli(*expanded)
            assert status == expected, f"bdbattery {shlex.join(arguments)}\n{errors}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose)
    targets = [(page.parent / file if file else page, anchor) for file, anchor in links]
    assert [file for file, _ in targets if not file.exists()] == []
    assert [
        f"{file.name}#{anchor}" for file, anchor in targets if anchor and anchor not in anchors(file)
    ] == []


def test_the_command_line_page_has_every_command_and_option():
    text = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    for name, command in typer.main.get_command(application()).commands.items():
        assert f"bdbattery {name}" in text
        for option in command.params:
            flags = [flag for flag in option.opts if flag.startswith("-")]
            assert not flags or any(re.search(rf"{flag}(?![\w-])", text) for flag in flags), f"{name} {flags}"


def test_the_python_page_has_every_public_name():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in bb.__all__ if not re.search(rf"bb\.{name}\b", text)] == []


def test_the_tutorial_shows_the_demo_and_the_demo_finds_each_truth(cli):
    tutorial = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    demo = next(arguments for arguments, _ in commands(tutorial) if "out/demo" in arguments)
    assert demo == next(commands((ROOT / "Makefile").read_text().replace("\t$(BIN)/", "")))[0]
    printed = " ".join(cli(*demo)[1].split())
    assert " ".join(re.findall(r"(?s)```text\n(.*?)```", tutorial)[0].split()) in printed
    summary = json.loads(Path("out/demo/summary.json").read_text())
    for estimate, truth in TRUTHS.items():
        assert summary[estimate] == pytest.approx(summary[truth], rel=0.02)

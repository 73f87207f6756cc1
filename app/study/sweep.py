"""`sweep`: every case of a study, into one table."""

import contextlib
import hashlib
import json
import os
import shlex
import subprocess
import sys
from collections.abc import Collection, Generator, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bdbattery.core.errors import InputError, whole
from bdbattery.core.files.spreadsheet import write_csv
from bdbattery.core.files.writing import along_with, must_spare
from bdbattery.models import MODEL_SUFFIX, find
from bdbattery.progress import counter
from bdbattery.study.case import error_row, judge
from bdbattery.study.journal import Row, journal, read_journal
from bdbattery.study.plan import Case, Study, read_study
from bdbattery.study.workers import cluster, local_cores, processes, spread_over
from bdbattery.views.figures import plain
from bdbattery.views.junit import Suite, Test, write_junit

_Path = str | os.PathLike[str]
_JOURNAL = "unfinished.jsonl"
_TRIALS = 20


def sweep(
    study: _Path | Mapping[str, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    trust: Collection[_Path] = (),
    progress: bool = False,
    out: _Path | None = None,
    junit: _Path | None = None,
) -> pd.DataFrame:
    """Run a study, and return its table, indexed by case. A case's `status` is passed, failed or error.

    :param study: a study file, or its tables as a dictionary
    :param workers: the number of local processes; by default one a core, and 1 runs in this process
    :param scheduler: the address of a Dask scheduler, whose workers take the local ones' place
    :param trust: the Python diagrams that the study may run
    :param progress: show progress on standard error
    :param out: a folder for cases.csv, summary.json and report.html; an interrupted study resumes there
    :param junit: a file for JUnit XML, with a test for each case
    """
    if workers is not None and scheduler is not None:
        raise InputError("a scheduler brings its own workers: give only one of the two")
    workers = local_cores() if workers is None else whole("workers", workers, 1, 1024)
    trust = [trust] if isinstance(trust, str | os.PathLike) else trust
    plan, folder = open_study(study, trust)
    if junit:
        must_spare([study, *(path for _, path in plan.files(folder))], Path(junit))
    fingerprint = _fingerprint(plan, folder)
    plan = _with_requirements(plan, folder)
    _try_to_start(plan, folder, fingerprint)

    rows = read_journal(Path(out, _JOURNAL), fingerprint) if out else {}
    if rows and progress:
        print(f"resuming: {len(rows):,} of {plan.size:,} cases were done", file=sys.stderr)
    numbers = [number for number in range(1, plan.size + 1) if number not in rows]
    with contextlib.ExitStack() as stack:
        keep = stack.enter_context(journal(Path(out, _JOURNAL), fingerprint)) if out else None
        advance = stack.enter_context(counter("study", plan.size, "cases", len(rows))) if progress else None
        cases = (plan.case(number, folder) for number in numbers)
        judged = _judged(cases, plan, fingerprint, min(workers, len(numbers)), scheduler)
        for case, row in stack.enter_context(contextlib.closing(judged)):
            rows[case.number] = {"seed": case.seed, **case.varied, **row}
            if keep:
                keep(case.number, rows[case.number])
            if advance:
                advance(1)
    table = _table(rows)
    if out:
        _save(table, plan, None if isinstance(study, Mapping) else study, trust, Path(out))
        Path(out, _JOURNAL).unlink(missing_ok=True)
    if junit:
        write_junit(junit, [_suite(table, plan, "study" if isinstance(study, Mapping) else Path(study).name)])
    return table


def open_study(study: _Path | Mapping[str, Any], trust: Collection[_Path]) -> tuple[Study, Path]:
    """Read a study. Its file alone must never run code, so a Python diagram needs the user's word."""
    plan, folder = read_study(study)
    trusted = {Path(path).resolve() for path in trust}
    for key, value in plan.values():
        path = folder / value if key == "diagram" else None
        if path and path.suffix.lower() not in ("", MODEL_SUFFIX) and path.resolve() not in trusted:
            raise InputError(
                f"the study would run the Python file {path}. If you trust that code, add --trust {path}"
            )
    return plan, folder


def _with_requirements(plan: Study, folder: Path) -> Study:
    """One with none of its own takes its model's, if every case has that model and its source."""
    keys = [key for key, _ in plan.values()]
    if plan.require or "diagram" not in plan.run or keys.count("diagram") > 1 or {"log", "plant"} & set(keys):
        return plan
    model = find(plan.case(1, folder).options["diagram"])
    return plan.model_copy(update={"require": list(model.options({}).require)})


def _fingerprint(plan: Study, folder: Path) -> str:
    """Changes with the study and with any file that it names, so that stale cases are never resumed."""
    parts = [plan.model_dump_json().encode()]
    for _, path in sorted(plan.files(folder)):
        if not path.is_file():
            raise InputError(f"the study names {path}, and there is no such file")
        with path.open("rb") as file:
            parts.append(hashlib.file_digest(file, "sha256").digest())
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _try_to_start(plan: Study, folder: Path, fingerprint: str) -> None:
    """Take one sample of a case. That finds a misspelt name at once, and compiles the kernels only once."""
    errors = []
    for number in np.unique(np.linspace(1, plan.size, _TRIALS).astype(int)).tolist():
        case = plan.case(number, folder)
        row = judge(case._replace(options=case.options | {"duration": 1e-6}), plan.require, fingerprint)
        if row["status"] != "error":
            return
        errors.append(row["message"])
    others = f", nor can {len(errors) - 1} more that were tried" if len(errors) > 1 else ""
    raise InputError(f"case 1 cannot start{others}: {errors[0]}")


def _judged(
    cases: Iterable[Case], plan: Study, fingerprint: str, workers: int, scheduler: str | None
) -> Generator[tuple[Case, Row], None, None]:
    function = partial(judge, require=plan.require, fingerprint=fingerprint)
    if scheduler is None and workers <= 1:
        yield from ((case, function(case)) for case in cases)
        return
    start = partial(processes, workers) if scheduler is None else partial(cluster, scheduler)
    with contextlib.closing(spread_over(start, function, cases)) as results:
        for case, row in results:
            yield case, row or error_row("the case killed its worker, perhaps for lack of memory")


def _table(rows: Mapping[int, Row]) -> pd.DataFrame:
    numbers = sorted(rows)
    table = pd.DataFrame([rows[number] for number in numbers], index=pd.Index(numbers, name="case"))
    last = [name for name in ("ended_by", "message") if name in table]
    return table[["status", *table.columns.drop(["status", *last]), *last]]


def _save(table: pd.DataFrame, plan: Study, study: _Path | None, trust: Collection[_Path], out: Path) -> None:
    from bdbattery.study.report import render, summarise

    name, command = "Study", None
    if study is not None:
        words = ["bdbattery", "sweep", study, "--out", out, *(w for path in trust for w in ("--trust", path))]
        quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
        name, command = Path(study).name, quoted([str(word) for word in words])
    summary = json.dumps(summarise(table, plan), indent=2) + "\n"
    with along_with({out / "summary.json": summary, out / "report.html": render(table, plan, name, command)}):
        write_csv(out / "cases.csv", table)


def _suite(table: pd.DataFrame, plan: Study, name: str) -> Suite:
    """A test for each case, named after what sets it apart."""
    faults: dict[str, Any] = {"passed": None, "failed": "failure", "error": "error"}
    tests = []
    for number, row in table.iterrows():
        varied = "".join(f", {key}={plain(row[key])}" for key in ("scenario", *plan.grid) if key in row)
        tests.append(Test(f"case {number}{varied}", faults[row["status"]], row["message"]))
    return Suite(name, tests)

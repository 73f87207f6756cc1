import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bdbattery.commands._output import announcing_compilation, print_table
from bdbattery.core.errors import RunError


def command(
    study: Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")],
    out: Annotated[
        Path, Option(metavar="DIR", help="Write cases.csv, summary.json and report.html here, or resume.")
    ],
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster in place of the local cores.")
    ] = None,
    case: Annotated[
        int | None, Option(metavar="N", help="Run only this case, and write its signals to DIR/case-N.")
    ] = None,
    trust: Annotated[
        list[Path] | None, Option(metavar="FILE.py", help="Let the study run this Python diagram.")
    ] = None,
) -> None:
    """Run a grid or a Monte Carlo study, into one table and a report."""
    with announcing_compilation():
        if case is None:
            _all_cases(study, out, workers, scheduler, trust or [])
        else:
            _one_case(study, out / f"case-{case}", case, trust or [])


def _all_cases(study: Path, out: Path, workers: int | None, scheduler: str | None, trust: list[Path]) -> None:
    from bdbattery.core.judging.scores import LABELS
    from bdbattery.study.sweep import sweep

    try:
        table = sweep(study, workers=workers, scheduler=scheduler, trust=trust, progress=True, out=out)
    except KeyboardInterrupt:
        print("interrupted; the same command resumes", file=sys.stderr)
        raise
    counts = table["status"].value_counts()
    print(f"{len(table):,} cases: " + ", ".join(f"{count:,} {status}" for status, count in counts.items()))
    figures = {label: table[key] for key, label in LABELS.items() if key in table}
    print_table(
        ([label, *map(float, values.quantile([0, 0.5, 0.95, 1]))] for label, values in figures.items()),
        header=["", "Least", "Median", "95 %", "Most"],
    )
    print(f"Report: {out / 'report.html'}")
    if len(bad := table[table["status"] != "passed"]):
        raise RunError(
            f"{len(bad):,} of {len(table):,} cases did not pass. "
            f"The first is case {bad.index[0]}: {bad['message'].iloc[0]}"
        )


def _one_case(study: Path, out: Path, number: int, trust: list[Path]) -> None:
    from bdbattery.core.judging.scores import LABELS
    from bdbattery.study.case import run_case
    from bdbattery.study.sweep import open_study

    plan, folder = open_study(study, trust)
    case = plan.case(number, folder)
    print_table([("case", number), ("seed", case.seed), *case.varied.items()])
    try:
        summary = run_case(case, require=plan.require, progress=True, out=out).summary
        print_table((label, summary[key]) for key, label in LABELS.items() if key in summary)
    finally:
        if (out / "report.html").exists():
            print(f"Report: {out / 'report.html'}")

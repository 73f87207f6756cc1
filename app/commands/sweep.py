import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bdbattery.commands._output import print_run, print_table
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
    junit: Annotated[
        Path | None, Option(metavar="FILE.xml", help="Write the verdicts as JUnit XML, for a CI server.")
    ] = None,
) -> None:
    """Run a grid or a Monte Carlo study, into one table and a report."""
    if case is None:
        _all_cases(study, out, workers, scheduler, trust or [], junit)
    else:
        _one_case(study, out / f"case-{case}", case, trust or [], junit)


def _all_cases(
    study: Path, out: Path, workers: int | None, scheduler: str | None, trust: list[Path], junit: Path | None
) -> None:
    from bdbattery.study.sweep import sweep
    from bdbattery.views.figures import FIGURES

    try:
        table = sweep(
            study, workers=workers, scheduler=scheduler, trust=trust, progress=True, out=out, junit=junit
        )
    except KeyboardInterrupt:
        print("interrupted; the same command resumes", file=sys.stderr)
        raise
    counts = table["status"].value_counts()
    print(f"{len(table):,} cases: " + ", ".join(f"{count:,} {status}" for status, count in counts.items()))
    figures = [
        (each, table[key].quantile([0, 0.5, 0.95, 1])) for key, each in FIGURES.items() if key in table
    ]
    print_table(
        ([each.label, *map(each.text, values)] for each, values in figures),
        header=["", "Least", "Median", "95 %", "Most"],
        numbers=True,
    )
    print(f"Report: {out / 'report.html'}")
    if len(bad := table[table["status"] != "passed"]):
        raise RunError(
            f"{len(bad):,} of {len(table):,} cases did not pass. "
            f"The first is case {bad.index[0]}: {bad['message'].iloc[0]}"
        )


def _one_case(study: Path, out: Path, number: int, trust: list[Path], junit: Path | None) -> None:
    from bdbattery.study.case import run_case
    from bdbattery.study.sweep import open_study
    from bdbattery.views.figures import plain

    plan, folder = open_study(study, trust)
    case = plan.case(number, folder)
    print_table([("case", number), ("seed", case.seed), *((k, plain(v)) for k, v in case.varied.items())])
    print_run(lambda: run_case(case, require=plan.require or None, progress=True, out=out, junit=junit), out)

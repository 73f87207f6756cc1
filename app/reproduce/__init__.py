"""Each paper's experiments, run again: as published, with our safeguards, and with a plain EKF."""

import json
import math
from pathlib import Path
from typing import Any

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.writing import replacing
from bdbattery.reproduce import bustos, fang, sang, wang, xia
from bdbattery.reproduce.exhibits import Reproduction, Table
from bdbattery.reproduce.measures import Value
from bdbattery.reproduce.page import render
from bdbattery.reproduce.runs import Diverged

PAPERS = {"fang": fang, "xia": xia, "bustos": bustos, "sang": sang, "wang": wang}


def reproduce(paper: str, data: Path | None, out: Path) -> Reproduction:
    """Write report.html and summary.json. Without `data`, the cell is simulated."""
    if paper not in PAPERS:
        raise unknown("paper", paper, PAPERS)
    if data is not None and not data.is_dir():
        raise InputError(f"{data} is not a folder of measurements")
    citation = PAPERS[paper].CITATION
    with replacing(out / "report.html") as report, replacing(out / "summary.json") as summary:
        found: Reproduction = PAPERS[paper].reproduce(data)
        report.write_text(render(found, citation, simulated=data is None), encoding="utf-8")
        about = {"paper": paper, "citation": citation, "simulated": data is None}
        summary.write_text(
            json.dumps(about | _summary(found), indent=2, allow_nan=False) + "\n", encoding="utf-8"
        )
    return found


def _summary(found: Reproduction) -> dict[str, Any]:
    return {
        "diagram": found.method.diagram,
        "setup": found.setup,
        "claims": [
            {"claim": claim.text, "paper": claim.reported}
            | {
                column: {"verdict": word, "evidence": evidence}
                for column, (word, evidence) in claim.verdicts.items()
            }
            for claim in found.claims
        ],
        "tables": [
            {
                "title": table.title,
                "measures": [{"name": each.name, "unit": each.unit} for each in table.measures],
                "rows": [
                    {"label": row.label, "paper": row.reported}
                    | {column: [_plain(value) for value in values] for column, values in row.values.items()}
                    for row in table.rows
                ],
            }
            for table in found.exhibits
            if isinstance(table, Table)
        ],
    }


def _plain(value: Value) -> Any:
    if isinstance(value, Diverged):
        return {"diverged_at_s": value.at_s} | ({"in": value.where} if value.where else {})
    return value if math.isfinite(value) else None

"""The models on the start page: the papers, the examples, and the user's own."""

import ast
import re
import sys
from pathlib import Path
from typing import Any

from bdbattery.diagrams.catalogue import DIAGRAMS
from bdbattery.models import MODEL_SUFFIX
from bdbattery.workbench.folder import Folder

_PAPERS = ("milm-awukf", "ffrls-aekf", "sif-imm", "dacdhf", "sa-ffrls-ukf")
_STRING = {"plant.series": 12, "plant.soc_spread": 0.05}
_EXAMPLES: dict[str, tuple[str, dict[str, Any]]] = {
    "car": ("Electric car", {}),
    "home_battery": ("Home battery", {}),
    "fast_charger": ("Fast charger", {}),
    "precharge": ("Precharge", {}),
    "bms": ("Battery management", {"profile": "us06", "set": _STRING}),
    "balance_pack": ("Balancing", {"profile": "udds", "true_soc0": 0.9, "duration": 7200, "set": _STRING}),
    "own_filter": ("Your own filter", {}),
    "fan": ("Your own C", {}),
}
_MOST_CHARACTERS = 200_000


def examples_folder() -> Path:
    """A wheel has them inside this package, and a checkout at its top."""
    installed = Path(__file__).with_name("examples")
    return installed if (installed / "car.py").is_file() else Path(__file__).resolve().parents[2] / "examples"


def shelf(folder: Folder) -> dict[str, list[dict[str, Any]]]:
    papers = [
        {"origin": name, "title": name, "about": _first(DIAGRAMS[name].__doc__), "options": {}}
        | {"credit": _first(sys.modules[DIAGRAMS[name].__module__].__doc__)}
        for name in _PAPERS
    ]
    examples = [
        {"origin": str(path), "title": title, "options": options, "credit": f"examples/{path.name}"}
        | {"about": _first(ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))))}
        for name, (title, options) in _EXAMPLES.items()
        for path in [examples_folder() / f"{name}.py"]
    ]
    shown = {Path(str(each["origin"])).resolve() for each in examples}
    names = [name for name in folder.listing(MODEL_SUFFIX, ".py") if Path(name).resolve() not in shown]
    own = [{"origin": name, "title": name, "options": {}} for name in names if _is_model(Path(name))]
    return {"papers": papers, "examples": examples, "own": own}


def _first(text: str | None) -> str:
    return (text or "").strip().partition("\n")[0]


def _is_model(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            return path.suffix != ".py" or bool(
                re.search(r"^def build\(d\b", file.read(_MOST_CHARACTERS), re.M)
            )
    except OSError:
        return False

"""Writing a page of the manual from its template and measured tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import jinja2

from bdbattery.core.files.writing import replacing

DOCS = Path(__file__).parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def write_page(name: str, **values: Any) -> None:
    text = Path(__file__).with_name(f"{name}.md.jinja").read_text(encoding="utf-8")
    page = jinja2.Template(text, undefined=jinja2.StrictUndefined, keep_trailing_newline=True).render(values)
    with replacing(DOCS / f"{name}.md") as draft:
        draft.write_text(page, encoding="utf-8")
    print(f"Wrote {DOCS / name}.md")

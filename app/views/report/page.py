"""The templates that every page is made from. Whatever goes into one is escaped."""

import functools
import numbers
from pathlib import Path
from typing import Any

import jinja2


def page(template: str, /, **context: Any) -> str:
    """Fill in a template of this folder. Each extends page.html, which has the style."""
    return _environment().get_template(template).render(context)


def figure(value: Any) -> str:
    """A value as a table shows it."""
    if value is None or isinstance(value, jinja2.Undefined):
        return "–"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    return f"{float(value):,.0f}" if 1000 <= abs(float(value)) < 1e15 else f"{float(value):.4g}"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = figure
    return environment

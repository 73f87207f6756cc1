"""The templates that every page is made from. Whatever goes into one is escaped."""

import functools
from pathlib import Path
from typing import Any

import jinja2

from bdbattery.views.figures import plain


def page(template: str, /, **context: Any) -> str:
    """Fill in a template of this folder. Each extends page.html, which has the style."""
    return _environment().get_template(template).render(context)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = plain
    return environment

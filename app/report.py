"""The report of one run or several."""

from collections.abc import Sequence

from bdbattery.result import Result


def render(results: Sequence[Result]) -> str:
    raise NotImplementedError

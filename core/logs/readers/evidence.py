"""How the reader settles a question: it gathers clues, lets the weightiest decide, and says so."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from bdbattery.core.logs.readers.table import Request

T = TypeVar("T")


class Weight(IntEnum):
    HINT = 1
    """It is likely, and no more."""
    STATED = 2
    """The file says so in words: in a name, a column of states, or by its format."""
    MEASURED = 3
    """The file's numbers plainly show it."""
    GIVEN = 4
    """The user says so."""


class Clue(NamedTuple, Generic[T]):
    answer: T
    weight: Weight
    source: str
    """What gave it, as the subject of a sentence."""


def decide(
    request: Request,
    clues: Iterable[Clue[T]],
    words: Callable[[T], str],
    option: str,
    usual: T | None = None,
) -> T | None:
    """The answer of the weightiest clue, or of the first among equals. None if there are no clues.

    The decision becomes a note. It is a warning if a clue of about the same weight disagrees, or if it was
    inferred from the numbers and is not the `usual` answer.
    """
    ranked = sorted(clues, key=lambda clue: -clue.weight)
    if not ranked:
        return None
    best = ranked[0]
    said = (
        f"{words(best.answer)} ({'as given' if best.weight == Weight.GIVEN else f'going by {best.source}'})"
    )
    against = [clue for clue in ranked if clue.answer != best.answer and clue.weight >= best.weight - 1]
    if against:
        request.warn(f"{said}, but {against[0].source} says otherwise; check it, and see {option}")
    elif usual not in (None, best.answer) and best.weight in (Weight.HINT, Weight.MEASURED):
        is_stated = any(clue.answer == best.answer and clue.weight == Weight.STATED for clue in ranked)
        (request.notes.append if is_stated else request.warn)(f"{said}; see {option}")
    else:
        request.notes.append(said)
    return best.answer

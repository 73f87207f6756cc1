"""How the reader settles a question: it gathers clues, lets the weightiest decide, and says so."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from bdbattery.core.logs.readers.table import Request

T = TypeVar("T")


class Weight(IntEnum):
    WEAK = 1
    FAIR = 2
    """What a file says in words: in a name, in a column of states, or by its format."""
    FIRM = 3
    """What its numbers plainly show."""
    GIVEN = 4
    """What the user says."""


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

    The decision becomes a note. It is a warning if a clue of about the same weight disagrees, or if a single
    clue from the file speaks for an answer that is not the `usual` one.
    """
    ranked = sorted(clues, key=lambda clue: -clue.weight)
    if not ranked:
        return None
    best, is_given = ranked[0], ranked[0].weight == Weight.GIVEN
    said = f"{words(best.answer)} ({'as given' if is_given else f'going by {best.source}'})"
    against = [clue for clue in ranked if clue.answer != best.answer]
    if against and against[0].weight >= best.weight - 1:
        request.warn(f"{said}, but {against[0].source} says otherwise; check it, and see {option}")
    elif usual not in (None, best.answer) and len(ranked) - len(against) == 1 and not is_given:
        request.warn(f"{said}; see {option}")
    else:
        request.notes.append(said)
    return best.answer

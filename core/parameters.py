"""Declaring a parameter once. Its check, its help and its place in a form all come from that."""

import inspect
import math
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Literal, Self

from bdbattery.core.errors import InputError, positive, unknown, whole, within

REQUIRED: Any = inspect.Parameter.empty

_UNIT_OF_WORD = {
    **{symbol.lower(): symbol for symbol in ("A", "V", "W", "J", "K", "F", "Ah", "Wh", "s", "h", "kg", "m")},
    "c": "°C",
    "ohm": "Ω",
    "m2": "m²",
    "m3": "m³",
    "per": "/",
    "root": "√",
}


@dataclass(frozen=True)
class Parameter:
    """`kinds` are the types that its annotation allows. A list is checked number by number."""

    default: Any = REQUIRED
    meaning: str = ""
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    infinite: bool = False
    convert: Callable[[Any], Any] | None = None
    unit: str = ""
    name: str = ""
    kinds: tuple[Any, ...] = ()
    choices: tuple[str, ...] = ()
    keyword_only: bool = False

    def named(self, name: str, annotation: Any = Any, keyword_only: bool = False) -> Self:
        is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
        members = typing.get_args(annotation) if is_union else (annotation,)
        words = [typing.get_args(each) for each in members if typing.get_origin(each) is Literal]
        return replace(
            self,
            name=name,
            unit=self.unit or unit_of(name),
            kinds=tuple(typing.get_origin(each) or each for each in members),
            choices=self.choices or sum(words, ()),
            keyword_only=keyword_only,
        )

    def check(self, value: Any) -> Any:
        """`value` as it is used, or an `InputError` that names the parameter."""
        if value is REQUIRED:
            raise InputError(f"{self.name} must be given: {self.meaning}")
        if value is None and type(None) in self.kinds:
            return None
        if self.convert:
            return self.convert(value)
        if self.choices and not (isinstance(value, str) and value in self.choices):
            raise unknown(self.name, str(value), self.choices)
        if self.kinds[:1] == (bool,):
            if _is_list(value) or value not in (True, False):
                raise InputError(f"{self.name} is true or false, not {value!r}: {self.meaning}")
            return bool(value)
        if not self.is_number:
            return value
        is_list = Sequence in self.kinds and _is_list(value)
        return [self._number(each) for each in value] if is_list else self._number(value)

    @property
    def is_number(self) -> bool:
        return self.kinds[:1] in ((int,), (float,))

    @property
    def range(self) -> str:
        """The values that it takes, in words. It is empty if any will do."""
        if self.choices:
            return ", ".join(self.choices)
        least = "above 0" if self.positive else f"at least {self.low:g}" if self.low > -math.inf else ""
        if self.high == math.inf:
            return least + (", or inf" if self.infinite else "")
        return f"{least}, up to {self.high:g}" if self.positive else f"{self.low:g} to {self.high:g}"

    def _number(self, value: Any) -> float:
        if self.infinite and value in (math.inf, "inf"):
            return math.inf
        if self.positive:
            positive(self.name, value)
        return (whole if int in self.kinds else within)(self.name, value, self.low, self.high)


def parameter(default: Any, meaning: str, *bounds: float, **more: Any) -> Any:
    """Declare an annotated attribute of a `Declared` class, as `field` does in a dataclass.

    `bounds` are the lowest and highest value. The unit comes from the end of the name, unless it is given.
    """
    return Parameter(default, meaning, *bounds, **more)  # type: ignore[arg-type]


def unit_of(name: str) -> str:
    """The unit that a name ends in: cooling_w_per_k is in W/K."""
    _, *words = name.split("_")
    symbols: list[str] = []
    while words and words[-1] in _UNIT_OF_WORD:
        symbols.insert(0, _UNIT_OF_WORD[words.pop()])
    return ("1" if symbols[:1] == ["/"] else "") + "".join(symbols)


class Declared:
    """Gathers a class's parameters with those of its bases. A plain value gives one of those a new default.

    Parameters after `_: KW_ONLY` cannot be given by position.
    """

    declared: ClassVar[dict[str, Parameter]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        found: dict[str, Parameter] = {}
        for base in reversed(cls.__mro__):
            annotations, keyword_only = inspect.get_annotations(base), False
            for name in {**annotations, **vars(base)}:
                value = vars(base).get(name, REQUIRED)
                keyword_only |= annotations.get(name) is KW_ONLY
                if isinstance(value, Parameter):
                    found[name] = value.named(name, annotations[name], keyword_only)
                elif name in found and value is not REQUIRED:
                    found[name] = replace(found[name], default=value)
        cls.declared = dict(sorted(found.items(), key=lambda item: item[1].keyword_only))

    def take(self, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Make each parameter an attribute, once it is checked. Returns the keywords that are not one."""
        places = [name for name, each in self.declared.items() if not each.keyword_only]
        if len(arguments) > len(places):
            raise TypeError(f"{type(self).__name__} takes only {', '.join(places)} by position")
        given = dict(zip(places, arguments, strict=False))
        for name in given.keys() & keywords.keys():
            raise TypeError(f"{name} is given twice")
        given |= keywords
        for name, each in self.declared.items():
            vars(self)[name] = each.check(given.pop(name, each.default))
        return given

    def fill(self, **defaults: Any) -> None:
        """Give these values to the parameters that were left at None."""
        vars(self).update({name: value for name, value in defaults.items() if getattr(self, name) is None})

    def must_rise(self, lower: str, upper: str) -> None:
        low, high = getattr(self, lower), getattr(self, upper)
        if low >= high:
            raise InputError(f"{lower} ({low:g}) must be below {upper} ({high:g})")

    @classmethod
    def signature(cls, *first: str) -> inspect.Signature:
        kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        every = dict.fromkeys(first, Parameter()) | cls.declared
        return inspect.Signature(
            [inspect.Parameter(name, kinds[p.keyword_only], default=p.default) for name, p in every.items()]
        )


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0

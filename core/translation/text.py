"""The text of C: identifiers and comments that no user's name can break out of, and folded lines."""

import re
import textwrap
import unicodedata
from collections.abc import Container, Iterable

WIDTH = 110
MOST_NAME = 60

_KEYWORDS = (
    "asm auto bool break case char const continue default do double else enum errno extern false float for "
    "goto if inline int linux long register restrict return short signed sizeof static struct switch true "
    "typedef typeof union unix unsigned void volatile while "
    "class delete new this catch explicit friend namespace operator private protected public template throw "
    "using virtual"
)
_LIBRARY = (
    "a?(cos|sin|tan)h?|atan2|cbrt|ceil|copysign|erfc?|exp(2|m1)?|fabs|floor|fmod|hypot|log(2|10|1p)?|pow|rint|"
    "sqrt|trunc"
)
_RESERVED = re.compile(
    rf"{_KEYWORDS.replace(' ', '|')}|({_LIBRARY})f?|is(nan|inf|finite)|mem(cpy|move|set)|\w+_t|\w+_ENDIAN"
    r"|math_errhandling|std(in|out|err)|NAN|INFINITY|NULL|EOF|HUGE\w*|MAXFLOAT|DOMAIN|SING|(OVER|UNDER)FLOW"
    r"|(M|FP|FLT|L?DBL|MATH|U?INT(\d+|MAX|PTR|_\w+)?|SIZE|PTRDIFF|WCHAR|WINT|SIG_ATOMIC)_(?!\d*$)[A-Z0-9_]+"
)
_SPELT = str.maketrans({"°": "deg", "Ω": "ohm", "±": "+-", "τ": "tau", "−": "-", "\\": "/"})


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.translate(_SPELT))
    return re.sub(r"[^\n -~]", " ", "".join(c for c in plain if not unicodedata.combining(c)))


def identifier(name: str, taken: Container[str] = ()) -> str:
    """The nearest name that C allows and that is not `taken`."""
    base = "_".join(re.findall(r"[A-Za-z0-9]+", _ascii(name)))[:MOST_NAME] or "other"
    base = f"n{base}" if base[0].isdigit() else base
    found, count = f"{base}_" if _RESERVED.fullmatch(base) else base, 1
    while found in taken:
        found = f"{base}_{(count := count + 1)}"
    return found


def snake(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


def comment(text: str) -> str:
    """A comment of one line or several. A line that starts with a space is kept as it is."""
    safe = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", _ascii(text).strip())
    lines = [
        line
        for paragraph in safe.split("\n\n")
        for line in [
            "",
            *(paragraph.split("\n") if paragraph[:1] == " " else textwrap.wrap(paragraph, WIDTH - 16)),
        ]
    ][1:]
    if len(lines) <= 1:
        return f"/* {''.join(lines)} */"
    return "\n".join(["/*", *(f" * {line}".rstrip() for line in lines), " */"])


def names_in(code: str) -> set[str]:
    """The variables, functions and types that `code` refers to, without members or comments."""
    return set(re.findall(r"(?<![\w.])(?<!->)[A-Za-z_]\w*", re.sub(r"/\*.*?\*/", " ", code, flags=re.S)))


def indented(lines: Iterable[str]) -> list[str]:
    return [textwrap.indent(line, "    ") for line in lines]


def braced(head: str, lines: Iterable[str]) -> list[str]:
    return [f"{head} {{".lstrip(), *indented(lines), "}"]


def counting(name: str, count: int, lines: Iterable[str]) -> list[str]:
    """`lines`, once for each value of `name` if there are several."""
    return (
        braced(f"for (int32_t {name} = 0; {name} < {count}; {name}++)", lines) if count > 1 else list(lines)
    )


def folded(code: str) -> str:
    return "\n".join(piece for line in code.split("\n") for piece in _fold(line))


def _fold(line: str) -> list[str]:
    """Break a long line after a comma or before an operator, as far out of its brackets as can be."""
    margin, pieces = " " * (len(line) - len(line.lstrip()) + 8), []
    while len(line) > WIDTH and not re.search(r"/\*|^\s*(\* |#)", line):
        breaks = [each.start() for each in re.finditer(r"(?<=,) | (?=(&&|\|\||[-+*/?:]) )", line[:WIDTH])]
        if not (breaks := [at for at in breaks if at > len(margin) + 20]):
            break
        at = min(
            breaks,
            key=lambda at: (line.count("(", 0, at) - line.count(")", 0, at), line[at + 1] in "*/", -at),
        )
        pieces.append(line[:at])
        line = margin + line[at + 1 :]
    return [*pieces, line]

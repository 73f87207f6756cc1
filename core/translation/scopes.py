"""Where each of a function's variables is declared: in the smallest blocks that its value stays within."""

import ast
from collections import defaultdict
from collections.abc import Iterator

Block = list[ast.stmt]


def homes(body: Block, parameters: set[str]) -> dict[int, list[str]]:
    """The names that each block declares, by the block's `id`. A loop's block may declare its counter."""
    found = defaultdict(list)

    def place(name: str, block: Block, is_given: bool) -> None:
        inner = [(each, name in given) for step in block for each, given in _inner(step)]
        inner = [(each, given) for each, given in inner if given or any(mentions(s, name) for s in each)]
        is_here = is_given or any(node.id == name for step in block for node in _own_names(step))
        if is_here or any(not given and is_read_first(each, name) for each, given in inner):
            found[id(block)].append(name)
        else:
            for each, given in inner:
                place(name, each, given)

    for name in stored(*body):
        if name not in parameters:
            place(name, body, False)
    return found


def stored(*nodes: ast.AST) -> list[str]:
    names = (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name))
    return list(dict.fromkeys(each.id for each in names if isinstance(each.ctx, ast.Store)))


def mentions(node: ast.AST, name: str) -> bool:
    return any(isinstance(each, ast.Name) and each.id == name for each in ast.walk(node))


def is_read_first(block: Block, name: str) -> bool | None:
    """True if it may be read before it is set, False if it surely is set first, and otherwise None."""
    for step in block:
        uses = [node for node in _own_names(step) if node.id == name]
        if uses:
            return isinstance(step, ast.AugAssign) or any(isinstance(node.ctx, ast.Load) for node in uses)
        if isinstance(step, ast.Return | ast.Raise | ast.Break | ast.Continue):
            return False
        inner = [name not in given and is_read_first(each, name) for each, given in _inner(step)]
        if any(inner) or (isinstance(step, ast.If) and inner == [False, False]):
            return any(inner)
    return None


def always_returns(block: Block) -> bool:
    """Whether it ends with a value on every path."""
    match block[-1:]:
        case [ast.If(_, body, orelse)]:
            return always_returns(body) and always_returns(orelse)
        case [ast.Return(ast.expr()) | ast.While(ast.Constant(True))]:
            return True
    return False


def _inner(step: ast.stmt) -> list[tuple[Block, list[str]]]:
    """A statement's blocks, each with the names that are set on the way in."""
    if isinstance(step, ast.For):
        return [(step.body, stored(step.target))]
    return [(step.body, []), (step.orelse, [])] if isinstance(step, ast.If | ast.While) else []


def _own_names(step: ast.stmt) -> Iterator[ast.Name]:
    own = (
        step.iter
        if isinstance(step, ast.For)
        else step.test
        if isinstance(step, ast.If | ast.While)
        else step
    )
    return (node for node in ast.walk(own) if isinstance(node, ast.Name))

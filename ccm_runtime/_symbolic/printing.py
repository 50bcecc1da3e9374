"""Expressions as short text, for messages."""

from .branches import recognised
from .expression import Expr, fold

_SYMBOLS = {"add": (" + ", 1), "sub": (" - ", 1), "mul": ("*", 2), "div": ("/", 2), "pow": ("^", 3)}
_ATOM = 4
_MAX_LENGTH = 80


def show(expression: Expr) -> str:
    known: dict[Expr, tuple[str, int]] = {}

    def visit(node: Expr, arguments: list[tuple[str, int]]) -> tuple[str, int]:
        call = recognised(node)
        known[node] = (
            (f"{call[0]}({known[call[1]][0]}, {known[call[2]][0]})", _ATOM) if call else spelt(node, arguments)
        )
        return known[node]

    def spelt(node: Expr, arguments: list[tuple[str, int]]) -> tuple[str, int]:
        if node.op == "number":
            return f"{float(node.number):.6g}", _ATOM if node.number >= 0 else 2
        if not arguments:
            return node.name or "pi", _ATOM
        if node.op not in _SYMBOLS:
            return f"{node.op}({arguments[0][0]})", _ATOM
        symbol, strength = _SYMBOLS[node.op]
        needed = (strength + (node.op == "pow"), strength + (node.op in ("sub", "div")))
        left, right = (
            text if own >= least else f"({text})" for (text, own), least in zip(arguments, needed, strict=True)
        )
        text = "-" + right if (left, symbol) == ("-1", "*") else (left + symbol + right).replace(" + -", " - ")
        return text if len(text) <= _MAX_LENGTH else text[:_MAX_LENGTH] + "…", strength

    return fold([expression], visit)[0][0]

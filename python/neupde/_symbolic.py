"""A model's rates as SymPy expressions."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

from ._errors import require

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Lt: operator.lt,
}


def functions(sympy: Any) -> dict[str, Any]:
    same = {name: getattr(sympy, name) for name in "sin cos tan exp log sqrt tanh sign pi".split()}
    return same | {
        "abs": sympy.Abs,
        "fabs": sympy.Abs,
        "min": sympy.Min,
        "max": sympy.Max,
        "pow": sympy.Pow,
        "expm1": lambda a: sympy.exp(a) - 1,
        "int": int,
    }


def has_network(source: str) -> bool:
    return re.search(r"^ +a\d+ = ", source, re.MULTILINE) is not None


def from_source(source: str, states: list[str], inputs: list[str], group: int) -> dict[str, Any]:
    """Follows the straight-line code that `export` writes, with symbols in place of numbers."""
    sympy = require("sympy", "Model.sympy")
    known = functions(sympy) | {
        "t": sympy.Symbol("t"),
        "x": [sympy.Symbol(name) for name in states],
        "u": [*map(sympy.Symbol, inputs), group],
    }

    def value(node: ast.AST | None) -> Any:
        match node:
            case ast.Constant(float(number) | int(number)):
                whole = number == int(number) and abs(number) < 1e9
                return sympy.Integer(int(number)) if whole else sympy.Float(number)
            case ast.Name(name):
                return known[name]
            case ast.BinOp(ast.BinOp(right=ast.Compare(left)), ast.Sub(), ast.Compare()):
                return sympy.sign(value(left))
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                return OPERATORS[type(sign)](value(left), value(right))
            case ast.UnaryOp(unary, operand):
                return OPERATORS[type(unary)](value(operand))
            case ast.IfExp(test, body, otherwise):
                return sympy.Piecewise((value(body), value(test)), (value(otherwise), True))
            case ast.Call(function, arguments):
                return value(function)(*map(value, arguments))
            case ast.Subscript(items, index):
                return value(items)[value(index)]
            case ast.Tuple(elements) | ast.List(elements):
                return [value(element) for element in elements]
        raise NotImplementedError(ast.unparse(node) if node else "no value")

    for line in ast.walk(ast.parse(source).body[-1]):
        match line:
            case ast.Assign([ast.Name(name)], right):
                known[name] = value(right)
            case ast.AugAssign(ast.Name(name), sign, right):
                known[name] = OPERATORS[type(sign)](known[name], value(right))
            case ast.Return(rates):
                return dict(zip(states, value(rates), strict=True))
    raise NotImplementedError(source)


def from_terms(terms: dict[str, dict[str, float]], names: list[str]) -> dict[str, Any]:
    """A name may hold any character, so each is replaced before SymPy sees the text."""
    sympy = require("sympy", "Model.sympy")
    known = functions(sympy) | {name: sympy.Function(name) for name in ("dx", "dy", "net", "terms")}
    listed = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![\w.])(?:\[?({listed})\]?|(?!pi\b)([^\W\d]\w*'*))(?![\w'(])")

    def placeholder(found: re.Match[str]) -> str:
        key = f"symbol{len(known)}"
        known[key] = sympy.Symbol(found[1] or found[2])
        return key

    def parsed(term: str) -> Any:
        return sympy.parse_expr(pattern.sub(placeholder, term).replace("^", "**"), known)

    return {
        state: sympy.Add(*(sympy.Float(size) * parsed(term) for term, size in rate.items()))
        for state, rate in terms.items()
    }

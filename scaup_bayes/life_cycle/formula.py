"""Arithmetic formulas. They are parsed into a list of steps, and never executed as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from scaup_bayes.common.errors import InputError

MAX_LENGTH = 2000
MAX_DEPTH = 200
FUNCTIONS = ("exp", "log", "sqrt")
NAME = r"[^\W\d][\w.]*"

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})|(?P<sign>\*\*|\S)"
)
_SIGNS = {"^": "**", "×": "*", "·": "*", "−": "-"} | {sign: sign for sign in ("**", *"+-*/()")}
_SYMBOLS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
_ALLOWED = f"A formula may hold numbers, names, + - * / ^, brackets, and {', '.join(FUNCTIONS)}."

Step = tuple[str, Any]


@dataclass(frozen=True)
class Formula:
    """``steps`` is in postfix order: (number | name | operator | function, which one)."""

    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(what for kind, what in self.steps if kind == "name"))

    def is_just(self, name: str) -> bool:
        return self.steps == (("name", name),)

    def evaluate(self, values: Mapping[str, Any], functions: Any = np) -> Any:
        """Works on anything with arithmetic operators. ``functions`` supplies exp, log and sqrt."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, what in self.steps:
                if kind == "number":
                    stack.append(np.float64(what))
                elif kind == "name":
                    stack.append(values[what])
                elif kind == "function":
                    library = np if isinstance(stack[-1], float) else functions
                    stack.append(getattr(library, what)(stack.pop()))
                else:
                    right = stack.pop()
                    stack.append(_OPERATORS[what](stack.pop(), right))
        return stack.pop()


def parse_formula(text: str, constants: Mapping[str, float] | None = None) -> Formula:
    """Parse ``text``, putting each constant's value in place of its name."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    # Python's parser sees only placeholders, so that a rate may be called lambda, or s.adult.
    leaves: dict[str, Step] = {}
    pieces = []
    for token in _TOKEN.finditer(text):
        word = token.group()
        if token.lastgroup == "sign":
            if word not in _SIGNS:
                raise InputError(f'"{text}" holds {word!r}. {_ALLOWED}')
            pieces.append(_SIGNS[word])
            continue
        pieces.append(f"x{len(leaves)}")
        if token.lastgroup == "name":
            leaves[pieces[-1]] = ("name", word)
        elif math.isfinite(float(word)):
            leaves[pieces[-1]] = ("number", float(word))
        else:
            raise InputError(f'the number {word} in "{text}" is too large.')

    too_deep = InputError(
        f"the formula is nested too deeply; the limit is {MAX_DEPTH} levels. In a long sum or product each "
        "sign adds a level, so bracket its terms in groups."
    )
    not_arithmetic = InputError(f'"{text}" is not arithmetic: is a * or a bracket missing? {_ALLOWED}')
    try:
        tree = ast.parse(" ".join(pieces), mode="eval")
    except SyntaxError as error:
        raise (too_deep if "nested" in str(error) else not_arithmetic) from None
    except (RecursionError, MemoryError):
        raise too_deep from None

    def postfix(node: ast.expr, depth: int) -> list[Step]:
        if depth > MAX_DEPTH:
            raise too_deep
        match node:
            case ast.Name(id=placeholder):
                kind, what = leaves[placeholder]
                known = kind == "name" and constants and what in constants
                return [("number", constants[what])] if known and constants else [(kind, what)]
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
                return [
                    *postfix(left, depth + 1),
                    *postfix(right, depth + 1),
                    ("operator", _SYMBOLS[type(op)]),
                ]
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                symbol = "-" if isinstance(sign, ast.USub) else "+"
                return [("number", 0.0), *postfix(operand, depth + 1), ("operator", symbol)]
            case ast.Call(func=ast.Name(id=placeholder), args=[argument], keywords=[]) if (
                leaves[placeholder][1] in FUNCTIONS
            ):
                return [*postfix(argument, depth + 1), ("function", leaves[placeholder][1])]
        raise not_arithmetic

    return Formula(text, tuple(postfix(tree.body, 0)))

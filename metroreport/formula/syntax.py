"""From the text of a formula to a tree of numbers, names and allowed operations."""

import ast
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from metroreport import limits
from metroreport.errors import suggestion
from metroreport.formula.functions import FUNCTIONS, SYNONYMS

NAME = r"[^\W\d][\w]*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[-+*/(),])|(?P<other>\S))"
)
_SPELLINGS = str.maketrans(
    {"−": "-", "·": "*", "×": "*", "⋅": "*", "^": "**", "²": "**2", "³": "**3", "⁴": "**4"}
)
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


class FormulaError(ValueError):
    """A formula cannot be used. The caller quotes the formula."""


@dataclass(frozen=True)
class Number:
    value: float
    text: str


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Apply:
    """An operator or a function, with its arguments."""

    operation: str
    arguments: tuple["Node", ...]


Node = Number | Name | Apply


def parse(text: str) -> Node:
    """Read arithmetic. Python's parser supplies the precedence, and sees only placeholders."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"it is longer than the limit of {limits.FORMULA_CHARACTERS} characters")
    spelled = re.sub(r"√\s*(\w+(?:\.\d+)?)", r"sqrt(\1)", text.translate(_SPELLINGS))
    leaves: dict[str, Number | Name] = {}
    tokens, depth = [], 0
    for token in _TOKEN.finditer(spelled.replace("√", "sqrt")):
        if token["other"]:
            raise FormulaError(
                f'"{token["other"]}" is not allowed; a formula holds only numbers, names, '
                "+ - * / ^ ( ) and mathematical functions"
            )
        if token["sign"]:
            depth += {"(": 1, ")": -1}.get(token["sign"], 0)
            tokens.append(token["sign"])
        else:
            tokens.append(f"_{len(leaves)}")
            leaves[tokens[-1]] = Name(token["name"]) if token["name"] else _number(token["number"])
        if depth > limits.FORMULA_DEPTH:
            raise _too_deep()
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(tokens), mode="eval")
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError:
        raise _not_arithmetic() from None
    return _node(tree.body, leaves, depth=0)


def _number(text: str) -> Number:
    if not math.isfinite(float(text)):
        raise FormulaError(f"{text} is too large")
    return Number(float(text), text)


def _too_deep() -> FormulaError:
    return FormulaError(f"it is nested deeper than the limit of {limits.FORMULA_DEPTH} levels")


def _not_arithmetic() -> FormulaError:
    return FormulaError(
        "it is not a complete expression; check the brackets, write * for every product, "
        "and use a decimal point"
    )


def _node(tree: ast.expr, leaves: dict[str, Number | Name], depth: int) -> Node:
    if depth > limits.FORMULA_DEPTH:
        raise _too_deep()

    def apply(operation: str, *arguments: ast.expr) -> Apply:
        return Apply(operation, tuple(_node(each, leaves, depth + 1) for each in arguments))

    match tree:
        case ast.Name(id=placeholder):
            return leaves[placeholder]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return apply(_OPERATORS[type(operator)], left, right)
        case ast.UnaryOp(ast.USub(), operand):
            return apply("negative", operand)
        case ast.UnaryOp(ast.UAdd(), operand):
            return _node(operand, leaves, depth + 1)
        case ast.Call(ast.Name(id=placeholder), arguments, []):
            if isinstance(called := leaves[placeholder], Name):
                return apply(_function(called.name, len(arguments)), *arguments)
    raise _not_arithmetic()


def _function(name: str, arguments: int) -> str:
    name = SYNONYMS.get(name, name)
    if name not in FUNCTIONS:
        raise FormulaError(f'"{name}" is not a known function. {suggestion(name, FUNCTIONS)}')
    if arguments != (expected := len(FUNCTIONS[name].derivatives)):
        raise FormulaError(
            f"{name} takes {expected} argument(s), not {arguments}; use a decimal point in numbers"
        )
    return name


def names(node: Node) -> Iterator[str]:
    """The names in a formula, from left to right, with repeats."""
    if isinstance(node, Name):
        yield node.name
    elif isinstance(node, Apply):
        for argument in node.arguments:
            yield from names(argument)

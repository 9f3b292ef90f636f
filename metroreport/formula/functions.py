"""The functions that a formula may call, each with its exact derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metroreport.formula.densities import ICE_POINT, air_density, water_density


@dataclass(frozen=True)
class Function:
    value: Callable[..., Any]
    derivatives: tuple[Callable[..., Any], ...]
    """One for each argument."""


def _function(value: Callable[..., Any], *derivatives: Callable[..., Any]) -> Function:
    return Function(value, derivatives)


def _analytic(value: Callable[..., Any], arguments: int) -> Function:
    """With derivatives by a complex step, which subtracts nothing and so is exact to rounding."""
    step = 2.0**-100

    def by(index: int) -> Callable[..., Any]:
        return lambda *x: np.imag(value(*x[:index], x[index] + step * 1j, *x[index + 1 :])) / step

    return Function(value, tuple(map(by, range(arguments))))


@dataclass(frozen=True)
class Range:
    """Where an argument is valid, in a unit whose place in the SI `factor` and `offset` give."""

    what: str
    low: float
    high: float
    unit: str
    factor: float = 1.0
    offset: float = 0.0

    def __str__(self) -> str:
        return f"{self.what} from {self.low:g} {self.unit} to {self.high:g} {self.unit}"

    def number(self, coherent: Any) -> Any:
        return (coherent - self.offset) / self.factor

    def excludes(self, coherent: Any) -> Any:
        number = np.round(self.number(coherent), 9)
        return (number < self.low) | (number > self.high)


def _side(x: Any) -> Any:
    """The sign of x; at a kink there is no derivative."""
    return x / np.abs(x)


FUNCTIONS = {
    "sqrt": _function(np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "cbrt": _function(np.cbrt, lambda x: 1 / (3 * np.cbrt(x) ** 2)),
    "exp": _function(np.exp, np.exp),
    "ln": _function(np.log, lambda x: 1 / x),
    "log10": _function(np.log10, lambda x: 1 / (x * np.log(10))),
    "log2": _function(np.log2, lambda x: 1 / (x * np.log(2))),
    "sin": _function(np.sin, np.cos),
    "cos": _function(np.cos, lambda x: -np.sin(x)),
    "tan": _function(np.tan, lambda x: 1 / np.cos(x) ** 2),
    "asin": _function(np.arcsin, lambda x: 1 / np.sqrt(1 - x * x)),
    "acos": _function(np.arccos, lambda x: -1 / np.sqrt(1 - x * x)),
    "atan": _function(np.arctan, lambda x: 1 / (1 + x * x)),
    "sinh": _function(np.sinh, np.cosh),
    "cosh": _function(np.cosh, np.sinh),
    "tanh": _function(np.tanh, lambda x: 1 / np.cosh(x) ** 2),
    "asinh": _function(np.arcsinh, lambda x: 1 / np.sqrt(x * x + 1)),
    "acosh": _function(np.arccosh, lambda x: 1 / np.sqrt(x * x - 1)),
    "atanh": _function(np.arctanh, lambda x: 1 / (1 - x * x)),
    "abs": _function(np.abs, _side),
    "atan2": _function(
        np.arctan2, lambda y, x: x / (x * x + y * y), lambda y, x: -y / (x * x + y * y)
    ),
    "hypot": _function(np.hypot, lambda x, y: x / np.hypot(x, y), lambda x, y: y / np.hypot(x, y)),
    "min": _function(
        np.minimum, lambda x, y: (1 - _side(x - y)) / 2, lambda x, y: (1 + _side(x - y)) / 2
    ),
    "max": _function(
        np.maximum, lambda x, y: (1 + _side(x - y)) / 2, lambda x, y: (1 - _side(x - y)) / 2
    ),
    # Temperatures are computed in kelvin throughout; this only says that it is meant.
    "kelvin": _function(lambda x: x, lambda x: 1.0),
    "celsius": _function(lambda x: x - ICE_POINT, lambda x: 1.0),
    "water_density": _analytic(water_density, 1),
    "air_density": _analytic(air_density, 3),
}
RANGES = {
    "water_density": (Range("a temperature", 0, 40, "°C", offset=ICE_POINT),),
    "air_density": (
        Range("a temperature", 15, 27, "°C", offset=ICE_POINT),
        Range("a pressure", 600, 1100, "hPa", 100),
        Range("a relative humidity", 0, 100, "%", 0.01),
    ),
}
SYNONYMS = {
    "log": "ln",
    "lg": "log10",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
}

OPERATORS = {
    "+": _function(np.add, lambda x, y: 1.0, lambda x, y: 1.0),
    "-": _function(np.subtract, lambda x, y: 1.0, lambda x, y: -1.0),
    "*": _function(np.multiply, lambda x, y: y, lambda x, y: x),
    "/": _function(np.divide, lambda x, y: 1 / y, lambda x, y: -x / y / y),
    "^": _function(
        np.power,
        lambda x, y: y * np.power(x, np.where(y == 0, 1.0, y - 1)),
        lambda x, y: np.power(x, y) * np.log(x),
    ),
    "negative": _function(np.negative, lambda x: -1.0),
    # An angle moved by whole turns to lie beside another. No formula can write it.
    "beside": _function(
        lambda x, near: x - 2 * np.pi * np.round((x - near) / (2 * np.pi)),
        lambda x, near: 1.0,
        lambda x, near: 0.0,
    ),
}
OPERATIONS = FUNCTIONS | OPERATORS

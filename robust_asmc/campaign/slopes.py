"""A formula's slope in one of its names, worked out along with its value."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

Arithmetic = Mapping[str, Callable[..., Any]]


class Sloped(NamedTuple):
    """A value that depends on that name. Any other is given plainly."""

    value: Any
    slope: Any


def _of_one(on: Arithmetic, name: str, a: Any, result: Any) -> Any:
    """The derivative of a function of one operand, or None for a staircase."""
    derivatives: dict[str, Callable[[], Any]] = {
        "negate": lambda: -1.0,
        "abs": lambda: on["sign"](a),
        "sqrt": lambda: 0.5 / result,
        "exp": lambda: result,
        "log": lambda: 1.0 / a,
        "log10": lambda: (1 / math.log(10)) / a,
        "sin": lambda: on["cos"](a),
        "cos": lambda: -on["sin"](a),
        "tan": lambda: 1.0 + result * result,
        "asin": lambda: 1.0 / on["sqrt"](1.0 - a * a),
        "acos": lambda: -1.0 / on["sqrt"](1.0 - a * a),
        "atan": lambda: 1.0 / (1.0 + a * a),
        "sinh": lambda: on["cosh"](a),
        "cosh": lambda: on["sinh"](a),
        "tanh": lambda: 1.0 - result * result,
    }
    return derivatives[name]() if name in derivatives else None


def _of_two(on: Arithmetic, name: str, a: Any, b: Any, result: Any, operand: int) -> Any:
    """The derivative in the first or the second operand, or None for a comparison."""
    derivatives: dict[str, tuple[Callable[[], Any], Callable[[], Any]]] = {
        "+": (lambda: 1.0, lambda: 1.0),
        "-": (lambda: 1.0, lambda: -1.0),
        "*": (lambda: b, lambda: a),
        "/": (lambda: 1.0 / b, lambda: -result / b),
        "^": (lambda: b * on["^"](a, b - 1.0), lambda: result * on["log"](a)),
        "min": (lambda: on["<="](a, b), lambda: on[">"](a, b)),
        "max": (lambda: on[">="](a, b), lambda: on["<"](a, b)),
    }
    return derivatives[name][operand]() if name in derivatives else None


def _operate(on: Arithmetic, name: str, *operands: Any) -> Any:
    values = [own.value if isinstance(own, Sloped) else own for own in operands]
    result, terms = on[name](*values), []
    if name == "where":
        slopes = (own.slope if isinstance(own, Sloped) else 0.0 for own in operands[1:])
        return Sloped(result, on[name](values[0], *slopes))
    for index, own in enumerate(operands):
        if isinstance(own, Sloped):
            if len(operands) == 1:
                derivative = _of_one(on, name, own.value, result)
            else:
                derivative = _of_two(on, name, values[0], values[1], result, index)
            terms += [] if derivative is None else [derivative * own.slope]
    return Sloped(result, sum(terms[1:], terms[0])) if terms else result


def with_slopes(on: Arithmetic) -> Arithmetic:
    """The same arithmetic, for operands that may be `Sloped`."""
    return {name: partial(_operate, on, name) for name in on}


def as_sloped(result: Any) -> Sloped:
    return result if isinstance(result, Sloped) else Sloped(result, 0.0)

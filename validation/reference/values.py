"""The numbers, pairs and profiles of a campaign."""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from validation.case import Floats, Keys

PROBES = np.linspace(0, 1, 2**16 + 1)
_FUNCTIONS = "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign floor ceil pi"
_NAMES = {name: getattr(np, name) for name in _FUNCTIONS.split()}
_NAMES |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_NAMES |= {"min": np.minimum, "max": np.maximum, "where": np.where, "clip": np.clip}
_NAMES |= {"__builtins__": {}}
_NAME = re.compile(r"\b[A-Za-z_]\w*")
# The keys whose text is no expression.
_WORDS = ("kind", "law", "table", "reads", "drives", "take", "unit", "input_unit")


class _NumericComparisons(ast.NodeTransformer):
    """NumPy would add two truth values as "or", and refuses to subtract them."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        product: ast.expr = ast.Constant(1.0)
        sides = [node.left, *node.comparators]
        for left, operator, right in zip(sides, node.ops, node.comparators, strict=False):
            product = ast.BinOp(product, ast.Mult(), ast.Compare(left, [operator], [right]))
        return product


def parse(text: str) -> ast.Expression:
    # Python's own parser, to share none with the product.
    return ast.parse(text.replace("^", "**").strip(), mode="eval")


@cache
def _compiled(text: str) -> Any:
    tree = ast.fix_missing_locations(_NumericComparisons().visit(parse(text)))
    return compile(tree, text, "eval")


def evaluate(value: float | str, /, **variables: Any) -> Any:
    # The text is the project's, not a user's.
    return eval(_compiled(value), _NAMES | variables) if isinstance(value, str) else value


def names_in(text: str) -> set[str]:
    return set(_NAME.findall(text))


def scalar(section: Keys, key: str, default: float = 0.0) -> float:
    return float(evaluate(section.get(key, default)))


def substituted(value: Any, parameters: dict[str, float]) -> Any:
    """`value` with numbers in place of the named parameters, in every expression within it."""
    if isinstance(value, dict):
        return {k: v if k in _WORDS else substituted(v, parameters) for k, v in value.items()}
    if isinstance(value, list):
        return [substituted(entry, parameters) for entry in value]
    if not isinstance(value, str):
        return value
    if names_in(value) <= _NAMES.keys() | parameters.keys():
        return float(evaluate(value, **parameters))
    return _NAME.sub(lambda m: f"({parameters[m[0]]})" if m[0] in parameters else m[0], value)


def pair(section: Keys, key: str, default: Any = 0.0) -> Floats:
    value = section.get(key, default)
    return np.array(
        [evaluate(v) for v in (value if isinstance(value, list) else [value] * 2)], float
    )


@dataclass(frozen=True)
class Profile:
    at: Callable[[Floats], Floats]
    knots: tuple[float, ...] = ()
    smooth: bool = True
    jumps: tuple[float, ...] = ()

    @cached_property
    def probed(self) -> Floats:
        return self.at(PROBES)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        values = np.append(self.probed, self.at(np.array(self.knots)))
        return values.min(), values.max()


def profile(value: Any, tables: dict[str, Floats]) -> Profile:
    if isinstance(value, dict):
        places, values = tables[value["table"]].T
        return Profile(PchipInterpolator(places, values), tuple(places))

    def at(x: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):  # In the branch that `where` drops.
            return evaluate(value, x=x) + np.zeros_like(x)

    kinked = re.search(r"abs|sign|floor|ceil|min|max|clip|where|[<>]", str(value))
    jumps = _switches(value) if isinstance(value, str) else ()
    return Profile(at, jumps, not kinked, jumps)


def _switches(text: str) -> tuple[float, ...]:
    """Where a comparison in x changes its outcome."""
    found = []
    for node in ast.walk(parse(text)):
        if not isinstance(node, ast.Compare):
            continue
        test = ast.unparse(node)
        outcomes = evaluate(test, x=PROBES) + np.zeros_like(PROBES)
        for index in np.flatnonzero(np.diff(outcomes)):
            x = np.linspace(PROBES[index], PROBES[index + 1], 2**15 + 1)
            found.append(float(x[np.argmax(evaluate(test, x=x) != outcomes[index])]))
    return tuple(place for place in found if 1e-6 < place < 1 - 1e-6)

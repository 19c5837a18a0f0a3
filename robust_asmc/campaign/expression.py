"""Arithmetic expressions: parsed against an allow-list, and evaluated on arrays of doubles."""

import ast
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.words.messages import shown, suggestion

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "min": np.minimum,
    "max": np.maximum,
}
RESERVED = frozenset({*FUNCTIONS, "pi", "x"})
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": lambda a, b: 1.0 * np.less(a, b),
    "<=": lambda a, b: 1.0 * np.less_equal(a, b),
    ">": lambda a, b: 1.0 * np.greater(a, b),
    ">=": lambda a, b: 1.0 * np.greater_equal(a, b),
    "==": lambda a, b: 1.0 * np.equal(a, b),
    "!=": lambda a, b: 1.0 * np.not_equal(a, b),
}
JUMPS = frozenset({*COMPARISONS, "sign", "floor", "ceil"})
RATE = "rate"
_OF_THREE = {"where": "condition, value, otherwise", "clip": "value, low, high"}
"""Functions whose names are not reserved."""
_ROUGH = frozenset({"abs", "sign", "floor", "ceil", "min", "max", "where", *COMPARISONS})
ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    **COMPARISONS,
    "where": np.where,
    "number": np.float64,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|[-+*/^(),])"
    r"|(?P<relation>[<>=!]=|[<>])|(?P<other>\S)"
)


@dataclass(frozen=True, eq=False)
class Expression:
    """A number, a name, or an operation on further expressions.

    A "chain" applies the operations in its `leaf` from left to right. So a long sum is one level
    deep, and rounds as the nested sums would.
    """

    operation: str
    operands: tuple["Expression", ...] = ()
    leaf: Any = None

    def __post_init__(self) -> None:
        if self.depth > limits.EXPRESSION_DEPTH or self.size > limits.EXPRESSION_SIZE:
            raise _too_complex()

    @property
    def own_operations(self) -> tuple[str, ...]:
        """Without those of its operands."""
        return self.leaf if self.operation == "chain" else (self.operation,)

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    @cached_property
    def size(self) -> int:
        return len(self.own_operations) + sum(operand.size for operand in self.operands)

    @cached_property
    def names(self) -> frozenset[str]:
        if self.operation == "name":
            return frozenset([self.leaf])
        return frozenset().union(*(operand.names for operand in self.operands))

    @cached_property
    def operations(self) -> frozenset[str]:
        return frozenset(self.own_operations).union(*(o.operations for o in self.operands))

    @cached_property
    def smooth(self) -> bool:
        """Whether x passes through no function with a kink or a jump."""
        rough = not _ROUGH.isdisjoint(self.own_operations) and "x" in self.names
        return not rough and all(operand.smooth for operand in self.operands)

    @cached_property
    def constant(self) -> float:
        """The value of one that has no names."""
        return float(self.evaluate({}))

    def substitute(self, replacements: Mapping[str, "Expression"]) -> "Expression":
        if replacements.keys().isdisjoint(self.names):
            return self
        if self.operation == "name":
            return replacements[self.leaf]
        operands = tuple(operand.substitute(replacements) for operand in self.operands)
        return Expression(self.operation, operands, self.leaf)

    def with_each(
        self, operation: str, replacement: Callable[["Expression"], "Expression"]
    ) -> "Expression":
        """With each use of a function of one operand replaced, given that operand."""
        if operation not in self.operations:
            return self
        if self.operation == operation:
            return replacement(self.operands[0])
        operands = tuple(operand.with_each(operation, replacement) for operand in self.operands)
        return Expression(self.operation, operands, self.leaf)

    def evaluate(
        self, values: Mapping[str, Any], arithmetic: Mapping[str, Callable[..., Any]] = ON_NUMBERS
    ) -> Any:
        """The value, with NaN or infinity where it is undefined or overflows."""
        with np.errstate(all="ignore"):
            return self._evaluate(values, arithmetic)

    def _evaluate(
        self, values: Mapping[str, Any], arithmetic: Mapping[str, Callable[..., Any]]
    ) -> Any:
        if self.operation == "name":
            return values[self.leaf]
        if self.operation == "number":
            return arithmetic["number"](self.leaf)
        if self.operation == "chain":
            result = self.operands[0]._evaluate(values, arithmetic)
            for operation, operand in zip(self.leaf, self.operands[1:], strict=True):
                result = arithmetic[operation](result, operand._evaluate(values, arithmetic))
            return result
        operands = [operand._evaluate(values, arithmetic) for operand in self.operands]
        return arithmetic[self.operation](*operands)


def constant(value: float) -> Expression:
    return Expression("number", leaf=float(value))


def variable(name: str) -> Expression:
    return Expression("name", leaf=name)


def _too_complex() -> InputError:
    return InputError(
        f"the expression, with its parameters written out, is nested over "
        f"{limits.EXPRESSION_DEPTH} deep or has over {limits.EXPRESSION_SIZE} terms. "
        "Simplify it, or tabulate it."
    )


@lru_cache(maxsize=256)  # Each beam parses the same formulas.
def parse(text: str, has_rates: bool = False) -> Expression:
    """Parse `text`. Python's parser sees placeholders and symbols only, and nothing is run.

    A comparison gives 1 or 0. Only a metric `has_rates`.
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"the expression is over {limits.EXPRESSION_LENGTH} characters. Shorten or tabulate it."
        )
    leaves: dict[str, Expression] = {}
    pieces = []
    for token in _TOKEN.finditer(unicodedata.normalize("NFC", text).replace("−", "-")):
        word = token.group()
        if token.lastgroup == "other":
            raise InputError(
                f"{shown(word)} is not allowed in an expression. Use numbers, names, + - * / ^, "
                "< <= > >= == !=, round brackets and functions."
            )
        if token.lastgroup in ("symbol", "relation"):
            pieces.append("**" if word == "^" else word)
        else:
            pieces.append(f"v{len(leaves)}")
            leaves[pieces[-1]] = constant(float(word)) if token["number"] else variable(word)
    try:
        tree = ast.parse(" ".join(pieces), mode="eval").body
        _require_functions(tree, leaves, [*FUNCTIONS, *_OF_THREE, *([RATE] if has_rates else [])])
        return _convert(tree, leaves)
    except (RecursionError, MemoryError):
        raise _too_complex() from None
    except SyntaxError as error:
        raise (_too_complex() if "too many" in error.msg else _malformed()) from None


def _malformed() -> InputError:
    return InputError(
        "this is not a valid expression. Match the brackets, write products with *, use a "
        "decimal point, and leave out any unit."
    )


def _require_functions(tree: ast.expr, leaves: Mapping[str, Expression], known: list[str]) -> None:
    for node in ast.walk(tree):
        called = node.func if isinstance(node, ast.Call) else None
        if isinstance(called, ast.Name) and leaves[called.id].leaf not in known:
            name = leaves[called.id].leaf
            if name == RATE:
                raise InputError(
                    "only a metric can take a rate. In a law, keep the last value in a state."
                )
            raise InputError(f"{name} is not a function. {suggestion(name, known)}")


def _convert(node: ast.expr, leaves: Mapping[str, Expression]) -> Expression:
    match node:
        case ast.Name(id=placeholder):
            return constant(math.pi) if leaves[placeholder].leaf == "pi" else leaves[placeholder]
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            operations, operands = [], []
            while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
                operations.append(_OPERATORS[type(node.op)])
                operands.append(_convert(node.right, leaves))
                node = node.left
            return _chain(operations[::-1], [_convert(node, leaves), *operands[::-1]])
        case ast.Compare(left=first, ops=relations, comparators=others):
            sides = [_convert(side, leaves) for side in (first, *others)]
            tests = [
                Expression(_RELATIONS[type(relation)], pair)
                for relation, pair in zip(relations, itertools.pairwise(sides), strict=True)
            ]
            return _chain(["*"] * (len(tests) - 1), tests) if tests[1:] else tests[0]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return Expression("negate", (_convert(operand, leaves),))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand, leaves)
        case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]):
            return _call(leaves[placeholder].leaf, [_convert(item, leaves) for item in arguments])
    raise _malformed()


def _chain(operations: list[str], operands: list[Expression]) -> Expression:
    if len(operations) == 1:
        return Expression(operations[0], tuple(operands))
    return Expression("chain", tuple(operands), tuple(operations))


def _call(name: Any, arguments: list[Expression]) -> Expression:
    if name in _OF_THREE:
        if len(arguments) != 3:
            form = f"{name}({_OF_THREE[name]})"
            raise InputError(f"{name} has {len(arguments)} arguments. Write {form}.")
        if name == "clip":
            return _chain(["max", "min"], arguments)
        return Expression(name, tuple(arguments))
    if name in ("min", "max"):
        if len(arguments) < 2:
            raise InputError(f"{name} compares values. Give it two or more.")
        return _chain([name] * (len(arguments) - 1), arguments)
    if len(arguments) != 1:
        raise InputError(f"{name} has {len(arguments)} arguments. Give it one.")
    if name == RATE and RATE in arguments[0].operations:
        raise InputError("a rate of a rate is not measured. Take only one.")
    return Expression(name, (arguments[0],))

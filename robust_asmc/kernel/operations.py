"""The operations of laws and metrics, on vectors. Each gives what NumPy's does, NaN included."""

from typing import Any

import numpy as np

from robust_asmc.kernel.functions import decay_integrals
from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.vector import Vec, copysign, floor, maximum, minimum, sqrt, where

OPERATIONS = (
    *("+", "-", "*", "/", "+*", "-*", "negate", "copy", "abs", "sign", "sqrt", "min", "max"),
    *("where", "<", "<=", "==", "!=", "floor", "ceil", "tanh"),
    *("^", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh"),
)
""""+*" is a + b c. Those from "^" on go through the C library, one lane at a time."""

ADD, SUBTRACT, MULTIPLY, _DIVIDE, _ADD_PRODUCT, _SUBTRACT_PRODUCT, _NEGATE, _COPY = range(8)
ABS, _SIGN, _SQRT, _MIN, MAX, _WHERE, _LESS, _AT_MOST, _EQUAL, _UNEQUAL = range(8, 18)
_FLOOR, _CEIL, _TANH, POWER, _EXP, _LOG, _LOG10, _SIN, _COS, _TAN = range(18, 28)
_ASIN, _ACOS, _ATAN, _SINH = range(28, 32)


@helper
def in_all_lanes(operation: int, a: Vec, b: Vec, c: Vec) -> Vec:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == _DIVIDE:
        return a / b
    if operation == _ADD_PRODUCT:
        return a + b * c
    if operation == _SUBTRACT_PRODUCT:
        return a - b * c
    if operation == _NEGATE:
        return -a
    if operation == ABS:
        return abs(a)
    if operation == _SIGN:
        return where(a > 0.0, 1.0, where(a < 0.0, -1.0, abs(a)))
    if operation == _SQRT:
        return sqrt(a)
    if operation == _MIN:
        return where(a == a, minimum(a, b), a)
    if operation == MAX:
        return where(a == a, maximum(a, b), a)
    if operation == _WHERE:
        return where(a == 0.0, c, b)
    if operation == _LESS:
        return where(a < b, 1.0, 0.0)
    if operation == _AT_MOST:
        return where(a <= b, 1.0, 0.0)
    if operation == _EQUAL:
        return where(a == b, 1.0, 0.0)
    if operation == _UNEQUAL:
        return where(a == b, 0.0, 1.0)
    if operation == _FLOOR:
        return floor(a)
    if operation == _CEIL:
        return -floor(-a)
    if operation == _TANH:
        twice = minimum(50.0, 2.0 * abs(a))
        rise = twice * decay_integrals(twice)[1]
        return copysign(rise / (2.0 - rise), a)
    return a


@helper
def in_one_lane(operation: int, a: float, b: float) -> Any:
    if operation == POWER:
        return np.power(a, b)
    if operation == _EXP:
        return np.exp(a)
    if operation == _LOG:
        return np.log(a)
    if operation == _LOG10:
        return np.log10(a)
    if operation == _SIN:
        return np.sin(a)
    if operation == _COS:
        return np.cos(a)
    if operation == _TAN:
        return np.tan(a)
    if operation == _ASIN:
        return np.arcsin(a)
    if operation == _ACOS:
        return np.arccos(a)
    if operation == _ATAN:
        return np.arctan(a)
    return np.sinh(a) if operation == _SINH else np.cosh(a)

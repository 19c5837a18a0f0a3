"""Sampled laws, turned into Python source. Each text is compiled once, whatever its constants."""

import ast
import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import cfunc

from validation.case import Case, Floats, Keys
from validation.reference.values import names_in, pair

BUNDLED_FILE = Path(__file__).parents[2] / "robust_asmc" / "campaign" / "laws.toml"
_PAPER: Keys = {
    "u": "-k*y - M*sign(y)",
    "next": {
        "M": "max(1 - sample_time*alpha, 0)*M + sample_time*gamma*abs(y)*(abs(y) > dead_zone)"
    },
    "initial": {"M": "initial_gain"},
    "gain": "M",
    "defaults": {"alpha": 0, "dead_zone": 0, "initial_gain": 0},
}
# Written from their description, so that a slip in the bundled text would show.
_HEATING = "where(y < -band/2, 1, where(y > band/2, 0, heating))"
_RESTATED: Keys = {
    "pid": {
        "u": "v - kp*y - kd*(y + setpoint - f)/(filter_time + sample_time)",
        "rate": {
            "v": "where((u > max_input)*(y < 0) + (u < min_input)*(y > 0), 0, -ki*y)",
            "f": "(y + setpoint - f)/(filter_time + sample_time)",
        },
        "initial": {"f": "y + setpoint"},
    },
    "thermostat": {
        "u": f"where({_HEATING}, on, off)",
        "next": {"heating": _HEATING},
        "defaults": {"off": 0},
    },
}
_SIGNALS = ("y", "y_other", "setpoint", "t", "sample_time", "min_input", "max_input")
_SIGNATURE = f"f8({'f8, ' * len(_SIGNALS)}f8[:, ::1], f8[:, ::1], i8, b1)"
_NUMPY = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "min": "minimum", "max": "maximum"}


class Law(NamedTuple):
    step: Any
    """From the signals, the constants, the states and an end to u. It moves that end's states.

    If its last argument is true, it only sets the states that start from a signal.
    """
    constants: Floats  # (end, constant), in the order in which the equations meet them
    initial: Floats  # (end, state). The first is the gain, which stays 0 if the law names none.


def _python(formula: Any, names: list[str]) -> str:
    """The formula in floats alone. Its variables get a prefix, and are added to `names`."""

    def write(node: ast.expr) -> str:
        match node:
            case ast.Constant(value):
                return repr(float(value))
            case ast.Name("pi"):
                return "np.pi"
            case ast.Name(name):
                names.append(name)
                return f"v_{name}"
            case ast.UnaryOp(sign, operand):
                return f"({'-' * isinstance(sign, ast.USub)}{write(operand)})"
            case ast.BinOp(left, operator, right):
                parts = ast.Name(write(left)), operator, ast.Name(write(right))
                return f"({ast.unparse(ast.BinOp(*parts))})"
            case ast.Compare(left, operators, others):
                parts = ast.Name(write(left)), operators, [ast.Name(write(o)) for o in others]
                return f"(1.0 if {ast.unparse(ast.Compare(*parts))} else 0.0)"
            case ast.Call(ast.Name("where"), arguments):
                return "({1} if {0} != 0 else {2})".format(*map(write, arguments))
            case ast.Call(ast.Name("clip"), arguments):
                return "np.minimum(np.maximum({}, {}), {})".format(*map(write, arguments))
            case ast.Call(ast.Name(name), arguments):
                return f"np.{_NUMPY.get(name, name)}({', '.join(map(write, arguments))})"
        raise ValueError(f"the reference cannot read {formula}")

    return write(ast.parse(str(formula).replace("^", "**").strip(), mode="eval").body)


@cache
def _compiled(source: str) -> Any:
    scope = {"np": np}
    exec(source, scope)  # The text is the project's, not a user's.
    return cfunc(_SIGNATURE, error_model="numpy")(scope["step"])


@cache
def _bundled() -> Keys:
    return tomllib.loads(BUNDLED_FILE.read_text())["law"]


def read_law(case: Case, controller: Keys) -> Law:
    laws = _bundled() | _RESTATED | case.data.get("law", {})
    law = laws[controller["law"]] if "law" in controller else _PAPER
    updates = {name: f"{name} + sample_time*({rate})" for name, rate in law.get("rate", {}).items()}
    updates |= law.get("next", {})
    states, names = list(dict.fromkeys([law.get("gain", "0"), *updates])), []
    body = [f"v_u = {_python(law['u'], names)}"]
    body += [f"states[end, {states.index(s)}] = {_python(f, names)}" for s, f in updates.items()]
    formulas = [law.get("initial", {}).get(state, 0) for state in states]
    initial, starts = [_python(formula, names) for formula in formulas], []
    for index, formula in enumerate(formulas):
        if names_in(str(formula)) & {"y", "y_other", "setpoint"}:
            starts.append(f"if starting: states[end, {index}] = {initial[index]}")
            initial[index] = "0.0"
    given = law.get("defaults", {}) | controller
    constants = {f"v_{n}": pair(given, n) for n in names if n not in (*_SIGNALS, *states, "u")}
    signals = ", ".join(f"v_{name}" for name in _SIGNALS)
    lines = [
        f"def step({signals}, constants, states, end, starting):",
        *(f"{name} = constants[end, {index}]" for index, name in enumerate(constants)),
        *starts,
        "if starting: return 0.0",
        *(f"v_{name} = states[end, {index}]" for index, name in enumerate(states)),
        *body,
        *(f"if np.isnan(states[end, {index}]): return np.nan" for index in range(len(states))),
        "return v_u",
    ]
    return Law(
        _compiled("\n    ".join(lines)),
        np.column_stack([*constants.values(), np.zeros(2)]),  # Never without a column.
        np.column_stack([eval(text, {"np": np} | constants) + np.zeros(2) for text in initial]),
    )

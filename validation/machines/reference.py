"""A machine's outputs, each with the range in which its true value lies."""

import ast
from typing import Any

import numpy as np

from validation.case import Case, Floats, Keys
from validation.machines.machine import History, Machine
from validation.machines.plants import ModalPlant
from validation.reference.metrics import FLOOR
from validation.reference.solve import Estimate, Reference
from validation.reference.values import evaluate, parse, scalar

_RUNS = 6
_PARTS = np.linspace(0, 1, 5)  # Of a step, at which a metric is worked out.


class _Rates(ast.NodeTransformer):
    """Puts a name in place of each rate, and keeps its operand."""

    def __init__(self) -> None:
        self.operands: dict[str, str] = {}

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if ast.unparse(node.func) != "rate":
            self.generic_visit(node)
            return node
        name = f"rate_{len(self.operands)}"
        self.operands[name] = ast.unparse(node.args[0])
        return ast.Name(name)


def _window(keys: Keys, duration: float) -> tuple[float, float]:
    start = 0.75 * duration if keys.get("tail") else scalar(keys, "start")
    return start, scalar(keys, "stop", duration)


def _values(text: str, history: History, period: float) -> Floats:
    """Shaped (step, part, run)."""
    rates, early, late = _Rates(), history.early, history.late
    text = ast.unparse(rates.visit(parse(text)))
    earlier = late | {name: late[name] - jump for name, jump in history.jumps.items()}
    signals = {
        name: early[name][:, None] + _PARTS[:, None] * (late[name] - early[name])[:, None]
        for name in early
        if name in text
    }
    for name, operand in rates.operands.items():
        start, end, before = (evaluate(operand, **side) for side in (early, late, earlier))
        slope = (end - start) / (late["t"] - early["t"]) + (end - before) / period
        signals[name] = slope[:, None]
    return evaluate(text, **signals) + np.zeros(
        (len(late["t"]), len(_PARTS), late["norm"].shape[1])
    )


def _taken(keys: Keys, history: History, machine: Machine) -> tuple[Floats, float]:
    """For each run, and the floor of its error."""
    start, stop = _window(keys, machine.duration)
    early, late = history.early["t"][:, 0], history.late["t"][:, 0]
    within = (early + late > 2 * start) & (early + late < 2 * stop)
    whole = _values(keys["of"], history, machine.period)
    values = whole[within].reshape(-1, whole.shape[2])
    times = (early[:, None] + np.outer(late - early, _PARTS))[within].ravel()
    rms = np.sqrt(np.trapezoid(values**2, times, axis=0) / (stop - start))
    integral, floor = (
        np.trapezoid(values, times, axis=0),
        max(0.01 * rms[0], 1e-6 * abs(whole).max()),
    )
    found = {
        "max": (values.max(axis=0), floor),
        "mean": (integral / (stop - start), floor),
        "rms": (rms, floor),
        "integral": (integral, floor * (stop - start)),
        "final": (values[-1], floor),
        "last": ((times[:, None] * (values > 0)).max(axis=0), machine.duration / 1000),
        "count": (((values[1:] > 0) & (values[:-1] <= 0)).sum(axis=0), 1.0),
    }
    return found[keys["take"]]


def _outputs(case: Case, machine: Machine, *resolution: Any) -> dict[str, tuple[Floats, float]]:
    metrics = case.data.get("metric", {}) | {
        "ultimate_bound": {"of": "norm", "take": "max", "tail": True},
        "peak_norm": {"of": "norm", "take": "max"},
    }
    if machine.loops:
        squares = " + ".join(f"u{loop}^2" for loop in range(machine.loops))
        metrics["control_effort"] = {"of": squares, "take": "integral"}
    windows = [time for keys in metrics.values() for time in _window(keys, machine.duration)]
    history = machine.run(windows, *resolution)
    found = {name: _taken(keys, history, machine) for name, keys in metrics.items()}
    steps = (history.late["t"] - history.early["t"])[:, 0]
    for loop in range(machine.loops):
        share = steps @ history.is_limited[:, :, loop] / machine.duration
        found[f"saturated_share.{loop}"] = share, 0.25
    return found


def solve(case: Case, plant: Any = ModalPlant) -> Reference:
    """At two resolutions, and with actuators that are off by up to 10⁻⁴."""
    machine = Machine(case)
    coarse, fine = (_outputs(case, machine, *own, plant) for own in [(4, 4, _RUNS), (5, 8, 1)])
    outputs = {}
    for name, (values, _) in fine.items():
        every = np.append(values, coarse[name][0])
        margin = np.ptp(every) / 4
        outputs[name] = Estimate(
            *map(float, (values[0], every.min() - margin, every.max() + margin))
        )
    return Reference(outputs, {name + FLOOR: float(floor) for name, (_, floor) in fine.items()})

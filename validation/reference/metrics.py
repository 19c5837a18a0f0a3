"""A campaign's own metrics, each with the values that count as right and its floor."""

import ast
import math
from dataclasses import dataclass

import numpy as np

from validation.case import Case, Floats
from validation.reference.schedule import event_at, tail_start
from validation.reference.trace import History
from validation.reference.values import evaluate, names_in, parse, scalar

LEAST, MOST, FLOOR = ".least", ".most", ".floor"
_POINTWISE = {"of": "max(z_max, -z_min)", "take": "max", "tail": True}
_NOT_STATES = {"t", "u0", "u1", "r0", "r1"}


@dataclass(frozen=True)
class Metric:
    of: str
    take: str
    window: tuple[float, float]

    @property
    def needs_extremes(self) -> bool:
        return bool(names_in(self.of) & {"z_max", "z_min"})


def read_metrics(case: Case) -> dict[str, Metric]:
    tables, duration = dict(case.data.get("metric", {})), case.data["solver"]["duration"]
    required = [keys.get("metric") for keys in case.data.get("requirement", [])]
    if "pointwise_bound" in (*tables, *required):
        tables["pointwise_bound"] = _POINTWISE
    metrics = {}
    for name, keys in tables.items():
        start = tail_start(case) if keys.get("tail") else scalar(keys, "start")
        stop = min(scalar(keys, "stop", duration), duration)
        metrics[name] = Metric(str(keys["of"]), keys["take"], (start, stop))
    return metrics


def _values(text: str, history: History) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):  # In the branch that `where` drops.
        return evaluate(text, **history) + np.zeros_like(history["t"])


def _rms(values: Floats, t: Floats) -> float:
    return math.sqrt(np.trapezoid(values**2, t) / (t[-1] - t[0]))


def _shifted(text: str, factor: float) -> str:
    """With its threshold scaled: the right side of each comparison, or of a last subtraction."""
    tree = parse(text)
    comparisons = [node for node in ast.walk(tree) if isinstance(node, ast.Compare)]
    for node in comparisons:
        node.comparators[-1] = ast.BinOp(ast.Constant(factor), ast.Mult(), node.comparators[-1])
    match tree.body:
        case ast.BinOp(_, ast.Sub(), right) if not comparisons:
            tree.body.right = ast.BinOp(ast.Constant(factor), ast.Mult(), right)
    return ast.unparse(tree)


def _refined(text: str, history: History) -> History:
    """With more rows in each step in which a comparison, or the expression's sign, changes."""
    tests = [ast.unparse(node) for node in ast.walk(parse(text)) if isinstance(node, ast.Compare)]
    changes = sum(np.diff(_values(test, history)) != 0 for test in [*tests, f"({text}) > 0"])
    rows = np.arange(len(history["t"]))
    places = np.union1d(rows, np.flatnonzero(changes)[:, None] + np.arange(1, 64) / 64)
    used = (names_in(text) | {"t"}) & history.keys()
    return {name: np.interp(places, rows, history[name]) for name in used}


def _taken(text: str, take: str, history: History) -> float:
    history = history if take in ("max", "final") else _refined(text, history)
    values, t = _values(text, history), history["t"]
    match take:
        case "max":
            return values.max()
        case "final":
            return values[-1]
        case "last":
            return t[values > 0].max(initial=0.0)
        case "rms":
            return _rms(values, t)
    return np.trapezoid(values, t) / {"integral": 1, "mean": t[-1] - t[0]}[take]


def _whole_floor(text: str, history: History) -> float:
    """A millionth of the expression's size, or of the signals' if it is zero but for rounding."""
    whole, used = _values(text, history), names_in(text) & history.keys()
    shifts = dict.fromkeys(used - _NOT_STATES, history["norm"].max())
    shifts |= dict.fromkeys(used & {"u0", "u1"}, max(abs(history[u]).max() for u in ("u0", "u1")))
    moved = _values(text, history | {n: history[n] + 1e-6 * size for n, size in shifts.items()})
    size, rounding = _rms(whole, history["t"]), _rms(moved - whole, history["t"])
    return 1e-6 * size if size > rounding else rounding


def _after_jumps(history: History) -> History:
    """With each opening row's ends as they are a step later, when an imposed one has jumped."""
    rows = np.arange(len(history["t"])) + (np.diff(history["_interval"], prepend=-1) > 0)
    jumping = ("left", "right", "z_max", "z_min", "u0", "u1")
    return history | {name: history[name][rows] for name in jumping}


def measure(metric: Metric, history: History, events: Floats, imposed: bool) -> dict[str, float]:
    """By suffix: the value, the least and the most that are right, and the floor of an error.

    The window runs from the right limit at its start to the left limit at its stop.
    """
    rows = slice(*np.searchsorted(history["_interval"], event_at(events, metric.window)))
    text, take, whole = metric.of, metric.take, _after_jumps(history) if imposed else history
    windows = [{name: values[rows] for name, values in whole.items()}]
    if imposed and take in ("max", "last"):  # At the instant of a jump, its old value counts too.
        windows.append({name: values[rows] for name, values in history.items()})
    texts = [text, _shifted(text, 0.99), _shifted(text, 1.01)] if take == "last" else [text]
    right = [_taken(variant, take, window) for window in windows for variant in texts]
    floor, t = events[-1] / 1000, windows[0]["t"]
    if take != "last":
        floor = max(0.01 * _taken(text, "rms", windows[0]), _whole_floor(text, whole))
        floor *= t[-1] - t[0] if take == "integral" else 1
    return {"": right[0], LEAST: min(right), MOST: max(right), FLOOR: floor}

"""A campaign's values in words."""

import math
import re
from typing import Any

from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.python_inputs.in_memory import IN_MEMORY
from robust_asmc.words.messages import shown

_PHRASES = {
    "uniform": "uniform from {low} to {high}",
    "loguniform": "log-uniform from {low} to {high}",
    "triangular": "triangular from {low} to {high}, most likely {mode}",
    "normal": "normal with mean {mean} and standard deviation {sd}",
    "lognormal": "log-normal with median {median} and a standard deviation of {sigma} in the "
    "natural logarithm",
    "choice": "one of {values}",
    "scipy": "SciPy's {name} distribution",
    "quantiles": "a distribution given by its quantiles",
    "smooth": "random field between {low} and {high}, with correlation length {correlation_length}",
}
_ADDITIONS = {"low": "cut off below {}", "high": "cut off above {}", "weights": "with weights {}"}
_MOST_LISTED = 12
_PLACE = re.compile(r"(-?\d+)?")  # The end of a key: an end, a loop, the inside, or nothing.


def value_text(value: Any) -> str:
    """A number, an expression, a distribution, a field or a table, as the campaign gives it."""
    if isinstance(value, int | float):
        return f"{value:.7g}".replace("-", "−")
    if isinstance(value, list):
        more = f", … ({len(value):,} in all)" if len(value) > _MOST_LISTED else ""
        return ", ".join(map(value_text, value[:_MOST_LISTED])) + more
    if not isinstance(value, dict):
        return str(value)
    if value.get("table") == IN_MEMORY:
        return "from a table that was given in Python"
    if isinstance(value.get("table"), str):
        column = f", column {shown(value['column'])}" if "column" in value else ""
        return f"from the table {value['table']}{column}"
    kind = str(value.get("dist", value.get("field", "")))
    unsaid = ["dist", "field"]
    if kind == "quantiles":
        unsaid += ["scores", "values"]
    texts = {k: value_text(item) for k, item in value.items() if k not in unsaid and item != []}
    phrase = _PHRASES.get(kind, f"{kind} distribution" if kind else "tabulated")
    additions = [
        _ADDITIONS.get(key, f"{key} = {{}}").format(text)
        for key, text in texts.items()
        if f"{{{key}}}" not in phrase
    ]
    return ", ".join([phrase.format(**texts), *additions])


def range_text(problem: Problem, key: str) -> str:
    """All that a quantity can be, over the plants and along x, in the campaign's own units."""
    low, high = problem.enclose(problem.as_given.get(key, problem.quantities[key]), tail=0.0)
    first, last = (f"{side:.4g}".replace("-", "−") for side in (low, high))
    if math.isfinite(low) and math.isfinite(high):
        return first if low == high else f"{first} to {last}"
    if math.isfinite(low) or math.isfinite(high):
        return f"from {first} up" if math.isfinite(low) else f"up to {last}"
    return "unbounded"


def hidden_range(problem: Problem, key: str) -> str:
    """Empty unless the value is an expression or a table, which do not show their range."""
    is_fixed = key in problem.quantities and key not in problem.courses
    value = problem.written[key][1] if is_fixed else None
    hidden = isinstance(value, str) or (isinstance(value, dict) and "table" in value)
    return range_text(problem, key) if hidden else ""


def _is_drawn(value: Any) -> bool:
    return isinstance(value, dict) and "dist" in value


def entries(problem: Problem, section: str) -> dict[str, str]:
    """Each key of a section, with its value in words. A pair that is written once is one entry."""
    found: dict[str, str] = {}
    for key, (written_key, value, _) in problem.written.items():
        name, _, end = key.removeprefix(f"{section}.").partition(".")
        if not key.startswith(f"{section}.") or not _PLACE.fullmatch(end):
            continue
        first = f"{section}.{name}.0"
        if key == written_key or first not in found or written_key.endswith(f".{end}"):
            found[key] = value_text(value)
        elif end == "1" and _is_drawn(value):
            is_of_loops = section.startswith(("controller", "law", "setpoint")) or "lag" in name
            found[first] += f", drawn for each {'loop' if is_of_loops else 'end'}"
    return found


def settings(problem: Problem, section: str) -> dict[str, str]:
    """As `entries`, by their own names, and with the values of all loops in one text."""
    found: dict[str, list[str]] = {}
    for key, text in entries(problem, section).items():
        found.setdefault(key.removeprefix(f"{section}.").partition(".")[0], []).append(text)
    return {name: "; ".join(texts) for name, texts in found.items()}

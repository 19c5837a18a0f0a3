"""What `check` returns, and its text for the terminal and a notebook."""

import math
from collections.abc import Mapping
from itertools import starmap
from typing import Any

from robust_asmc.files import format_bytes
from robust_asmc.solver.settings import solver_text
from robust_asmc.words import display
from robust_asmc.words.messages import counted, duration_text
from robust_asmc.words.rounding import rounded, rounded_down

_CONSTANTS = {"beta": "β", "rho": "ρ", "eta": "η", "bound": "ultimate bound"}


Block = tuple[str, list[str]]
"""A heading, and the lines under it."""


def _controller(name: str, found: dict[str, Any]) -> Block:
    of_sampling = _sampling_lines(found["sampling"]) if found["sampling"] else []
    if not found["applies"]:
        return f"{name} ({found['law']} law):", of_sampling
    covers, lines = "covers" if found["covered"] else "does not cover", []
    for item in found["hypotheses"]:
        by = f"; short by {-item['margin']:.4g}" if (item["margin"] or 0) < 0 else ""
        lines.append(
            f"{'holds' if item['holds'] else 'FAILS'}  {item['name']}: {item['detail']}{by}"
        )
    if None not in found["smallest_k"]:
        k0, k1 = (max(0.0, k) for k in found["smallest_k"])
        lines.append(f"The smallest gains for the theorem: k_0 = {k0:.6g}, k_1 = {k1:.6g}.")
    figures = [f"{text} = {found[k]:.4g}" for k, text in _CONSTANTS.items() if found[k] is not None]
    if figures:
        lines.append(", ".join(figures))
    heading = f"{name} ({found['law']} law): the theorem {covers} the whole uncertainty set."
    return heading, lines + of_sampling


def _table(key: str, table: dict[str, Any]) -> Block:
    line, sheet = ("line", "") if table["sheet"] is None else ("row", f', sheet "{table["sheet"]}"')
    header = f"header on {line} {table['header_line']}" if table["header_line"] else "no header"
    extent = f"from {line} {table['first_line']} to {table['last_line']}"
    lines = [f"{table['rows']:,} rows, {extent}; {header}."]
    for name, column in table["columns"].items():
        unit = f" in {column['unit']}" if column["unit"] else ""
        lines.append(
            f"{name}: {column['low']:.10g} to {column['high']:.10g}, from column "
            f'{column["number"]}, "{column["header"]}"{unit}'
        )
    if table["unused"]:
        lines.append(f"Not used: {', '.join(table['unused'])}.")
    return f"{key}: {table['file']}{sheet}", lines + table["notes"]


def _following(longest: float, effort: float | None) -> list[str]:
    text = f"Plants that are not at rest are followed for up to {longest:,.10g} s"
    if effort and effort > 1.5:
        text += f". That is about {rounded(effort, effort)} times the work, which the time includes"
    return [f"{text}."] if longest else []


def opening(found: Mapping[str, Any], subject: object) -> list[str]:
    inputs, cost = counted(len(found["inputs"]), "uncertain input"), "A run"
    if found["seconds"] is not None:
        cost += f" takes about {duration_text(found['seconds'])} on {found['workers']} cores, and"
    return [
        f"{subject} is valid: {counted(found['samples'], 'plant')}, {inputs}.",
        f"Solver: {solver_text(found['solver'])}.",
        f"{cost} writes {format_bytes(found['output_bytes'])}.",
        *_following(**found["following"]),
        *found["notes"],
    ]


def blocks(found: Mapping[str, Any]) -> list[Block]:
    controllers = starmap(_controller, found["controllers"].items())
    return [*starmap(_table, found["tables"].items()), *(own for own in controllers if own[1])]


class Checked(dict[str, Any]):
    def _repr_html_(self) -> str:
        html = [display.paragraph(" ".join(opening(self, "The campaign")))]
        html += [display.paragraph(text, "Warning:") for text in self["warnings"]]
        html += [display.table([heading], zip(lines)) for heading, lines in blocks(self)]
        return "".join(html)


def _longest(found: Mapping[str, Any]) -> str:
    longest = found["longest_stable_sample_time"]
    if longest == 0:
        return "no sample time keeps every plant stable"
    if math.isinf(longest):
        return "no sample time up to the run's duration destabilises it"
    found_over = "the longest stable sample time found over the uncertainty set"
    return f"{found_over} is {rounded_down(longest)} s"


def _sampling_lines(found: Mapping[str, Any]) -> list[str]:
    if found["unstable"] is None:
        return ["There is no linear loop to test, so only runs can show if it is stable."]
    lines = [f"For the linear loop, {_longest(found)}."]
    if found["adapted"]:
        lines.append(
            f"Under the gain k + γ/α, to which chatter can adapt, {_longest(found['adapted'])}."
        )
    return lines


def _affected(found: Mapping[str, Any], sample_time: float, plants: int) -> str:
    """Empty if no plant is."""
    if found["unstable"]:
        return f" in {found['unstable']:,} of {plants:,} plants" if plants > 1 else " in this plant"
    if found["longest_stable_sample_time"] < sample_time:
        return " in a corner of the uncertainty set"
    return ""


def sampling_warning(found: Mapping[str, Any]) -> str:
    """Empty if there is no cause for one."""
    if found["unstable"] is None:
        return ""
    time, plants, sentences = found["sample_time"], found["plants"], []
    where = _affected(found, time, plants)
    if where:
        fate = "cycles between the input's limits" if found["limited"] else "grows without bound"
        remedy = (
            "Sample faster"
            if found["longest_stable_sample_time"]
            else "Shorten the delay or the lag"
        )
        sentences += [
            f"at sample_time = {time:g} s the linear loop is unstable{where},",
            f"so a large error {fate}.",
            f"{_longest(found).capitalize()}. {remedy}, or lower the gains.",
        ]
    adapted = found["adapted"]
    where = _affected(adapted, time, plants) if adapted else ""
    if where:
        opening = "Chatter" if sentences else f"at sample_time = {time:g} s chatter"
        sentences.append(
            f"{opening} can make the gain run away{where}, where the loop is unstable under "
            f"k + γ/α. For that gain, {_longest(adapted)}."
        )
    return " ".join(sentences)

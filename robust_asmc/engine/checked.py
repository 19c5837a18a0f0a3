"""What `check` returns: a dict that also displays in a notebook."""

import math
from collections.abc import Mapping
from typing import Any

from robust_asmc import display
from robust_asmc.files import format_bytes
from robust_asmc.wording import counted, duration_text
from robust_asmc.words.rounding import rounded_down

_CONSTANTS = {"beta": "β", "rho": "ρ", "eta": "η", "bound": "ultimate bound"}


def _coverage(name: str, found: dict[str, Any]) -> str:
    covers = "covers" if found["covered"] else "does not cover"
    rows = []
    for item in found["hypotheses"]:
        by = f"; short by {-item['margin']:.4g}" if (item["margin"] or 0) < 0 else ""
        rows.append((item["name"], "holds" if item["holds"] else "FAILS", item["detail"] + by))
    figures = [
        f"{text} = {found[key]:.4g}" for key, text in _CONSTANTS.items() if found[key] is not None
    ]
    sentences = [f"{', '.join(figures)}."] * bool(figures)
    if None not in found["smallest_k"]:
        k0, k1 = (max(0.0, k) for k in found["smallest_k"])
        sentences.append(f"The smallest gains for the theorem are k = [{k0:.6g}, {k1:.6g}].")
    if found["sampling"]:
        sentences += sampling_lines(found["sampling"])
    return (
        display.paragraph(
            f"the theorem {covers} the whole uncertainty set.", f"{name} ({found['law']} law):"
        )
        + display.table(["hypothesis", "", "detail"], rows)
        + display.paragraph(" ".join(sentences))
    )


def _table_row(key: str, table: dict[str, Any]) -> tuple[str, ...]:
    columns = "; ".join(
        f"{name}: {column['low']:.6g} to {column['high']:.6g}"
        + f', from "{column["header"]}"' * (column["header"] != name)
        for name, column in table["columns"].items()
    )
    unused = [f"Not used: {', '.join(table['unused'])}."] * bool(table["unused"])
    return key, table["file"], f"{table['rows']:,}", columns, " ".join(unused + table["notes"])


class Checked(dict[str, Any]):
    def _repr_html_(self) -> str:
        solver = self["solver"]
        cost = f"A run writes {format_bytes(self['output_bytes'])}"
        if self["seconds"] is not None:
            cost += f", and takes about {duration_text(self['seconds'])} on {self['workers']} cores"
        headline = (
            f"{counted(self['samples'], 'plant')}, "
            f"{counted(len(self['inputs']), 'uncertain input')}. {cost}. "
            f"Solver: {solver['scheme']} scheme, {solver['cells']} {solver['mesh']} cells, "
            f"{solver['steps']:,} steps of {solver['dt']:.4g} s."
        )
        tables = (_table_row(key, table) for key, table in self["tables"].items())
        return "".join(
            [
                display.paragraph(headline, "The campaign is valid:"),
                *(display.paragraph(text, "Warning:") for text in self["warnings"]),
                *map(display.paragraph, self["notes"]),
                display.table(["table", "file", "rows", "columns", "notes"], tables),
                *(_coverage(name, found) for name, found in self["controllers"].items()),
            ]
        )


def _longest(found: Mapping[str, Any]) -> str:
    longest = found["longest_stable_sample_time"]
    if longest == 0:
        return "no sample time keeps every plant stable"
    if math.isinf(longest):
        return "no sample time up to the run's duration destabilises it"
    found_over = "the longest stable sample time found over the uncertainty set"
    return f"{found_over} is {rounded_down(longest)} s"


def sampling_lines(found: Mapping[str, Any]) -> list[str]:
    if found["unstable"] is None:
        return ["The law is not linear at large errors, so only runs can show if it is stable."]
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
    return " in a corner of the uncertainty set" * (
        found["longest_stable_sample_time"] < sample_time
    )


def sampling_warning(found: Mapping[str, Any]) -> str:
    """Empty if there is no cause for one."""
    if found["unstable"] is None:
        return ""
    time, plants, sentences = found["sample_time"], found["plants"], []
    if where := _affected(found, time, plants):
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
    if (adapted := found["adapted"]) and (where := _affected(adapted, time, plants)):
        opening = "Chatter" if sentences else f"at sample_time = {time:g} s chatter"
        sentences.append(
            f"{opening} can make the gain run away{where}, where the loop is unstable under "
            f"k + γ/α. For that gain, {_longest(adapted)}."
        )
    return " ".join(sentences)

"""What `check` finds about a controller's sample time, in words."""

import math
from collections.abc import Mapping
from typing import Any


def _rounded_down(value: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.floor(value / unit) * unit:.3g}"


def _longest(found: Mapping[str, Any]) -> str:
    longest = found["longest_stable_sample_time"]
    if longest == 0:
        return "no sample time keeps every plant stable"
    if math.isinf(longest):
        return "no sample time up to the run's duration destabilises it"
    found_over = "the longest stable sample time found over the uncertainty set"
    return f"{found_over} is {_rounded_down(longest)} s"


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

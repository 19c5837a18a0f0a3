"""A campaign at a glance, for a notebook."""

from collections.abc import Iterator
from typing import Any

from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.python_inputs.in_memory import IN_MEMORY, keys_of
from robust_asmc.words import display
from robust_asmc.words.messages import counted

_AT_THE_TOP = ("samples", "seed", "sampler", "controller")
_MOST_ITEMS = 8


def _text(value: Any) -> str:
    if isinstance(value, list):
        more = f", and {len(value) - _MOST_ITEMS:,} more" if len(value) > _MOST_ITEMS else ""
        return f"[{', '.join(map(_text, value[:_MOST_ITEMS]))}{more}]"
    if not isinstance(value, dict):
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    keys = dict(value)
    if keys.get("dist") == "quantiles":
        del keys["scores"], keys["values"]
        keys["dist"] = "tabulated distribution"
    if keys.get("dist") == "scipy":
        keys["dist"] = keys.pop("name")
    kind = keys.pop("dist", "") or (f"{keys.pop('field')} field" if "field" in keys else "")
    listed = ", ".join(f"{key} = {_text(item)}" for key, item in keys.items() if item != [])
    return f"{kind}({listed})" if kind and listed else kind or listed


def _table_text(problem: Problem, key: str, name: str) -> str:
    columns = problem.tables[key]
    rows = max(map(len, columns.values()))
    source = "a table in memory" if name == IN_MEMORY else name
    return f"{source}: {rows:,} rows of {', '.join(columns)}"


def _rows(problem: Problem, key: str, value: Any) -> Iterator[tuple[str, str]]:
    """A row for each value, under the key that `replace` takes."""
    if isinstance(value, str) and key.removesuffix(".table") in problem.tables:
        yield key, _table_text(problem, key.removesuffix(".table"), value)
    elif "." not in key and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _rows(problem, f"{key}.{index}", item)
    elif (
        isinstance(value, dict)
        and not key.startswith(("parameters.", "requirement.", "correlation.", "tune."))
        and not value.keys() & {"dist", "field"}
    ) or key == "parameters":
        for name, item in value.items():
            yield from _rows(problem, f"{key}.{name}", item)
    else:
        yield key, _text(value)


def outline(problem: Problem) -> str:
    data = keys_of(problem)
    controllers = data.get("controller", {})
    drawn = "from a table" if problem.columns else f"by {problem.spec.sampler} sampling"
    headline = (
        f"{counted(problem.samples, 'plant')} {drawn}, with "
        f"{counted(len(problem.inputs), 'uncertain input')} and "
        f"seed {problem.spec.seed}."
    )
    rows = [row for key in data if key not in _AT_THE_TOP for row in _rows(problem, key, data[key])]
    gains = dict.fromkeys(key for keys in controllers.values() for key in keys)
    settings = (
        [key, *(_text(keys.get(key, "")) for keys in controllers.values())] for key in gains
    )
    return (
        display.paragraph(headline, "Campaign:")
        + display.table(["key", "value"], rows)
        + display.table(["controller", *controllers], settings)
    )

"""KEY=VALUE on the command line: the values of a sweep, and one of its points."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import robust_asmc as library
from robust_asmc.errors import InputError

if TYPE_CHECKING:
    from robust_asmc.results.run import Run

Label = int | float | str

At = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="Of a sweep, only this value of a key; may be repeated."),
]

_MOST_VALUES = 100_000
_FORMS = "Write KEY=V1,V2,..., KEY=FROM:TO:COUNT or KEY=FROM:TO:COUNT:log."


def _label(text: str) -> Label:
    for number in (int, float):
        try:
            return number(text) if math.isfinite(float(text)) else float(text)
        except ValueError:
            continue
    return text.strip()


def _by_key(flag: str, arguments: list[str], remedy: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for argument in arguments:
        key, _, text = map(str.strip, argument.rpartition("="))
        if not key or not text:
            raise InputError(f"{flag} {argument}: it lacks a key or a value. {remedy}")
        if key in found:
            raise InputError(f"{flag} names {key} twice. Give each key once.")
        found[key] = text
    return found


def _range(key: str, text: str) -> list[Label]:
    match list(map(_label, text.split(":"))):
        case [int() | float() as first, int() | float() as last, int(count), *kind] if kind in (
            [],
            ["log"],
            ["lin"],
        ) and math.isfinite(first - last):
            pass
        case _:
            raise InputError(f"--over {key}={text}: this is not a range. {_FORMS}")
    if not 2 <= count <= _MOST_VALUES:
        raise InputError(f"--over {key}={text}: give a count from 2 to {_MOST_VALUES:,}.")
    shares = [index / (count - 1) for index in range(count)]
    if kind != ["log"]:
        values = [first * (1 - share) + last * share for share in shares]
        rounding = 1e-14 * abs(last - first)
        values = [value if abs(value) > rounding else 0.0 for value in values]
    elif first * last > 0:
        values = [first * (last / first) ** share for share in shares]
    else:
        raise InputError(f"--over {key}={text}: a logarithmic range cannot reach 0. Move that end.")
    # So that 0.3 is the 0.3 that a user would select.
    values = [float(f"{value:.14g}") for value in values]
    whole = isinstance(first + last, int) and all(value.is_integer() for value in values)
    return [int(value) if whole else value for value in values]


def parse_over(arguments: list[str]) -> dict[str, list[Label]]:
    found: dict[str, list[Label]] = {}
    for key, text in _by_key("--over", arguments, _FORMS).items():
        items = [item.strip() for item in text.split(",")]
        if "" in items:
            raise InputError(f"--over {key}={text}: a value is missing. {_FORMS}")
        found[key] = [v for i in items for v in (_range(key, i) if ":" in i else [_label(i)])]
    return found


def results_at(path: Path, at: list[str] | None) -> "Run":
    from robust_asmc.results.run import Run
    from robust_asmc.storage.points import selected

    point = _by_key("--at", at or [], "Write KEY=VALUE.")
    values = {key: _label(text) for key, text in point.items()}
    return Run.or_sweep(selected(library.open_results(path), values))

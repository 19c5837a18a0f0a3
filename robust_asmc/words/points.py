"""A point of a sweep, and a varied key, as text."""

from collections.abc import Mapping
from dataclasses import dataclass

Label = int | float | str
"""One of the values that a key is swept over."""

Point = Mapping[str, Label]


def label_text(value: Label) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def point_text(point: Point) -> str:
    return ", ".join(f"{key} = {label_text(value)}" for key, value in point.items())


def bracketed(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


@dataclass(frozen=True)
class Varied:
    """A key that a sweep or a margin varies, with the name and the unit that it is shown by."""

    key: str
    name: str
    unit: str

    @property
    def label(self) -> str:
        return bracketed(self.name, self.unit)

    def amount(self, value: Label) -> str:
        return f"{label_text(value)} {self.unit}".rstrip()

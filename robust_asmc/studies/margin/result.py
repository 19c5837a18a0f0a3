"""What a search for margins found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from robust_asmc.campaign.campaign import Campaign
from robust_asmc.engine.replay import replay
from robust_asmc.errors import InputError
from robust_asmc.words import display
from robust_asmc.words.messages import require_controller
from robust_asmc.words.points import label_text
from robust_asmc.words.rounding import percent
from robust_asmc.words.voice import Finding, Voice


class Bracket(NamedTuple):
    key: str
    start: float
    stop: float
    low: float | None
    high: float | None
    confidence: float | None
    claim: str

    def say(self, voice: Voice) -> str:
        varied = voice.varied(self.key)
        name, start = varied.name, varied.amount(self.start)
        origin = voice.either(f"{name} = {start}", f"the start, where the {name} is {start}")
        finding = f"is not shown {voice.either('', 'to hold even ')}at {origin}"
        if self.low is not None:
            way = voice.either(f"from {origin}", f"as the {name} goes from {start}")
            finding = f"holds {way} as far as {varied.amount(self.low)}"
        if self.high == self.start:
            finding = f"fails already at {origin}"
        elif self.high is not None:
            finding += f", and fails at {varied.amount(self.high)}"
        elif self.low == self.stop:
            finding += ", the end of the range"
        else:
            finding += ", and is not shown to fail in the range"
        text = f"{voice.either(f'the requirement of {self.claim}', 'it')} {finding}."
        if self.confidence and (self.low, self.high) != (None, None):
            return f"With {percent(self.confidence)} confidence, {text}"
        return text[0].upper() + text[1:]


@dataclass(frozen=True, eq=False)
class FirstFailure:
    """The plant that fails nearest to the start, and the value at which it does."""

    sample: int
    value: float
    inputs: dict[str, float]
    results: xr.Dataset = field(repr=False)
    """Ordinary results of that one plant, at that value."""


@dataclass(frozen=True, eq=False)
class ControllerMargin:
    low: float | None
    """The requirements are shown to hold from the start to here; None if not even there."""
    high: float | None
    """They are shown to fail here; None if nowhere in the range."""
    confidence: float | None
    """That both are true; None if nothing is uncertain, or the plants are not independent."""
    requirements: list[dict[str, Any]]
    """Each has `metric`, `limit`, `probability` and `claim`; stability has no metric."""
    curve: pd.DataFrame = field(repr=False)
    """A row for each requirement and value tried, in the order of the search's direction."""
    first_failure: FirstFailure | None
    statement: str
    findings: Sequence[Finding] = field(default=(), repr=False)
    """What the statement says, a sentence at a time."""

    def to_dict(self) -> dict[str, Any]:
        first = self.first_failure
        return {
            "margin": {"low": self.low, "high": self.high},
            "confidence": self.confidence,
            "requirements": self.requirements,
            "first_failure": first
            and {n: getattr(first, n) for n in ("sample", "value", "inputs")},
            "curve": self.curve.to_dict("records"),
            "statement": self.statement,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Margins:
    """How far `key` can move from `start` towards `stop`. Index it by a controller's name."""

    key: str
    start: float
    stop: float
    logarithmic: bool
    """Whether the scan was spaced so."""
    samples: int
    controllers: dict[str, ControllerMargin]
    invalid: dict[str, Any] | None
    """The `value` and the `reason`, if the campaign stops being valid within the range."""
    warnings: list[str]
    campaign: Campaign
    """The one that was varied. It may lack the controllers that were not searched."""
    cautions: Sequence[Finding] = ()
    """What the warnings say."""

    def __getitem__(self, controller: str) -> ControllerMargin:
        require_controller(controller, self.controllers)
        return self.controllers[controller]

    def replay(
        self, controller: str | None = None, *, points: int | None = None, followed: bool = False
    ) -> xr.Dataset:
        """The first plant to fail, as `replay` gives it; under the first controller by default."""
        first = self[controller or next(iter(self.controllers))].first_failure
        if first is None:
            raise InputError("no plant fails in this range, so there is none to show. Widen it.")
        return replay(first.results, first.sample, points=points, followed=followed)

    def to_dict(self) -> dict[str, Any]:
        """What ``margin --json`` prints."""
        head = {"key": self.key, "from": self.start, "to": self.stop, "samples": self.samples}
        found = {name: own.to_dict() for name, own in self.controllers.items()}
        return head | {"controllers": found, "invalid": self.invalid, "warnings": self.warnings}

    def table(self) -> pd.DataFrame:
        """A row for each controller, with NaN for what was not found."""
        rows = {
            name: {
                "low": own.low,
                "high": own.high,
                "confidence": own.confidence,
                "first_failure": own.first_failure and own.first_failure.value,
            }
            for name, own in self.controllers.items()
        }
        return pd.DataFrame.from_dict(rows, "index", float).rename_axis("controller")

    @property
    def title(self) -> str:
        plants = f", on {self.samples:,} plants" if self.samples > 1 else ""
        return f"Margin in {self.key}, from {self.start:g} towards {self.stop:g}{plants}"

    def text(self) -> pd.DataFrame:
        """The table in words."""

        def cell(value: float) -> str:
            return "not shown" if math.isnan(value) else label_text(value)

        numbers = self.table()
        firsts = [own.first_failure for own in self.controllers.values()]
        columns = {
            "holds as far as": numbers["low"].map(cell),
            "fails at": numbers["high"].map(cell),
            "confidence": numbers["confidence"].map(
                lambda c: "n/a" if math.isnan(c) else percent(c)
            ),
            "first to fail": [
                f"plant {f.sample}, at {cell(f.value)}" if f else "none" for f in firsts
            ],
        }
        return pd.DataFrame(columns).rename_axis(None)

    def _sentences(self) -> list[tuple[str, str]]:
        named = [(f"{name}:", own.statement) for name, own in self.controllers.items()]
        return named + [("Warning:", warning) for warning in self.warnings]

    def __repr__(self) -> str:
        sentences = map(" ".join, self._sentences())
        return "\n".join([f"{self.title}:", self.text().to_string(), *sentences])

    def _repr_html_(self) -> str:
        sentences = (display.paragraph(text, lead) for lead, text in self._sentences())
        return "".join([display.paragraph("", self.title), display.frame(self.text()), *sentences])

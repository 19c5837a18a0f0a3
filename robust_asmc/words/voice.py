"""The two ways of saying a finding: by the campaign's keys, or in words with units.

A finding is a value with a method `say(voice)`. No code reads a sentence.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

from robust_asmc.arrays import Estimate
from robust_asmc.words.messages import listing
from robust_asmc.words.points import Point, Varied
from robust_asmc.words.rounding import rounded, with_interval


class Voice:
    """By keys, as the terminal, the tables and JSON speak."""

    infinity = "inf"

    def either(self, by_keys: str, in_words: str) -> str:
        return by_keys

    def key(self, key: str) -> str:
        return key

    def output(self, name: str) -> str:
        """A metric, or any other output."""
        return name

    def measured(self, number: str, metric: str) -> str:
        return number

    def the(self, metric: str) -> str:
        return self.either("", "the ") + self.output(metric)

    def varied(self, key: str) -> Varied:
        return Varied(key, key, "")

    def point(self, point: Point) -> str:
        named = ((self.varied(key), value) for key, value in point.items())
        return ", ".join(f"{key.name} = {key.amount(value)}" for key, value in named)

    def number(self, value: float, rounding: Callable[[float], str] = rounded) -> str:
        if math.isinf(value):
            return self.infinity if value > 0 else f"-{self.infinity}"
        return rounding(value)

    def estimate(self, estimate: Estimate) -> str:
        return with_interval(estimate, infinity=self.infinity)

    def within(self, metric: str, limit: float, is_turned: bool) -> str:
        level = self.measured(f"{limit:g}", metric)
        relation = self.either("≥", "is at least") if is_turned else self.either("≤", "is at most")
        return f"{self.the(metric)} {relation} {level}"


KEYS = Voice()


class Finding(Protocol):
    def say(self, voice: Voice) -> str: ...


class Sentence:
    """Text with gaps, each of which is filled by a finding in the same voice."""

    def __init__(self, *parts: "str | Finding") -> None:
        self._parts = parts

    def say(self, voice: Voice) -> str:
        return "".join(part if isinstance(part, str) else part.say(voice) for part in self._parts)


class KeyNames(NamedTuple):
    keys: Sequence[str]

    def say(self, voice: Voice) -> str:
        return listing(list(map(voice.key, self.keys)))


class OutputName(NamedTuple):
    name: str

    def say(self, voice: Voice) -> str:
        return voice.output(self.name)


class PointName(NamedTuple):
    point: Point

    def say(self, voice: Voice) -> str:
        return voice.point(self.point)


class LongerRun(NamedTuple):
    """A sentence to append, if that duration is known. It is infinite if none would do."""

    duration: float
    by_following: bool = False

    def say(self, voice: Voice) -> str:
        if math.isinf(self.duration):
            return (
                " No run can show these at rest, since noise or the time keeps changing the loop, "
                "or they lie exactly on an unstable state. The manual's page on the long run has "
                "the remedies."
            )
        time = f"{self.duration:.10g}"
        ways = (
            f"To see where they end, set solver.duration = {time}",
            f"A run of {time} s should tell more",
        )
        if self.by_following:
            ways = (
                f"To see where they end, set solver.follow_for = {time} or more",
                f"Following the plants for {time} s or longer should tell more",
            )
        return f" {voice.either(*ways)}." if math.isfinite(self.duration) else ""


class Either(NamedTuple):
    by_keys: str
    in_words: str

    def say(self, voice: Voice) -> str:
        return voice.either(*self)


def said(findings: Iterable[Finding], voice: Voice = KEYS) -> list[str]:
    return [finding.say(voice) for finding in findings]

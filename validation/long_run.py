"""Verdicts on loops with slow parts, against runs 200 or 1,000 times as long.

Each limit lies between the ultimate bound of the written run and that of the long one. Fails if a
verdict is the opposite of the long run's, or if under 90% are decided.
"""

import argparse
import itertools
import math
import sys
import time
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import robust_asmc as ra
from validation.cache import FOLDER
from validation.case import Case
from validation.generator.draft import Draft, rounded
from validation.generator.hidden_changes import hidden_change
from validation.generator.slow_loops import slow_loop
from validation.reference.horizon import window_peaks
from validation.reference.memo import remembered
from validation.selection import add_selection, each_selected

LONGER, APART, CLEARANCE, MUST_DECIDE = 200, 1.2, 0.085, 0.9
LONGER_IF_HIDDEN = 1000
OUTCOMES = ("right", "opposite", "undecided", "refused")
_WIDEST = 30  # A value that vanishes or diverges counts as this far from the other.


@dataclass(frozen=True)
class SlowCase:
    number: int
    campaign: Case
    short: float
    long: tuple[float, float]
    """The range of the late windows' peaks under noise, and otherwise one value twice."""

    @property
    def limit(self) -> float:
        return self.campaign.data["requirement"][0]["limit"]

    @property
    def truth(self) -> str:
        return "failed" if self.long[0] > self.limit else "passed"

    def __str__(self) -> str:
        long = " to ".join(dict.fromkeys(f"{value:.4g}" for value in self.long))
        values = f"short {self.short:.4g}, limit {self.limit:.4g}, long {long}"
        return f"{self.number} ({', '.join(self.campaign.traits)}): {values}"


@dataclass(frozen=True)
class Verdict:
    case: SlowCase
    found: str
    """passed, failed, undecided or refused."""
    statement: str
    seconds: float

    @property
    def outcome(self) -> str:
        if self.found in ("passed", "failed"):
            return "right" if self.found == self.case.truth else "opposite"
        return self.found

    def __str__(self) -> str:
        return f"{self.outcome}: {self.case}\n    {self.statement}"


def _long_value(peaks: list[float], noisy: bool) -> tuple[float, float] | None:
    """None unless the run has come to rest, died away or diverged."""
    third, last = np.reshape(peaks, (4, -1))[2:]
    if math.isinf(last.max()):
        return math.inf, math.inf
    if noisy:
        rests = abs(np.median(last) - np.median(third)) <= 0.05 * np.median(last)
        return (min(*third, *last), max(*third, *last)) if rests else None
    died_away = last.max() <= max(min(third.max(), 1e-4 * peaks[3]), 1e-9 * max(peaks))
    rests = abs(last.max() - third.max()) <= 0.02 * last.max()
    return (last.max(), last.max()) if rests or died_away else None


def _gap(short: float, long: tuple[float, float], peak: float) -> tuple[float, float] | None:
    """The values between which the limit can lie. None if they are too close, or both vanish."""
    low, high = (short, long[0]) if short < long[0] else (long[1], short)
    if high < APART * low or high < 1e-3 * peak:
        return None
    if math.isinf(high):
        high = _WIDEST * max(low, 1e-3 * peak)
    return max(low, high / _WIDEST), high


def case(number: int, cache: Path | None = FOLDER, hidden: bool = False) -> SlowCase:
    """The first draw of loop `number` whose long run differs from its short one."""
    for attempt in itertools.count():
        drawn = (hidden_change if hidden else slow_loop)(number, attempt)
        *early, short = remembered(cache, window_peaks, drawn, 1, 4, 2.0)
        if math.isinf(short):
            continue
        peaks = remembered(cache, window_peaks, drawn, LONGER_IF_HIDDEN if hidden else LONGER)
        long = _long_value(peaks, noisy=drawn.traits[0] == "noise")
        if long and (gap := _gap(short, long, max(*early, short))):
            limit = Draft(number).spread(gap[0] * (1 + CLEARANCE), gap[1] * (1 - CLEARANCE))
            data = drawn.data | {"requirement": [{"limit": rounded(limit, 4)}]}
            return SlowCase(number, replace(drawn, data=data), short, long)
    raise AssertionError("the attempts never end")


def verdict(slow: SlowCase) -> Verdict:
    """The one plant's fate at default settings. With a noise seed, it is too few for a verdict."""
    begun = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ra.AccuracyWarning)
        try:
            row = ra.judge(ra.run(ra.Campaign(slow.campaign.data), workers=1)).iloc[0]
        except (ra.InputError, ra.RunError) as refusal:
            return Verdict(slow, "refused", str(refusal), time.perf_counter() - begun)
    found = "failed" if row["failures"] else "undecided" if row["open"] else "passed"
    return Verdict(slow, found, row["statement"], time.perf_counter() - begun)


def _judge(number: int, cache: Path, hidden: bool) -> Verdict:
    return verdict(case(number, cache, hidden))


def totals(verdicts: list[Verdict]) -> str:
    lines = [f"{'':16}" + "".join(f"{outcome:>11}" for outcome in OUTCOMES)]
    for kind in (*dict.fromkeys(v.case.campaign.traits[0] for v in verdicts), "all"):
        counts = Counter(v.outcome for v in verdicts if kind in (v.case.campaign.traits[0], "all"))
        lines.append(f"{kind:16}" + "".join(f"{counts[outcome]:11}" for outcome in OUTCOMES))
    return "\n".join([*lines, f"{sum(v.seconds for v in verdicts):.0f} s in the product"])


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.long_run", description=__doc__)
    add_selection(parser, count=300)
    parser.add_argument("--hidden", action="store_true", help="loops that seem to be at rest")
    arguments = parser.parse_args(words)
    if arguments.show is not None:
        shown = case(arguments.show, arguments.cache, arguments.hidden)
        print(f"# {shown}\n{shown.campaign.toml()}", end="")
        return 0
    verdicts = []
    for found in each_selected(
        partial(_judge, cache=arguments.cache, hidden=arguments.hidden), arguments
    ):
        verdicts.append(found)
        if found.outcome != "right" or arguments.only:
            print(found, flush=True)
    print(f"\n{totals(verdicts)}")
    counts = Counter(found.outcome for found in verdicts)
    return int(counts["opposite"] > 0 or counts["right"] < MUST_DECIDE * len(verdicts))


if __name__ == "__main__":
    sys.exit(main())

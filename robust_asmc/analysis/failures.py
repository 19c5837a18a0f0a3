"""Where the failures lie, as a rule on the inputs."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_asmc.analysis import intervals
from robust_asmc.analysis.inputs import (
    feature_table,
    input_table,
    obstacle_to_learning,
    shuffled_plants,
)
from robust_asmc.analysis.intervals import columns_of
from robust_asmc.analysis.outcomes import Split, outcomes
from robust_asmc.analysis.rule import Rule, fit_rule
from robust_asmc.arguments import require_limit
from robust_asmc.arrays import Array, Floats
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.words.rounding import with_interval
from robust_asmc.words.voice import KEYS, Sentence, Voice

FEWEST_FAILURES = 20


class Group(NamedTuple):
    """The plants that fail under one controller; or the worst tenth, which need not fail."""

    plants: Split
    above: Array
    """With the open plants that the run showed above the level."""
    metric: str
    level: str | None
    """None for the plants that diverge."""
    is_turned: bool
    is_worst_tenth: bool = False

    def condition(self, voice: Voice) -> str:
        if self.level is None:
            return "divergence"
        condition = f"{voice.output(self.metric)} {'<' if self.is_turned else '>'} {self.level}"
        return f"{condition}, the worst tenth" if self.is_worst_tenth else condition

    def say(self, voice: Voice) -> str:
        if self.level is None:
            return "the plants that diverge"
        side = voice.either("<", "below") if self.is_turned else voice.either(">", "above")
        level = f"{side} {voice.measured(self.level, self.metric)}"
        above = f"{voice.output(self.metric)} {level}"
        return f"the worst tenth ({above})" if self.is_worst_tenth else f"the plants with {above}"


def failing_plants(run: Run, index: int, metric: str, limit: float | None) -> Group:
    """Without a limit: the requirement's, else divergence, else the worst tenth; the first of
    these that enough plants meet."""
    plants, own = outcomes(run.read, run.metric(metric)).at(index), (None, run.controllers[index])
    kind = plants.metric
    if limit is None:
        stated = (
            r.limit for r in run.campaign.requirements if r.metric == metric and r.controller in own
        )
        limit = next((s for s in stated if plants.against(s).failed.sum() >= FEWEST_FAILURES), None)
    if limit is not None:
        return Group(
            plants.against(limit), plants.above(limit), metric, f"{limit:.15g}", kind.is_turned
        )
    values, none = plants.ranked(), np.zeros_like(plants.diverged)
    tenth = float(intervals.order_statistic(values, 0.9))
    if plants.unstable().sum() >= FEWEST_FAILURES or tenth == math.inf:
        return Group(
            Split(plants.unstable(), none), plants.unstable(), metric, None, kind.is_turned
        )
    level = kind.turned(tenth)
    worst, text = plants.above_in_run(level), _level_text(kind.turned(values), level)
    return Group(Split(worst, none), worst, metric, text, kind.is_turned, True)


def _level_text(values: Floats, level: float) -> str:
    """With the fewest digits that move under one in 200 plants across it."""
    above = np.count_nonzero(values > level)
    for digits in range(3, 17):
        text = f"{level:.{digits}g}"
        if abs(np.count_nonzero(values > float(text)) - above) <= max(1, len(values) / 200):
            return text
    return repr(level)


class FailureRule(NamedTuple):
    """A group, and the rule that describes it or why there is none."""

    group: Group
    rule: Rule | None
    note: Sentence

    def say(self, voice: Voice) -> str:
        if not self.rule:
            return self.note.say(voice)
        precision, recall = (
            with_interval(e, percent=True) for e in (self.rule.precision, self.rule.recall)
        )
        return (
            f"A simple rule for {self.group.say(voice)}: {self.rule.say(voice)}. In a test on "
            f"other plants, {precision} of those that meet the rule were in that group. The rule "
            f"caught {recall} of the group."
        )

    def to_dict(self) -> dict[str, Any]:
        unknown = intervals.proportion(0, 0, 0.95)
        rule, (failed, left_open) = self.rule or Rule({}, unknown, unknown), self.group.plants
        return (
            {"failure": self.group.condition(KEYS), "rule": rule.say(KEYS)}
            | columns_of("precision", rule.precision)
            | columns_of("recall", rule.recall)
            | {
                "note": self.note.say(KEYS),
                "failures": int(failed.sum()),
                "open": int(left_open.sum()),
            }
        )


def find_failures(run: Run, limit: float | None, metric: str) -> dict[str, FailureRule]:
    require_limit(limit)
    features, order, found = feature_table(run), shuffled_plants(input_table(run)), {}
    for index, controller in enumerate(run.controllers):
        group, rule = failing_plants(run, index, metric, limit), None
        failed, left_open = group.plants
        known, count = order[~left_open[order]], failed.sum()
        note = obstacle_to_learning(run, index, metric)
        if not note and min(count, len(known) - count) < FEWEST_FAILURES:
            counts = f"{count:,} of {len(failed):,} plants are in that group"
            if left_open.any():
                counts += f", and {left_open.sum():,} had not settled and could go either way"
            note = Sentence(
                "No rule was sought for ",
                group,
                f": {counts}. A rule needs {FEWEST_FAILURES} in the group and {FEWEST_FAILURES} "
                "outside.",
            )
        if not note and not features.empty:
            rule = fit_rule(features, failed, known, run.independence.holds)
        nothing = Sentence() if rule else Sentence("No simple rule picks out ", group, ".")
        found[controller] = FailureRule(group, rule, note or nothing)
    return found


def failure_rule(
    results: ResultsLike, limit: float | None = None, metric: str | None = None
) -> pd.DataFrame:
    """Describe where failures lie, by up to three conditions on the inputs.

    A small decision tree is fitted to half of the plants, and its best branch is the rule. The
    other half measure how good that is. Neither the inputs' units nor the plants' order matter.

    Parameters
    ----------
    results
        Results, or the path of their file.
    limit, metric
        A plant fails the limit as it would in `judge`, and open plants are left out. The default
        is the limit of the campaign's requirement, or divergence, or the worst tenth: the first
        that 20 plants meet.

    Returns
    -------
    pandas.DataFrame
        A row for each controller: what ``failure`` means, the ``rule``, and its ``precision`` and
        ``recall`` with ``_low`` and ``_high``; or an empty rule and a ``note`` that says why.
        ``failures`` and ``open`` count the plants.

    Examples
    --------
    >>> ra.failure_rule("quickstart.nc", limit=0.2)["rule"].item()
    """
    run = Run.of(results)
    found = find_failures(run, limit, metric or run.leading_metric)
    rows = [{"controller": name} | own.to_dict() for name, own in found.items()]
    return pd.DataFrame(rows).set_index("controller")

"""How large a metric gets, and how sure that is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from robust_asmc.analysis import intervals
from robust_asmc.analysis.horizon import provisos, unsettled_note
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.analysis.selection import Subset, Where, require_applicable, subset
from robust_asmc.analysis.statistics import QUANTILES, Question, statistics
from robust_asmc.analysis.tabulation import safe_rounding, summary_text
from robust_asmc.metrics import rounding_floor
from robust_asmc.outputs import Needs
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.words import display
from robust_asmc.words.rounding import percent
from robust_asmc.words.voice import KEYS, Sentence, Voice, said


def summary(
    results: ResultsLike,
    metric: str | None = None,
    *,
    limit: float | None = None,
    where: Where = None,
    coverage: float = 0.95,
    confidence: float = 0.95,
    quantiles: Sequence[float] = QUANTILES,
) -> pd.DataFrame:
    """Quantiles, a tolerance bound and failure probabilities for each controller.

    A diverged plant counts as infinitely bad, and so does an unstable one in the ultimate bound
    and the settling time. Intervals and the tolerance bound are NaN unless the plants are
    independent draws, and enough of them. ``long_run_bound``, ``failures``, ``open`` and the
    ``statement`` allow for plants that had not settled.

    Parameters
    ----------
    results
        Results, or the path of their file.
    metric
        A per-plant variable. For one with two ends, the larger; ``"peak_gain.0"`` picks an end.
        The default is a metric that the campaign requires. Without one it is the ultimate bound,
        or with a set-point the campaign's first own metric or the settling time.
    limit
        Also estimate the probability that the metric is worse than this.
    where
        A subset of plants: conditions such as ``"q1 > 0.5"``, or a boolean array. An array
        keeps the intervals only if it is shown to be a condition on inputs.
    coverage, confidence
        The tolerance bound holds for the share `coverage` of plants. `confidence` serves it and
        all intervals.
    quantiles
        The shares at which to give quantiles. Where smaller is worse, 0.95 gives the 5% quantile.

    Returns
    -------
    pandas.DataFrame
        A row for each controller. Its columns are the keys of ``summary --json``, joined by dots.
        A sweep has those rows for each point, and its keys come first in the index.

    Examples
    --------
    >>> ra.summary("quickstart.nc", coverage=0.99, where="hertz > 0.5")["tolerance_bound"]
    """
    run = Run.or_sweep(results)
    metric = metric or run.leading_metric
    question = Question(metric, limit, coverage, confidence, quantiles)
    rows = {
        (*point.values(), name): found.to_dict()
        for point, own in run.points()
        for name, found in summarise(own, question, subset(own, where, run)).items()
    }
    index = pd.MultiIndex.from_tuples(list(rows), names=[*run.keys, "controller"])
    table = pd.json_normalize(list(rows.values()))
    table = table.set_axis(index if run.keys else index.get_level_values(0))
    return display.shown_as(table, partial(_html, run, table.index, [*rows.values()], metric))


def _html(run: Run, index: pd.Index, rows: list[dict[str, Any]], metric: str) -> str:
    found = dict(zip(index, rows, strict=True))
    text = summary_text(found, run)
    if index.nlevels > 1:  # Too many for a column and a statement each.
        return display.paragraph("", metric) + display.frame(text.T.fillna("").set_axis(index))
    statements = (display.paragraph(row["statement"], f"{name}:") for name, row in found.items())
    return display.frame(text.rename_axis(metric)) + "".join(statements)


@dataclass(frozen=True)
class Summary:
    """Of one controller. Its sentence gives the run's own values, and what they leave open."""

    row: dict[str, Any]
    plants: Outcomes
    chosen: Subset
    run: Run
    proviso: str

    @cached_property
    def unsettled(self) -> Sentence | None:
        return unsettled_note(self.plants)

    def to_dict(self) -> dict[str, Any]:
        return self.row | {"statement": self.say(KEYS)}

    @property
    def worst(self) -> float:
        return float(self.row[self.plants.metric.by_direction("largest", "smallest")])

    def say(self, voice: Voice) -> str:
        text = " ".join([self._bound(voice), *said(filter(None, [self.unsettled]), voice)])
        return text + self.proviso

    def _later(self, voice: Voice) -> str:
        """What an unsettled plant's own note does not say."""
        plants = self.plants
        now, later = (
            voice.number(plants.metric.turned(v.max())) for v in (plants.value, plants.eventual())
        )
        if self.unsettled or later == now:
            return ""
        if np.isposinf(plants.eventual()).any():
            return " In the long run it has no bound."
        return f" In the long run it is {voice.measured(later, self.row['metric'])}."

    def _bound(self, voice: Voice) -> str:
        row, values, kind = self.row, self.plants.value, self.plants.metric
        samples, metric, name = row["samples"], row["metric"], voice.output(row["metric"])
        coverage, confidence = percent(row["coverage"]), percent(row["confidence"])
        plants = "selected plants" if self.chosen.text else "plants"
        unbounded = np.isposinf(values).sum()
        if not samples:
            return "No plant meets the condition."
        if math.isnan(self.worst):
            return f"This controller has no {name}."
        if row["diverged"] == unbounded == samples:
            return "The plant diverged." if samples == 1 else f"All {samples:,} {plants} diverged."
        lost = f"{unbounded:,} of {samples:,} {plants} "
        lacking = "are unstable" if kind.output.needs is Needs.LINEAR_LOOP else f"have no {name}"
        lost += "diverged" if unbounded == row["diverged"] else lacking
        worst = voice.number(kind.turned(values.max()))
        worst = voice.measured(worst, metric) if np.isfinite(values.max()) else worst
        if kind.turned(self.worst) > values.max():
            worst += " in this run"
        extreme = kind.by_direction("largest", "smallest")
        seen = lost if unbounded else f"The {extreme} {name} of {samples:,} {plants} is {worst}"
        if not self.run.is_uncertain:
            later = self._later(voice)
            return f"Nothing in this campaign is uncertain; its {name} is {worst}.{later}"
        if not self.chosen.independence.holds:
            return f"{seen}. No confidence is claimed, since {self.chosen.independence.doubt}."
        bound = intervals.tolerance_bound(values, row["coverage"], row["confidence"])
        levels, on_it = f"{coverage} of plants with {confidence} confidence", f"limit on the {name}"
        if math.isnan(bound):
            return f"{seen}. A bound for {levels} needs {row['samples_needed']:,} samples."
        if bound == -math.inf:
            return f"With {confidence} confidence, {coverage} of {plants} have an infinite {name}."
        if math.isinf(bound):
            return f"{lost}, so no {voice.either('limit', on_it)} holds for {levels}."
        side, safely = kind.by_direction("below", "above"), safe_rounding(kind)
        now = safely(kind.turned(bound))
        level = f"{side} {voice.measured(now, metric)}" if bound else f"at or {side} 0"
        if metric == "ultimate_bound" and 0 < bound < rounding_floor(self.run.read("peak_norm")):
            level = "at zero, to rounding"
        if metric != "ultimate_bound":
            level += voice.either(f" in {metric}", "")
        before = f"{lost}. " if unbounded else ""
        if math.isinf(row["long_run_bound"]) and kind.output.is_last_time:
            return f"No {voice.either('limit', on_it)} is shown for {coverage} of {plants}."
        if math.isinf(row["long_run_bound"]):
            return (
                f"{before}No long-run {voice.either('bound', on_it)} is shown for {coverage} of "
                f"{plants}. In this run of {self.run.campaign.settings.duration:g} s they "
                f"{voice.either('stayed', f'kept the {name}')} {level}."
            )
        later = safely(row["long_run_bound"])
        if later != now:
            level += f" in this run, and {side} {voice.measured(later, metric)} in the long run"
        stay = voice.either("stay", f"keep the {name}")
        return f"{before}With {confidence} confidence, {coverage} of {plants} {stay} {level}."


def summarise(run: Run, question: Question, chosen: Subset) -> dict[str, Summary]:
    everyone, found = run.derived(outcomes, run.metric(question.metric)), {}
    require_applicable(everyone.value, everyone.metric)
    for index, controller in enumerate(run.controllers):
        runs = index, chosen.masks[index]
        plants, read = everyone.at(runs), partial(lambda runs, name: run.read(name)[runs], runs)
        row = statistics(plants, read, question, chosen.independence.holds)
        is_a_margin = plants.metric.output.needs is Needs.LINEAR_LOOP
        proviso = provisos(run, index, plants.metric) if is_a_margin else ""
        found[controller] = Summary(row, plants, chosen, run, proviso)
    return found

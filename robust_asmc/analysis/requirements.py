"""A campaign's requirements, each judged passed, failed or undecided."""

from typing import Any

import numpy as np
import pandas as pd

from robust_asmc.analysis.horizon import Course, causes, grounds, provisos, unsettled_note
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.analysis.verdicts import FAILED, PASSED, UNDECIDED, Population, samples_to_decide
from robust_asmc.campaign.goals import Requirement
from robust_asmc.errors import warn
from robust_asmc.outputs import Needs
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.words.rounding import percent
from robust_asmc.words.voice import KEYS, Voice

_COLUMNS = (
    *("controller", "metric", "limit", "probability", "confidence", "samples", "failures"),
    *("verdict", "statement", "open", "needed_duration"),
)
_OPENINGS = {
    PASSED: "{claim}, with {confidence} confidence",
    FAILED: "It is not true that {claim}, judged at {confidence} confidence",
    UNDECIDED: "It is not shown that {claim}, with {confidence} confidence",
}
_OF_ONE_PLANT = {
    PASSED: "{claim}",
    FAILED: "It is not true that {claim}",
    UNDECIDED: "It is not shown that {claim}",
}


class Verdict:
    """One requirement under one controller."""

    def __init__(
        self,
        controller: str,
        requirement: Requirement,
        plants: Outcomes,
        population: Population,
        provisos: str = "",
    ) -> None:
        self._provisos = provisos
        self.controller, self.requirement = controller, requirement
        self._plants, self._population = plants, population
        self._split = plants.against(requirement.limit)
        self.failures, self.left_open = (int(flags.sum()) for flags in self._split)
        self.verdict = population.verdict(requirement, self.failures, self.left_open)
        # A tenth of the failures allowed may stay open, lest one slow plant set the time.
        spared = population.samples * (1 - requirement.probability) // 10
        self._advice = plants.advice(self._split.left_open, spared)
        self.needed_duration = self._advice.duration

    def _fate_of_one(self) -> str:
        if self.left_open:
            return (
                f": the plant could go either way ({causes(self._plants, self._split.left_open)})."
            )
        if self._plants.diverged.any():
            return ": the plant diverged."
        return (
            ": the plant is unstable." if self.failures and self._plants.unstable().any() else "."
        )

    def _counts(self) -> str:
        plants, text = self._plants, f"{self.failures:,} of {self._population.samples:,} fail"
        unstable = ((plants.low == np.inf) & plants.unstable() & ~plants.diverged).sum()
        if unstable:
            text += f" ({unstable:,} unstable)"
        if self.left_open:
            why = causes(plants, self._split.left_open)
            text += f", and {self.left_open:,} could go either way ({why})"
        return text

    def _what_is_lacking(self) -> str:
        population, counts = self._population, (self.failures, self._population.samples)
        if not population.is_uncertain:
            return " Nothing in this campaign is uncertain."
        if not population.independence.holds:
            return f" No verdict, since {population.independence.doubt}."
        if population.verdict(self.requirement, self.failures, 0) != UNDECIDED:
            return ""
        needed = samples_to_decide(*counts, self.requirement)
        if needed and not self.failures:
            return f" A pass needs at least {needed:,} samples."
        if needed:
            return f" If the same share keeps failing, about {needed:,} samples will decide it."
        return (
            " No practical number of samples would decide: the share that fails is too close to "
            "the share allowed."
        )

    def claim(self, voice: Voice) -> str:
        stated = self.requirement
        return voice.within(stated.metric, stated.limit, self._plants.metric.is_turned)

    def say(self, voice: Voice) -> str:
        stated, claim = self.requirement, self.claim(voice)
        if self._population.is_uncertain:
            claim += f" for {percent(stated.probability)} of plants"
            confidence = percent(stated.confidence)
            text = _OPENINGS[self.verdict].format(claim=claim, confidence=confidence)
            text += f": {self._counts()}."
        else:  # A share and a confidence would mean nothing.
            text = _OF_ONE_PLANT[self.verdict].format(claim=claim) + self._fate_of_one()
        if self._plants.metric.output.long_run:
            text += Course(self._plants).say(voice) + self._provisos
            if self.verdict == PASSED:
                text += grounds(self._plants, ~np.logical_or(*self._split))
        elif self._plants.metric.output.needs is Needs.LINEAR_LOOP:
            text += self._provisos
        elif self.verdict != FAILED:
            note = unsettled_note(self._plants)
            if note:
                text += f" {note.say(voice)}"
        if self.verdict == UNDECIDED:
            text += self._advice.say(voice)
        return text + self._what_is_lacking()

    def to_dict(self) -> dict[str, Any]:
        row = self.requirement.model_dump() | {
            "controller": self.controller,
            "samples": self._population.samples,
            "failures": self.failures,
            "open": self.left_open,
            "needed_duration": self.needed_duration,
            "verdict": self.verdict,
            "statement": self.say(KEYS),
        }
        return {column: row[column] for column in _COLUMNS}


def verdicts_of(run: Run, whole: Run | None = None) -> list[Verdict]:
    """`whole` is the sweep that `run` is a point of."""
    requirements = run.campaign.requirements
    if not requirements:
        return []
    population = Population(run.plants, run.is_uncertain, (whole or run).independence)
    for stated in requirements if not run.has_all_loops else ():
        metric = run.metric(stated.metric)
        if metric.loop is None and metric.is_per_loop:
            text = "is required of every loop, but is judged on the one that this selection holds."
            warn(f"{stated.metric} {text}", UserWarning)
    return [
        Verdict(
            name, requirement, plants.at(index), population, provisos(run, index, plants.metric)
        )
        for requirement in requirements
        for plants in [run.derived(outcomes, run.metric(requirement.metric))]
        for index, name in enumerate(run.controllers)
        if requirement.controller in (None, name)
    ]


def judge(results: ResultsLike) -> pd.DataFrame:
    """Judge the campaign's ``[[requirement]]`` tables. A diverged plant fails every one.

    The ultimate bound and other metrics over the tail are judged in the long run. A plant that
    could end on either side of the limit is ``open``. The verdict is undecided if such plants
    could change it.

    Returns
    -------
    pandas.DataFrame
        A row for each requirement and controller, with the ``verdict`` and a ``statement``.
        A sweep has those rows for each point, after a column for each key.

    Examples
    --------
    >>> ra.judge("quickstart.nc")["verdict"].item()
    'passed'
    """
    run = Run.or_sweep(results)
    points = run.points() if run.first_point.campaign.requirements else ()
    rows = [point | found.to_dict() for point, own in points for found in verdicts_of(own, run)]
    return pd.DataFrame(rows, columns=[*run.keys, *_COLUMNS])

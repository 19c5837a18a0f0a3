"""The chance that one controller's plants fail a limit."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from robust_asmc.analysis.outcomes import Outcomes
from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.errors import InputError, RunError
from robust_asmc.metrics import Metric
from robust_asmc.model.draws import from_unit_cube, is_seed
from robust_asmc.studies.rare.design_point import nearest_failure
from robust_asmc.studies.rare.failure_probability import (
    Failures,
    failures_in,
    may_hide_more,
    reach_needed,
    with_hidden_regions,
)
from robust_asmc.studies.rare.subset import Function, Level, climb
from robust_asmc.studies.study import generator_for
from robust_asmc.words.rounding import rounded, rounded_up
from robust_asmc.words.voice import KEYS, LongerRun, Voice


class Estimated(NamedTuple):
    """The probability that a function of the scores exceeds a limit."""

    probability: float
    level: Level
    failures: Failures
    caveat: str

    def upper_bound(self) -> float:
        """At 95%. If nothing exceeded it: the last set's probability, times the share that its
        families could have missed."""
        reach = stats.norm.isf(0.05)
        if self.probability:
            return min(self.probability * math.exp(reach * self.failures.cov), 1.0)
        _, cov = self.level.estimate(np.ones(len(self.level.values), bool))
        missed = 1 - 0.05 ** (1 / len(np.unique(self.level.ancestors)))
        return float(self.level.probability * math.exp(reach * cov) * missed)


class Chance:
    """`sure` is that of plants that fail. `at_worst` also counts the open ones."""

    def __init__(
        self,
        problem: Problem,
        metric: Metric,
        limit: float,
        size: int,
        simulate: Callable[[Floats], Outcomes],
    ) -> None:
        self._problem, self._simulate, self._size = problem, simulate, size
        self.metric, self.limit, self.runs = metric, limit, 0
        self._level = metric.turned(limit)
        self._movable = np.array([not is_seed(name) for name in problem.drawn])
        self._advice: list[LongerRun] = []  # What should settle the open plants of each batch.
        self._met_unstable = False
        function, generator = partial(self._run, Outcomes.at_best), generator_for(problem, "rare")
        self.sure = self.at_worst = self._estimate(function, generator)
        level, failures = self.sure.level, self.sure.failures
        scores = level.scores[:, [np.argmax(level.values)]]
        if failures.were_met:
            region = failures.likeliest(self._movable)
            scores = nearest_failure(function, region, self._movable, self._level, generator)
        self.plant = from_unit_cube(problem, special.ndtr(scores))
        if self._advice:
            function = partial(self._run, Outcomes.at_worst)
            self.at_worst = self._estimate(function, generator_for(problem, "rare"))

    def _run(self, value: Callable[[Outcomes, float], Floats], scores: Floats) -> Floats:
        self.runs += scores.shape[1]
        plants = self._simulate(from_unit_cube(self._problem, special.ndtr(scores)))
        failed, left_open = plants.against(self.limit)
        self._met_unstable |= bool(
            (plants.unstable() & failed & (plants.value <= self._level)).any()
        )
        if left_open.any():
            self._advice.append(plants.advice(left_open))
        return value(plants, self.limit)

    def _estimate(self, function: Function, generator: np.random.Generator) -> Estimated:
        search = self._movable, self._level, self._size, generator
        level = climb(function, len(self._movable), *search[1:])
        failures, caveat = _explored(function, failures_in(level, self._level), *search)
        certain = level.number == 1 and (level.values > self._level).all()
        return Estimated(1.0 if certain else failures.probability, level, failures, caveat)

    @property
    def with_open(self) -> float:
        return max(self.sure.probability, self.at_worst.probability)

    def to_dict(self) -> dict[str, Any]:
        sure, inputs = self.sure, zip(self._problem.drawn, self.plant[:, 0].tolist(), strict=True)
        return {
            "metric": self.metric.name,
            "limit": self.limit,
            "runs": self.runs,
            "levels": sure.level.number,
            "probability": sure.probability,
            "cov": sure.failures.cov,
            "upper_bound": math.nan if sure.probability else self.at_worst.upper_bound(),
            "most_likely_failure": dict(inputs) if sure.failures.were_met else None,
            "statement": self.say(KEYS),
            "with_open": self.with_open,
        }

    def say(self, voice: Voice) -> str:
        limit = voice.measured(f"{self.limit:.12g}", self.metric.name)
        breaks = self.metric.by_direction("exceeds", "falls below")
        event, sure = f"{voice.output(self.metric.name)} {breaks} {limit}", self.sure
        text = (
            self._found(voice.either("", "the ") + event)
            if sure.probability
            else self._unseen(event)
        )
        if self._met_unstable:
            text += (
                f" An unstable plant counts as {self.metric.by_direction('exceeding', 'below')} it."
            )
        if self.with_open > sure.probability * (1 + np.nan_to_num(sure.failures.cov)):
            text += (
                " Counting the plants that had not settled and could go either way, the "
                f"probability is {rounded(self.with_open, self.with_open / 10)}."
                + max(self._advice).say(voice)
            )
        return text + sure.caveat

    def _found(self, event: str) -> str:
        probability, cov, size = (
            self.sure.probability,
            self.sure.failures.cov,
            len(self.sure.level.values),
        )
        if probability == 1:
            return (
                f"{event} in all {size:,} plants drawn. With 95% confidence, under "
                f"{rounded_up(100 * (1 - 0.05 ** (1 / size)), 1)}% of plants stay within the limit."
            )
        doubt = " That error is itself uncertain; raise per_level." if cov > 0.3 else ""
        return (
            f"The probability that {event} is {rounded(probability, cov * probability)}, with a "
            f"coefficient of variation of {cov:.2g}.{doubt}"
        )

    def _unseen(self, event: str) -> str:
        level = self.sure.level
        if self.sure.failures.were_met:
            text = f"There are plants whose {event}, but too few were met to estimate how likely "
            text += "they are."
        elif self.with_open:
            text = f"In {self.runs:,} runs no plant was found whose {event} in the long run."
        else:
            text = f"In {self.runs:,} runs no plant was found whose {event}; the "
            worst = self.metric.turned(level.values.max())
            text += f"{self.metric.by_direction('highest', 'lowest')} was {worst:.9g}."
        if self.with_open:
            return text
        proviso = (
            ", unless failures lie apart from the high values seen" if level.number > 1 else ""
        )
        bound = rounded_up(self.at_worst.upper_bound(), 1)
        return f"{text} The probability is below about {bound}{proviso}."


def _explored(
    function: Function,
    climbed: Failures,
    movable: Any,
    limit: float,
    size: int,
    generator: np.random.Generator,
) -> tuple[Failures, str]:
    """Also a caveat, if plants far out in the tails are invalid or beyond the solver."""
    if not movable.any() or not may_hide_more(climbed, size):
        return climbed, ""
    caveat, checked = "", float(stats.norm.isf(PRACTICAL_TAIL))
    needed = reach_needed(climbed, movable.sum())
    for reach in [needed, checked] if needed > checked else [needed]:
        try:
            found = with_hidden_regions(function, climbed, movable, limit, reach, size, generator)
            return found, caveat
        except (InputError, RunError) as error:
            cause = error
        caveat = (
            f" Other failure regions were sought only within {checked:.1f} standard deviations, "
            f"because of a plant further out: {cause}"
        )
    return climbed, f" No other failure regions were sought, because of a plant far out: {cause}"

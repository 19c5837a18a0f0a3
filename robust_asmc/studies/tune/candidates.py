"""Scoring candidate gains, all on the same plants."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_asmc.analysis.intervals import order_statistic
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.analysis.verdicts import against_constraints
from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.campaign.campaign import Campaign, problem_of
from robust_asmc.campaign.goals import Constraint, Requirement, Tuning
from robust_asmc.campaign.loops import metric_of
from robust_asmc.campaign.own_metrics import keys_without_goals
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.batch import Executor
from robust_asmc.engine.plan import simulate_plants
from robust_asmc.engine.progress import Advance
from robust_asmc.errors import InputError
from robust_asmc.metrics import Metric
from robust_asmc.model.controllers import greatest_controller, least_controller
from robust_asmc.model.draws import draw
from robust_asmc.simulation.job import Job
from robust_asmc.stability.whole_set import WholeSet
from robust_asmc.studies import evolution
from robust_asmc.studies.study import study_job
from robust_asmc.studies.tune.ranges import Ranges
from robust_asmc.words.messages import shown
from robust_asmc.words.voice import KEYS


class Scores(NamedTuple):
    """Of candidates, on the common plants."""

    points: Floats
    """Shaped (coordinate, candidate)."""
    costs: Floats
    is_feasible: Array
    levels: Floats
    """Shaped (candidate, requirement): the quantile that each names."""


def requirements_of(problem: Problem, controller: str) -> list[Requirement]:
    return [each for each in problem.spec.requirement if each.controller in (None, controller)]


class Candidates:
    """The tuned gains become inputs, so that all candidates and plants form one population."""

    def __init__(self, campaign: Campaign, tuning: Tuning, controller: str) -> None:
        original, self._name = problem_of(campaign), controller
        self.ranges = Ranges(original, tuning, controller)
        self.dimensions = len(self.ranges.searched)
        self.requirements = requirements_of(original, controller)
        required = [
            Constraint.model_validate(
                {"metric": each.metric, each.key: each.limit, "quantile": each.probability}
            )
            for each in self.requirements
        ]
        self._tuning = tuning.model_copy(update={"constraint": [*tuning.constraint, *required]})
        uncertain = self.ranges.keys_with(
            [{"dist": "uniform", **searched.span.model_dump()} for searched in self.ranges.searched]
        )
        varied = campaign.replace(
            keys_without_goals(original.data),
            controller={controller: original.data["controller"][controller] | uncertain},
            # Another stream than the campaign's own, which is kept for the verification.
            seed=original.spec.seed ^ 0x5DEECE66D,
            sampler="random",
            requirement=None,
        )
        if greatest_controller(problem_of(varied), controller).switches:
            # A flipped switch favours no candidate, and the winner's fresh plants are all checked.
            varied = varied.replace({"solver.resolution_check": False})
        problem = problem_of(varied)
        limited = [constraint.metric for constraint in self._tuning.constraint]
        self._job = study_job(problem, tuning.metric, controller, limited)
        self._unfollowed = replace(self._job, asked={controller: {}})
        self.asked = self._job.asked[controller]
        self._plants = draw(problem, 0, tuning.plants if original.drawn else 1)
        sampled = problem.spec.controller[controller].sample_time
        self._price = "chatter_energy" if sampled else "control_effort"
        self._rows: list[pd.DataFrame] = []
        self._scores: list[Scores] = []
        leaks = (each.span for each in self.ranges.searched if each.gain == "alpha")
        if tuning.certified and any(not span.low for span in leaks):
            raise InputError(
                "tune.alpha starts at 0, so it spans both laws, whose conditions differ. Raise its "
                "low, or remove it and set the controller's alpha to 0."
            )
        self._theorem = WholeSet(problem, controller) if tuning.certified else None
        for hypothesis in self._theorem.hypotheses if self._theorem else ():
            if not (hypothesis.holds or hypothesis.is_about_gains):
                raise InputError(
                    f"tune.certified = true: no gains can meet the theorem, because of "
                    f"{hypothesis.name} ({hypothesis.detail(KEYS)}). Mend that, or remove the key."
                )

    def metric(self, text: str) -> Metric:
        return metric_of(self._job.problem, text)

    def _run(self, job: Job, points: Floats, plants: Floats, executor: Executor) -> Arrays:
        """The outputs are shaped (candidate, plant, ...)."""
        candidates, count = points.shape[1], plants.shape[1]
        inputs = np.tile(plants, candidates)
        for name, values in self.ranges.columns(points).items():
            row = job.problem.inputs.index(f"controller.{self._name}.{name}")
            inputs[row] = values.repeat(count)
        arrays = simulate_plants(job, inputs, executor).arrays
        del arrays["inputs"]
        return {n: own.reshape(candidates, count, *own.shape[2:]) for n, own in arrays.items()}

    def _on_common_plants(self, points: Floats, executor: Executor) -> Arrays:
        """Following takes most of the time. So it is spared a candidate that breaks a constraint
        on the written run, which no longer run could mend."""
        tuning, job = self._tuning, self._job
        written = [c for c in tuning.constraint if not self.metric(c.metric).output.long_run]
        if not (written and job.follows(self._name)):
            return self._run(job, points, self._plants, executor)
        found = self._run(self._unfollowed, points, self._plants, executor)
        of_the_run = tuning.model_copy(update={"constraint": written})
        meets = against_constraints(found.__getitem__, of_the_run, self.metric)[0] == 0
        if meets.any():
            for name, values in self._run(job, points[:, meets], self._plants, executor).items():
                found[name][meets] = values
        return found

    def on_more_plants(self, point: Floats, count: int, executor: Executor) -> list[Outcomes]:
        """One candidate's outcomes in each required metric."""
        plants = draw(self._job.problem, 0, count)
        read = self._run(self._job, point[:, None], plants, executor).__getitem__
        return [outcomes(read, self.metric(each.metric)).at(0) for each in self.requirements]

    def cost(self, points: Floats, executor: Executor, advance: Advance) -> Floats:
        """Candidates that meet the constraints come first, then open ones, then the others."""
        tuning, columns = self._tuning, self.ranges.columns(points)
        read = self._on_common_plants(points, executor).__getitem__

        def quantile(metric: str, share: float) -> Floats:
            return order_statistic(outcomes(read, self.metric(metric)).eventual(), share)

        violation, left_open = against_constraints(read, tuning, self.metric)
        if self._theorem:
            violation += self._shortfall(columns)
            violation += (read("certified") == 0).mean(axis=1)
        objective = quantile(tuning.metric, tuning.quantile)
        price = quantile(self._price, tuning.quantile)
        scores = {
            "objective": self.metric(tuning.metric).turned(objective),
            self._price: price,
            "feasible": violation == 0,
        }
        self._rows.append(pd.DataFrame(columns | scores | {"open": left_open}))
        advance(points.shape[1])
        rank = np.where(violation > 0, 2, left_open) * 2 * evolution.CEILING
        costs = rank + evolution.compressed(np.where(violation > 0, violation, objective))
        levels = [quantile(each.metric, each.probability) for each in self.requirements]
        is_feasible = (violation == 0) & (objective < np.inf)
        by_candidate = np.reshape(levels, (len(levels), len(costs))).T
        self._scores.append(Scores(points.copy(), costs.copy(), is_feasible, by_candidate))
        return np.asarray(costs)

    def _shortfall(self, columns: dict[str, Floats]) -> Floats:
        """How far k falls short of the theorem's condition for the whole uncertainty set."""
        assert self._theorem
        low, high = (
            f(self._job.problem, self._name, 0.0).law
            for f in (least_controller, greatest_controller)
        )
        shortfall: Any = 0.0
        for end, least in enumerate(np.array(self._theorem.smallest_k, float)):
            if self._theorem.law == "monodirectional":
                least = least - high.gamma[end] + columns.get(f"gamma.{end}", high.gamma[end])
            shortfall = shortfall + np.maximum(least - columns.get(f"k.{end}", low.k[end]), 0)
        return np.asarray(shortfall)

    def scores(self) -> Scores:
        """Of all that were tried."""
        points, *others = zip(*self._scores, strict=True)
        return Scores(np.hstack(points), *map(np.concatenate, others))

    def nearest_miss(self) -> str:
        """A sentence on the requirements that the best candidate breaks, if it breaks any."""
        scores = self.scores()
        best = int(scores.costs.argmin())
        broken = [
            f"{each.metric} = {kind.turned(level):.3g}, where {each.limit:g} is required"
            for each, level in zip(self.requirements, scores.levels[best], strict=True)
            for kind in [self.metric(each.metric)]
            if level > kind.turned(each.limit)
        ]
        if not broken:
            return ""
        gains = self.ranges.keys_at(scores.points[:, best])
        keys = ", ".join(f"{gain} = {shown(pair)}" for gain, pair in gains.items())
        return f" The nearest, with {keys}, has {'; and '.join(broken)}."

    def candidates(self) -> pd.DataFrame:
        table = pd.concat(self._rows, ignore_index=True)
        table.attrs = {
            "metric": self._tuning.metric,
            "quantile": self._tuning.quantile,
            "price": self._price,
            "smaller_is_worse": self.metric(self._tuning.metric).is_turned,
        }
        return table

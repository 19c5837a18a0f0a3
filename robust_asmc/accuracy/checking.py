"""Every plant's error is estimated from a second run, and a plant is refined until that is small.

The plants that need a finer level are packed together. What happens to one of them depends on the
campaign and on its own inputs alone.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from robust_asmc.accuracy.changes import change_beyond_scatter, error_floors
from robust_asmc.accuracy.estimate import Estimate, confirming_level, diverges_in_doubt
from robust_asmc.accuracy.levels import Comparison, Ladder, job_at_level, level_to_follow, spared
from robust_asmc.arrays import Array, Arrays, Floats, is_among
from robust_asmc.outputs import MEASURED, OUTPUTS, REGISTRY, Fate
from robust_asmc.simulation.following import follow, late_values
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import Part, Prepared, Ran, joined, parts_of, trial_outputs
from robust_asmc.stability.classical_margins import classical_margins
from robust_asmc.stability.loop_gain import why_no_linear_loop

_HAS_A_VALUE = (*MEASURED, Fate.FALLS, Fate.DIVERGES)


class _Results:
    """Of a batch. A plant that is run again overwrites what it had."""

    def __init__(self, job: Job, inputs: Floats) -> None:
        self._job, self._count = job, inputs.shape[1]
        self.arrays: Arrays = {"inputs": inputs.T}

    def write(self, controller: str, plants: Array, found: Arrays) -> None:
        job, index = self._job, self._job.controllers.index(controller)
        is_run = plants[-1] - plants[0] + 1 == len(plants)
        place = slice(plants[0], plants[-1] + 1) if is_run else plants
        for name in (*job.outputs, "state", "reading"):
            if name not in found:
                continue
            values = found[name][: len(plants)]
            if name in REGISTRY and "loop" in REGISTRY[name].dims:
                values = _with_all_loops(values, job.problem.spec.loops)
            if name not in self.arrays:
                dtype = job.outputs[name].dtype if name in job.outputs else float
                shape = len(job.controllers), self._count, *values.shape[1:]
                self.arrays[name] = np.empty(shape, dtype)
            is_lacking = name in OUTPUTS and job.problem.spec.lacks(controller, OUTPUTS[name])
            self.arrays[name][index, place] = np.nan if is_lacking else values


def _with_all_loops(values: Array, loops: int) -> Array:
    """Those that the controller lacks are zero, as absent ones are."""
    if values.shape[1] == loops:
        return values
    lacking = np.zeros((len(values), loops - values.shape[1], *values.shape[2:]))
    return np.concatenate([values, lacking], axis=1)


def _scalars(found: Arrays, count: int) -> Arrays:
    """Without the histories, and without the plants that only fill the last tile."""
    return {
        name: values[:count]
        for name, values in found.items()
        if name not in ("state", "reading") and not (name in OUTPUTS and OUTPUTS[name].is_history)
    }


def _chosen(arrays: Arrays, plants: Array | slice) -> Arrays:
    return {name: values[plants] for name, values in arrays.items()}


class _Climb:
    """The plants of one controller that are not yet good enough, and what is known of them."""

    def __init__(self, job: Job, controller: str, count: int) -> None:
        self.controller, self.plants = controller, np.arange(count)
        self._ladder, self._rung = job.remembered(Ladder, controller), 0
        self.against: Arrays = {}
        """Their outputs in the run to compare with, once that has been made."""
        self.floors: Arrays = {}
        self.changes = np.zeros((2, count))
        """In the last comparison, and the largest in any."""
        self.needed_levels = np.full(count, self.comparison.level)
        """Of their longer runs."""

    @property
    def comparison(self) -> Comparison:
        found = self._ladder.at(self._rung)
        assert found
        return found

    @property
    def next(self) -> Comparison | None:
        return self._ladder.at(self._rung + 1)

    def in_long_run(self, part: slice, is_scattered: Array) -> list[tuple[Comparison, Array]]:
        """Each comparison by which some of these plants are followed, and which those are."""
        level, problem = self.comparison.level, self.comparison.job.problem
        usual = level_to_follow(problem, self.controller, level)
        levels = np.minimum(self.needed_levels[part], np.where(is_scattered, spared(level), usual))
        return [(self._ladder.last_at(own, self._rung), levels == own) for own in np.unique(levels)]

    def advance(self, goes_on: Array, outputs: Arrays) -> None:
        """`outputs` are those of the plants that go on."""
        self.plants = self.plants[goes_on]
        if self.next and self.plants.size:
            self.floors, self.changes = _chosen(self.floors, goes_on), self.changes[:, goes_on]
            self.against = outputs if self.next.against is self.comparison.job else {}
            self.needed_levels = self.needed_levels[goes_on]
            self._rung += 1


class _Runs:
    def __init__(self, job: Job, inputs: Floats, cancel: Array, whole_field: bool) -> None:
        self._job, self._inputs, self._cancel, self._whole_field = job, inputs, cancel, whole_field
        self.results = _Results(job, inputs)

    def _inputs_of(self, plants: Array) -> Floats:
        is_everyone = len(plants) == self._inputs.shape[1]
        return self._inputs if is_everyone else self._inputs.take(plants, axis=1)

    def run_unchecked(self, controllers: Sequence[str], plants: Array, level: int) -> None:
        job = job_at_level(self._job, controllers[0], level)
        for part in parts_of(job, self._inputs_of(plants), whole_field=self._whole_field):
            count = part.prepared.count
            for name in controllers:
                ran = part.prepared.run(name, self._cancel)
                found = ran.outputs | {
                    "solver_error": np.full(count, np.nan),
                    "refinements": np.full(count, level),
                    "near_limit": np.zeros(count),
                }
                if job.horizon is None:
                    longer = job_at_level(
                        self._job, name, level_to_follow(job.problem, name, level)
                    )
                    everyone = np.ones(count, bool)
                    found |= follow([(longer, everyone)], part.prepared, ran, self._cancel)[0]
                self.results.write(name, plants[part.plants], found)

    def add_margins(self, controllers: Iterable[str]) -> None:
        """They need no run, and are refined by themselves. A study of other metrics gets NaN."""
        problem, plants = self._job.problem, np.arange(self._inputs.shape[1])
        are_wanted = self._job.judged is None or not {*self._job.judged}.isdisjoint(problem.margins)
        for name in controllers if problem.margins else ():
            found = {margin: np.full(len(plants), np.nan) for margin in problem.margins}
            if are_wanted and not why_no_linear_loop(problem, name):
                limits = {metric.name: limit for metric, limit in self._job.limits_of(name)}
                found = classical_margins(problem, name, self._inputs, limits)
                of_the_run = self.results.arrays["solver_error"][self._job.controllers.index(name)]
                found["solver_error"] = np.maximum(found["solver_error"], of_the_run)
            self.results.write(name, plants, found)

    def run_checked(self) -> None:
        job, count = self._job, self._inputs.shape[1]
        climbs = [_Climb(job, name, count) for name in job.controllers]
        while climbs:
            together = defaultdict(list)  # These share the set-up of their plants.
            for climb in climbs:
                own, against = climb.comparison.job, climb.comparison.against
                together[id(own), id(against), climb.plants.tobytes()].append(climb)
            for group in together.values():
                self._run_trials([climb for climb in group if not climb.against])
                self._run_level(group)
            climbs = [climb for climb in climbs if climb.plants.size]

    def _run_trials(self, group: list[_Climb]) -> None:
        if not group:
            return
        job, names = group[0].comparison.against, [climb.controller for climb in group]
        inputs = self._inputs_of(group[0].plants)
        found = trial_outputs(job.without_histories, names, inputs, self._cancel)
        for climb, own in zip(group, found, strict=True):
            climb.against, climb.floors = own, error_floors(job, climb.controller, own)

    def _run_level(self, group: list[_Climb]) -> None:
        job, inputs = group[0].comparison.job, self._inputs_of(group[0].plants)
        goes_on, outputs = defaultdict(list), defaultdict(list)
        for part in parts_of(job, inputs, whole_field=self._whole_field):
            for climb in group:
                ran = part.prepared.run(climb.controller, self._cancel)
                own = _scalars(ran.outputs, part.prepared.count)
                unfinished = self._judge(climb, part, ran, own)
                goes_on[climb.controller].append(unfinished)
                outputs[climb.controller].append(_chosen(own, unfinished))
        for climb in group:
            name = climb.controller
            climb.advance(np.concatenate(goes_on[name]), joined(outputs[name]))

    def _judge(self, climb: _Climb, part: Part, ran: Ran, own: Arrays) -> Array:
        """Store the plants' results, and say which of them must go on to the next level."""
        prepared, floors = part.prepared, _chosen(climb.floors, part.plants)
        against, earlier = _chosen(climb.against, part.plants), climb.changes[:, part.plants].copy()
        estimate = Estimate(climb.controller, climb.comparison, climb.next, *earlier)
        estimate.take_written_run(against, own, floors)
        found = ran.outputs
        if not estimate.goes_on.all():
            by_level = climb.in_long_run(part.plants, estimate.stays_scattered)
            longer = [
                (comparison.job, plants & ~estimate.goes_on) for comparison, plants in by_level
            ]
            long_run, late = follow(longer, prepared, ran, self._cancel)
            found = found | long_run
            late_changes = self._late_changes(
                climb.controller, by_level, prepared, long_run, late, floors
            )
            estimate.take_long_run(_scalars(found, prepared.count), late_changes)
            found = found | estimate.outputs()
            self.results.write(climb.controller, climb.plants[part.plants], found)
        climb.changes[:, part.plants] = estimate.change, np.maximum(estimate.change, earlier[1])
        if climb.next:
            rise = climb.next.level - climb.comparison.level
            climb.needed_levels[part.plants] += rise * ~estimate.only_grazes
        return estimate.goes_on

    def _late_changes(
        self,
        name: str,
        by_level: list[tuple[Comparison, Array]],
        prepared: Prepared,
        long_run: Arrays,
        late: Arrays,
        floors: Arrays,
    ) -> Arrays:
        """Each followed plant is compared once more, at the time at which it was decided."""
        times = long_run["followed_for"][: prepared.count]
        has_value = is_among(long_run["fate"][: prepared.count], _HAS_A_VALUE)
        has_value &= times > prepared.job.duration
        changes = {metric: np.zeros(prepared.count) for metric in late}
        for comparison, is_at_level in by_level:
            for horizon in np.unique(times[has_value & is_at_level]):
                chosen = np.flatnonzero(has_value & is_at_level & (times == horizon))
                job = comparison.against.followed(name, float(horizon))
                for part in parts_of(job, prepared.plants.inputs[:, chosen]):
                    plants = chosen[part.plants]
                    again = part.prepared.run(name, self._cancel)
                    for metric, values in late_values(job, again).items():
                        own, floor = late[metric][:, plants], floors[metric][plants]
                        changes[metric][plants] = change_beyond_scatter(values, own, floor)
        return changes


def simulate_at_levels(
    job: Job, inputs: Floats, levels: Mapping[str, int], cancel: Array, whole_field: bool
) -> Arrays:
    """With no estimate of the error, at a given level for each controller."""
    runs = _Runs(job, inputs, cancel, whole_field)
    for name, level in levels.items():
        runs.run_unchecked([name], np.arange(inputs.shape[1]), level)
    runs.add_margins(levels)
    return runs.results.arrays


def simulate_checked(job: Job, inputs: Floats, cancel: Array, whole_field: bool) -> Arrays:
    """Unless the campaign turns the check off. Even then a divergence is confirmed."""
    runs = _Runs(job, inputs, cancel, whole_field)
    if job.problem.spec.solver.resolution_check and not job.skips_check:
        runs.run_checked()
    else:
        runs.run_unchecked(job.controllers, np.arange(inputs.shape[1]), 0)
        for index, name in enumerate(job.controllers):
            found = {key: runs.results.arrays[key][index] for key in ("fate", "linear_stable")}
            lost = np.flatnonzero(diverges_in_doubt(job, name, found))
            if lost.size:
                runs.run_unchecked([name], lost, confirming_level(job))
    runs.add_margins(job.controllers)
    return runs.results.arrays

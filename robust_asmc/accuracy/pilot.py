"""Choosing the settings of level 0, on a few plants.

Each plant is refined by itself as far as it needs. So the pilot only has to spare most plants
that work, and to keep the histories within the tolerance. Its choice depends on the campaign alone,
and never on `samples`, the workers or the speed of the machine.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

import numpy as np

from robust_asmc.accuracy.changes import change_of_histories, error_floors, largest_change
from robust_asmc.accuracy.estimate import ACCEPTED
from robust_asmc.accuracy.levels import is_dictated
from robust_asmc.accuracy.switching import kind_of_switching
from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.vectors import LANES
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.model.draws import probes
from robust_asmc.outputs import SETTLING
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import trial_outputs
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.refinement import CELLS, DT, GRADING, SHIFTS, free_knobs, halved, refined
from robust_asmc.solver.refusals import check_choices, check_steps
from robust_asmc.solver.settings import AVERAGED, Settings
from robust_asmc.stability.loop_gain import require_loops_for_margins
from robust_asmc.words.waiting import stage

USUAL_TAIL = 1e-3
_POINTS = 201
_OF_THE_WORST = 0.5  # The share of the tolerance by which halving may change any plant's outputs.
_OF_MOST = ACCEPTED / 3  # Likewise, so that a plant agrees with its coarser run at second order.
_MOST = 0.75  # The share of the plants that should do so.
_AMPLE = 0.03  # Of the tolerance. So small a change in time may go unchecked in other plants.
_AMPLE_FOR_SETTLING = 0.2  # That time is read off the steps, so it moves by one of them anyway.
_ROUNDS = 6
_FEWEST_SHIFTS = 3
_LEAST_GAIN = 1.25  # A round that lowers the error by less has stalled.
_MOST_STALLS = 2  # So many in a row have met something that no round can mend.
_MOST_SECONDS = 0.02  # Nominally, for one plant under one controller.
_LEAST_FACTOR, _MOST_FACTOR = 1.25, 4.0  # By which one round refines.
_SHARES = {DT: 0.75, GRADING: 0.3, CELLS: 0.3, SHIFTS: 0.3}  # Of the error. Steps are what costs.


def job_from_pilot_runs(
    problem: Problem,
    *,
    histories: bool = True,
    tail: float = USUAL_TAIL,
    outputs: tuple[str, ...] | None = None,
    settings: Settings | None = None,
) -> Job:
    """The tolerance covers these `outputs`, or all. Settings that are not given are chosen for
    plants out to the share `tail` of each input."""
    settings = settings or choose_settings(problem, tail, outputs)
    problem.warn_of_doubts()
    points = problem.spec.record.points if histories else 0
    return Job(problem, settings, points, tuple(problem.spec.controller), judged=outputs)


@lru_cache(maxsize=8)
@stage("Choosing the solver's settings")
def choose_settings(
    problem: Problem, tail: float = USUAL_TAIL, outputs: tuple[str, ...] | None = None
) -> Settings:
    check_choices(problem)
    require_loops_for_margins(problem)
    settings = first_guess(problem)
    check_steps(problem, settings)
    # A switch that flips says nothing of the settings, so those loops are left to the check.
    inputs, names = probes(problem, tail), tuple(problem.spec.controller)
    switching = [
        name
        for name in names
        if problem.spec.solver.resolution_check and greatest_controller(problem, name).switches
    ]
    others = tuple(name for name in names if name not in switching)
    job = Job(problem, settings, 0 if outputs else _POINTS, others, judged=outputs)
    if others and _seconds(job, settings) <= _MOST_SECONDS:
        settings = _Pilot(job, inputs).refine(settings)
    job = Job(problem, settings, 0, names, judged=outputs)
    settings = replace(settings, ample=_with_ample_steps(job, names if outputs else others, inputs))
    job = replace(job, settings=settings)
    kinds = {
        name: AVERAGED if outputs and name in switching else kind_of_switching(job, name, inputs)
        for name in names
        if name in switching or _may_stop_its_states(problem, name)
    }
    return replace(settings, switching={name: kind for name, kind in kinds.items() if kind})


def _may_stop_its_states(problem: Problem, name: str) -> bool:
    """As an anti-windup does. Its input does not jump, but that decision can flip too."""
    controller = greatest_controller(problem, name)
    is_checked = problem.spec.solver.resolution_check
    return bool(is_checked and controller.written and controller.states and controller.is_limited)


def _with_ample_steps(job: Job, names: Collection[str], inputs: Floats) -> tuple[str, ...]:
    """A step that is a whole sample cannot be doubled, so the check would have to halve it. It need
    not if that changes next to nothing. Then two runs that differ in space alone will do.

    Only a linear plant has exact steps, and the written run cannot vouch for later inputs.
    """
    problem, settings = job.problem, job.settings
    chosen = [n for n in names if settings.dts[n] == problem.spec.controller[n].sample_time]
    is_checked = problem.spec.solver.resolution_check and not is_dictated(problem)
    if not (chosen and is_checked and job.scheme.has_shifts) or job.has_later_inputs:
        return ()
    if inputs.shape[1] < LANES or _seconds(job, settings) > _MOST_SECONDS:
        return ()
    finer = replace(job, settings=halved(problem, settings, [DT, GRADING]))
    runs = (trial_outputs(own, chosen, inputs) for own in (job, finer))
    times = [name for name in job.judged_outputs if name == SETTLING]
    others = [name for name in job.judged_outputs if name != SETTLING]

    def is_ample(name: str, old: Arrays, new: Arrays) -> bool:
        floors, tolerance = error_floors(job, name, new), problem.spec.solver.tolerance
        return all(
            largest_change(old, new, floors, outputs).max() <= share * tolerance
            for outputs, share in [(others, _AMPLE), (times, _AMPLE_FOR_SETTLING)]
        )

    return tuple(own[0] for own in zip(chosen, *runs, strict=True) if is_ample(*own))


def _seconds(job: Job, settings: Settings) -> float:
    setup, step = job.nanoseconds(settings)
    shortest = min(settings.dts[name] for name in job.controllers)
    return 1e-9 * (setup + step * settings.duration / shortest)


class _Pilot:
    def __init__(self, job: Job, inputs: Floats) -> None:
        self._job, self._inputs = job, inputs

    def _run(self, settings: Settings) -> list[Arrays]:
        return trial_outputs(
            replace(self._job, settings=settings), self._job.controllers, self._inputs
        )

    def _excess_of(self, name: str, settings: Settings, old: Arrays, new: Arrays) -> float:
        """The change over what is allowed."""
        job, controller = self._job, greatest_controller(self._job.problem, name)
        floors, judged = error_floors(job, name, new), job.judged_outputs
        typical = largest_change(old, new, floors, judged)
        if controller.switches:
            return float(np.median(typical)) / _OF_THE_WORST
        if job.problem.spec.solver.resolution_check:
            excess = np.quantile(typical, _MOST) / _OF_MOST
        else:  # A last time jumps where a crest grazes its band, however fine the settings.
            smooth = [n for n in judged if n != SETTLING and not job.outputs[n].is_last_time]
            excess = largest_change(old, new, floors, smooth).max() / _OF_THE_WORST
        if job.points:
            histories = change_of_histories(old, new, floors, settings.make_mesh().widths)
            # Behind a lag a continuous relay rings ever faster, which no snapshot resolves.
            for history in ("l2_norm", "gain") if controller.rings else histories:
                excess = max(excess, histories[history].max() / _OF_THE_WORST)
        return float(excess)

    def _excess(self, settings: Settings, coarse: list[Arrays], knobs: Collection[str]) -> Floats:
        """For each controller, on halving these knobs."""
        problem = self._job.problem
        runs = zip(
            self._job.controllers, coarse, self._run(halved(problem, settings, knobs)), strict=True
        )
        found = [self._excess_of(name, settings, old, new) for name, old, new in runs]
        return np.array(found) / problem.spec.solver.tolerance

    def refine(self, settings: Settings) -> Settings:
        knobs = free_knobs(self._job.problem, settings)
        best, least, stalls = settings, np.inf, 0
        for _ in range(_ROUNDS):
            coarse = self._run(settings)
            excess = self._excess(settings, coarse, knobs)
            if excess.max() <= 1:
                return self._with_fewer_states(settings)
            if excess.max() * _LEAST_GAIN <= least:
                best, least, stalls = settings, excess.max(), 0
            elif (stalls := stalls + 1) == _MOST_STALLS:
                return best
            by_knob = {knob: self._excess(settings, coarse, [knob]) for knob in knobs}
            before, settings = settings, self._next_settings(settings, by_knob, excess > 1)
            if settings == before or _seconds(self._job, settings) > _MOST_SECONDS:
                return best
        return settings

    def _with_fewer_states(self, settings: Settings) -> Settings:
        """Under continuous control the fastest shift often serves only the first instants."""
        problem = self._job.problem
        if settings.shifts <= _FEWEST_SHIFTS or any(
            c.sample_time for c in problem.spec.controller.values()
        ):
            return settings
        fewer = replace(settings, shifts=settings.shifts - 1, fastest=settings.fastest / 4)
        excess = self._excess(fewer, self._run(fewer), free_knobs(problem, fewer))
        return fewer if excess.max() <= 1 else settings

    def _next_settings(self, settings: Settings, by_knob: Arrays, failing: Array) -> Settings:
        """Refine each knob that has more than its share of the error, as if at second order."""
        largest = np.max(list(by_knob.values()), axis=0)
        for knob, excess in by_knob.items():
            wanted = failing & ((excess > _SHARES[knob]) | (excess == largest))
            factors = np.clip(np.sqrt(excess / _SHARES[knob]), _LEAST_FACTOR, _MOST_FACTOR)
            own = zip(self._job.controllers, np.where(wanted, factors, 1), strict=True)
            settings = refined(self._job.problem, settings, knob, dict(own))
        return settings

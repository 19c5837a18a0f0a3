"""All that a worker needs to simulate any plants of one campaign."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from robust_asmc import limits
from robust_asmc.campaign.disturbances import SIGNAL_TABLES
from robust_asmc.campaign.loops import metric_of
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.vectors import LANES
from robust_asmc.metrics import BOUND, Metric
from robust_asmc.model.disturbances import terms_of
from robust_asmc.model.mesh import Mesh
from robust_asmc.model.parts import HIGH, Extreme
from robust_asmc.outputs import Needs, Output, as_stored, loop_dimension, with_own
from robust_asmc.solver.events import Inputs, find_events
from robust_asmc.solver.schemes import SCHEMES
from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.settings import Settings
from robust_asmc.solver.time_grid import later_pace
from robust_asmc.solver.timeline import Timeline

_BATCH_SECONDS = 0.2  # What a crash can cost.
_BATCH_BYTES, _WORKING_BYTES = 2**24, 2**25
_MOST_TOGETHER = 6  # Controllers.
_WORTH_A_KERNEL = 0.25  # Nominal seconds of a whole run. Compiling one takes about as long.
_FOLLOWING_SECONDS = 0.02  # Nominally, for one plant's longest run.

_Kept = TypeVar("_Kept")

Question = Mapping[str, float]
"""For each metric that must be known in the long run, a limit within which any bound will do. It is
infinite if the value itself is wanted."""


def question(asked: Iterable[tuple[Metric, float | None]]) -> Question:
    """From metrics with their limits. Those of the written run ask nothing."""
    found: dict[str, float] = {}
    for metric, limit in asked:
        if metric.output.long_run:
            name, own = (metric.name, limit) if metric.is_followed else (BOUND.name, None)
            own = None if metric.is_turned else own  # No bound from above answers it.
            found[name] = min(found.get(name, math.inf), math.inf if own is None else own)
    return found


def outputs_of(problem: Problem, points: int) -> dict[str, Output]:
    """What each plant gives, with histories of so many points."""
    has_law = any(controller.law for controller in problem.spec.controller.values())
    absent = set()
    if not problem.spec.beam:
        absent.add(Needs.BEAM)
    if not has_law:
        absent.add(Needs.WRITTEN_LAW)
    return {
        name: output
        for name, output in as_stored(with_own(problem.own_outputs), problem.spec.loops).items()
        if (points or not output.is_history) and output.needs not in absent
    }


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    points: int
    controllers: tuple[str, ...]
    asked: Mapping[str, Question] = field(default_factory=dict)
    """What a study asks of some controllers' long run, in place of their requirements."""
    horizon: float | None = None
    """The run goes on to this time, past the campaign's duration."""
    judged: tuple[str, ...] | None = None
    """The outputs that must meet the tolerance, if not all."""
    study_limits: tuple[tuple[Metric, float], ...] | None = None
    """Those of a study, in place of the requirements' limits."""
    base: "Job | None" = None
    """The job of which this is a finer or a coarser level. Its plants are followed for as long."""
    is_alone: bool = False
    """Whether each plant runs by itself, on steps that end on its own jumps."""
    plant: Inputs | None = None
    """The one plant that the steps are laid out for."""
    skips_check: bool = False
    """Whether a study has shown that level 0 is accurate enough for its purpose."""

    @property
    def duration(self) -> float:
        return self.horizon or self.settings.duration

    @cached_property
    def mesh(self) -> Mesh:
        return self.settings.make_mesh()

    @property
    def scheme(self) -> type[Scheme]:
        return SCHEMES[self.settings.scheme]

    @cached_property
    def _memory(self) -> dict[Any, Any]:
        """What each batch would otherwise work out again, such as the steps."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)}

    def _kept(self, key: Any, make: Callable[[], _Kept]) -> _Kept:
        if key not in self._memory:
            self._memory.setdefault(key, make())
        kept: _Kept = self._memory[key]
        return kept

    def remembered(self, find: Callable[["Job", str], _Kept], controller: str) -> _Kept:
        return self._kept((find, controller), lambda: find(self, controller))

    def timeline(self, controller: str) -> Timeline:
        arguments = self.problem, self.settings, controller, self.points, self.horizon, self.plant
        return self._kept(controller, lambda: Timeline(*arguments))

    def with_settings(self, settings: Settings, is_alone: bool = False) -> "Job":
        """Another level of this job."""
        return self._kept(
            (repr(settings), is_alone),
            lambda: replace(self, settings=settings, is_alone=is_alone, base=self.base or self),
        )

    @cached_property
    def without_histories(self) -> "Job":
        return replace(self, points=0) if self.points else self

    @property
    def judged_outputs(self) -> tuple[str, ...]:
        return self.judged or self.problem.checked

    def limits_of(self, controller: str) -> tuple[tuple[Metric, float], ...]:
        if self.study_limits is not None:
            return self.study_limits
        own = (r for r in self.problem.spec.requirement if r.controller in (None, controller))
        return tuple((metric_of(self.problem, stated.metric), stated.limit) for stated in own)

    def gains_from_own_steps(self, controller: str) -> bool:
        """Under sampled control a jump within a step is felt at the next sample, as it should."""
        is_continuous = self.problem.spec.controller[controller].sample_time is None
        return is_continuous and find_events(self.problem).jump_within_steps(controller)

    def may_diverge_falsely(self, controller: str) -> bool:
        """A reduced model can, under sampled control. Under continuous control at the ends, a
        Galerkin projection never grows faster than the operator that it was made from. Heat that
        rises with z can run away from a state that only a long step has reached."""
        if self.problem.is_nonlinear:
            return True
        return self.scheme.has_shifts and bool(self.problem.spec.controller[controller].sample_time)

    def question(self, controller: str) -> Question:
        if controller in self.asked:
            return self.asked[controller]
        own = (r for r in self.problem.spec.requirement if r.controller in (None, controller))
        return question((self.problem.metric(stated.metric), stated.limit) for stated in own)

    def follows(self, controller: str) -> bool:
        longest = self.problem.spec.solver.follow_for
        if longest is None:
            return bool(self.question(controller))
        return longest > self.duration and self.asked.get(controller) != {}

    def horizons(self, controller: str, budgets: float = 1.0) -> list[float]:
        """The times to which an open plant is followed, one after the other. Unless the campaign
        names the longest, that takes so many `budgets` of work."""
        duration, longest = self.settings.duration, self.problem.spec.solver.follow_for
        if not self.follows(controller):
            return []
        if self.base:
            return self.base.horizons(controller, budgets)
        step, steps = self.nanoseconds(self.settings)[1], self.timeline(controller).steps
        most = math.inf if longest else budgets * max(_FOLLOWING_SECONDS * 1e9 / step, 4 * steps)
        found = [duration]
        while found[-1] < (math.inf if longest is None else longest):
            horizon = min(2 * found[-1], longest or math.inf)
            finer = self.settings.grading / later_pace(self.problem, horizon)
            if horizon * max(steps / duration, finer) > min(most, limits.STEPS):
                break
            found.append(horizon)
        return found[1:]

    def followed(self, controller: str, horizon: float) -> "Job":
        return self._kept(
            (controller, horizon),
            lambda: replace(self.until(horizon), points=0, controllers=(controller,)),
        )

    def until(self, horizon: float) -> "Job":
        """The job with its run going on to that time.

        The settings were tried on the written run alone, which may show nothing of the response to
        a later input. The reduced model then gets more states.
        """
        needs_more = self.has_later_inputs and self.scheme.has_shifts
        settings = self.settings.with_more_states() if needs_more else self.settings
        return replace(self, settings=settings, horizon=horizon)

    @cached_property
    def has_later_inputs(self) -> bool:
        terms = terms_of(Extreme(self.problem, HIGH), SIGNAL_TABLES)
        return any((term.last_change >= self.settings.duration).any() for term in terms)

    def nanoseconds(self, settings: Settings) -> tuple[float, float]:
        """Roughly what one plant takes to set up, and for a step."""
        factor = self.scheme.factor_of_cost(self.problem)
        setup, step = (factor * cost for cost in self.scheme.cost(settings))
        if self.problem.reads_extremes:
            step += settings.cells * self.scheme.cost_of_a_node(self.problem, settings)
        return setup, step

    def cost(self, controller: str) -> float:
        """Roughly the seconds that one plant takes on one core, whatever the machine."""
        setup, step = self.nanoseconds(self.settings)
        return 1e-9 * (setup + step * self.timeline(controller).steps)

    def repays_unrolling(self, controller: str) -> bool:
        """Whether to compile a kernel for this very number of modes. Its results are the same, bit
        for bit. It is a tenth faster under continuous control, and no faster under sampled."""
        is_continuous = self.problem.spec.controller[controller].sample_time is None
        base = self.base or self
        is_for_all_plants = self.settings.cells <= base.settings.cells and self.horizon is None
        is_long = self.problem.samples * base.cost(controller) > _WORTH_A_KERNEL
        return is_continuous and is_for_all_plants and is_long

    @property
    def is_beam(self) -> bool:
        return self.problem.spec.beam is not None

    @cached_property
    def outputs(self) -> dict[str, Output]:
        return outputs_of(self.problem, self.points)

    def coordinates(self, samples: Any) -> dict[str, Any]:
        labels = {
            "controller": np.array(self.controllers, object),
            "sample": samples,
            "end": np.arange(2),
            loop_dimension(self.problem.spec.loops): np.arange(self.problem.spec.loops),
            "parameter": np.array(self.problem.inputs, object),
        }
        if self.points:
            labels["time"] = np.linspace(0, self.duration, self.points)
            labels["x"] = self.mesh.nodes.copy()
        return labels

    @cached_property
    def bytes_per_plant(self) -> int:
        sizes = {dim: len(labels) for dim, labels in self.coordinates([0]).items()}
        return 8 + sum(output.bytes(sizes) for output in self.outputs.values())

    @cached_property
    def plants_at_a_time(self) -> int:
        """Few enough that their arrays over the nodes stay small. Even on a fine mesh they fill a
        few tiles, since only some of them are followed, and a tile costs as much half empty."""
        arrays = 16 + self.scheme.field_arrays(self.problem, self.settings, bool(self.points))
        working = self.bytes_per_plant + 8 * arrays * (self.settings.cells + 1)
        usual, most = (room // working // LANES for room in (_WORKING_BYTES, 4 * _WORKING_BYTES))
        return LANES * max(1, usual, min(most, 4))

    @property
    def controller_parts(self) -> list[range | None]:
        """The places of the controllers that run together; None for all. Together they share the
        plants' set-up. But many would leave so few plants in a batch that its fixed cost rules."""
        if len(self.controllers) <= _MOST_TOGETHER:
            return [None]
        return [range(place, place + 1) for place in range(len(self.controllers))]

    def of_controllers(self, places: range | None) -> "Job":
        if places is None:
            return self
        names = self.controllers[places.start : places.stop]
        return self._kept(places, lambda: replace(self, controllers=names))

    def batch_size(self, plants: int, workers: int, scale: float = 1.0) -> int:
        """Whole tiles: few enough to keep memory flat and to share the work evenly. A cluster asks
        for `scale` times as much."""
        seconds = sum(map(self.cost, self.controllers))
        most = min(
            scale * _BATCH_SECONDS / seconds, min(scale, 2) * _BATCH_BYTES / self.bytes_per_plant
        )
        batches = workers * math.ceil(plants / max(most, LANES) / workers)
        return LANES * max(1, math.ceil(plants / max(batches, 1) / LANES))

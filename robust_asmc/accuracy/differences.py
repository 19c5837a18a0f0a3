"""How far two runs of the same plants differ in each output, as a share of that output.

A sampled loop's switching pattern can shift with any small change, however fine the resolution.
Such a loop runs as several twins of each plant, nudged apart by far less than the tolerance. A
change in their mean is the solver's error, and what one twin changes by is the pattern's scatter.
"""

from dataclasses import dataclass, replace

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.kernel.tiles import LANES
from robust_asmc.model.controllers import greatest_loop, least_loop
from robust_asmc.outputs import CHECKED, DIVERGED, OUTPUTS
from robust_asmc.simulation.batch import Batch
from robust_asmc.simulation.job import Job
from robust_asmc.solver.events import find_events
from robust_asmc.solver.settings import Settings

_POINTS = 201
_NUDGE = 0.1  # Of the tolerance.
_SECONDS_TO_LOOK = 0.01  # For one plant, at a nanosecond a step.
_IRRATIONAL = np.sqrt([2, 3, 5, 7])
_VANISHED_NORM, _VANISHED_GAIN = 1e-6, 1e-3
_SNAPSHOTS = ("final_state", "boundary_state", "control")


def richardson_factor(job: Job, controller: str) -> float:
    """The error over the change that halving brings: 4/3 at second order, and 2 at first."""
    least, most = least_loop(job.problem, controller), greatest_loop(job.problem, controller)
    rough = (
        job.scheme.order == 1
        or most.is_sampled
        or find_events(job.problem).scattered
        or most.law.dead_zone.any()
        or least.start < most.start
        or least.adapt_start < most.adapt_start
    )
    return 2.0 if rough else 4 / 3


@dataclass(frozen=True)
class Trial:
    """Some plants under some controllers, to be run at several settings."""

    job: Job
    inputs: Floats
    twins: int
    outputs: tuple[str, ...] = CHECKED
    """Those whose changes count."""

    @classmethod
    def of(cls, job: Job, controllers: tuple[str, ...], inputs: Floats) -> "Trial":
        """The controllers must all have a switching pattern, or none."""
        return cls._make(job, controllers, inputs, _has_pattern(job, controllers[0], inputs))

    @classmethod
    def for_all(cls, job: Job, inputs: Floats) -> list["Trial"]:
        """One for the controllers without a switching pattern, then one for the others."""
        kinds = {name: _has_pattern(job, name, inputs) for name in job.controllers}
        return [
            cls._make(job, tuple(name for name in kinds if kinds[name] == kind), inputs, kind)
            for kind in sorted(set(kinds.values()))
        ]

    @classmethod
    def _make(cls, job: Job, names: tuple[str, ...], inputs: Floats, twinned: bool) -> "Trial":
        """Twins take the place of the later plants."""
        inputs = inputs[:, :LANES] if twinned else inputs
        twins = max(4, 2 * LANES // inputs.shape[1]) if twinned else 1
        return cls(replace(job, points=_POINTS, controllers=names), inputs, twins)

    def batch(self, settings: Settings, number: int = 0) -> Batch:
        # The first twin is the plant itself, and the others spread evenly around it.
        offsets = 2 * ((0.5 + np.outer(_IRRATIONAL, np.arange(self.twins))) % 1) - 1
        nudges = np.tile(
            _NUDGE * self.job.problem.spec.solver.tolerance * offsets, self.inputs.shape[1]
        )
        variant = replace(self.job, settings=settings)
        return Batch(number, number + 1, self.inputs.repeat(self.twins, axis=1), variant, nudges)

    def run(self, settings: Settings) -> Arrays:
        return self.batch(settings).simulate(self.job)

    def changes(self, coarse: Arrays, fine: Arrays) -> Floats:
        """Shaped (controller, checked metric); NaN where a metric does not apply."""
        with np.errstate(all="ignore"):
            relative = _relative_changes(self.job, coarse, fine)
            if self.twins == 1:
                worst = [np.fmax.reduce(abs(r).reshape(len(r), -1), axis=1) for r in relative]
            else:
                worst = [_systematic(self._by_twin(r)) for r in relative]
        changes = self._table(worst)
        changes[_flips(coarse, fine, self.twins), 0] = np.inf
        return changes

    def scatter(self, coarse: Arrays, fine: Arrays) -> Floats:
        """The largest change in any twin of a typical plant; 0 where there are no twins."""
        if self.twins == 1:
            return np.zeros((len(self.job.controllers), len(CHECKED)))
        with np.errstate(all="ignore"):
            twins = map(self._by_twin, _relative_changes(self.job, coarse, fine))
            largest = [np.fmax.reduce(abs(changes), axis=(2, 3)) for changes in twins]
        return self._table([_typical(changes, 0.5) for changes in largest])

    def _table(self, columns: list[Floats]) -> Floats:
        table = np.where(np.isin(CHECKED, self.outputs), np.column_stack(columns), np.nan)
        if self.twins > 1:  # A snapshot of a switching pattern has no mean to converge to.
            table[:, np.isin(CHECKED, _SNAPSHOTS)] = np.nan
        return table

    def _by_twin(self, values: Floats) -> Floats:
        """Shaped (controller, plant, twin, end or 1). A history counts by its mean."""
        if values.shape[-1] == _POINTS:
            values = values.mean(axis=-1)
        return values.reshape(len(values), -1, self.twins, values[0, 0].size)


def _has_pattern(job: Job, controller: str, inputs: Floats) -> bool:
    """A relay has. So has a smooth law that beats against its limits, which only a run shows."""
    problem, loop = job.problem, greatest_loop(job.problem, controller)
    if loop.switches:
        return True
    if not (loop.is_sampled and (loop.written or loop.is_limited)):
        return False
    if 1e-9 * job.settings.duration / job.settings.dts[controller] > _SECONDS_TO_LOOK:
        return False
    trial = Trial(replace(job, points=_POINTS, controllers=(controller,)), inputs, 2)
    found = trial.run(job.settings)
    found.pop("inputs")
    widths = {"widths": found.pop("widths")}
    own, twin = ({n: v[:, side::2] for n, v in found.items()} | widths for side in (0, 1))
    changes = replace(trial, twins=1).changes(own, twin)
    return bool(np.nanmax(changes, initial=0) > 5 * _NUDGE * problem.spec.solver.tolerance)


def _typical(values: Floats, share: float) -> Floats:
    """A quantile over the plants, on the last axis, of those that have a value."""
    ordered, count = np.sort(values, axis=-1), (~np.isnan(values)).sum(axis=-1, keepdims=True)
    rank = np.maximum(np.ceil(share * count).astype(int) - 1, 0)
    return np.take_along_axis(ordered, rank, axis=-1)[..., 0]


def _systematic(changes: Floats) -> Floats:
    """The part of the change that the twins' spread cannot explain: in many plants, or in all."""
    mean, variance = changes.mean(axis=2), changes.var(axis=2, ddof=1) / changes.shape[2]
    known = ~np.isnan(mean)
    count = known.sum(axis=1, keepdims=True)

    def over_plants(values: Floats) -> Floats:
        return np.asarray(np.where(known, values, 0).sum(axis=1, keepdims=True) / count)

    # A few twins can agree by chance, so none counts as surer than the plants are on average.
    within, overall = over_plants(variance), over_plants(mean)
    each = np.fmax.reduce(abs(mean) - 3 * np.sqrt(np.maximum(variance, within)), axis=2)
    spread = np.fmax(over_plants((mean - overall) ** 2) / (count - 1), within / count)
    together = np.fmax.reduce(abs(overall) - 3 * np.sqrt(spread), axis=2)[:, 0]
    return np.maximum(np.fmax(_typical(each, 0.75), together), 0)


def _flips(coarse: Arrays, fine: Arrays, twins: int) -> Array:
    """For each controller, whether a plant diverges in one run, and not nearly in the other."""
    peak = np.minimum(coarse["peak_norm"], fine["peak_norm"])
    flipped = (coarse["status"] != fine["status"]) & (peak < 0.9 * fine["diverging_norm"])
    return np.asarray((flipped.reshape(len(flipped), -1, twins).mean(axis=2) >= 0.5).any(axis=1))


def _distance(coarse: Floats, fine: Floats, widths: Floats) -> Floats:
    """The L2 norm of the difference. Every coarse node is a fine one too."""
    stride = (fine.shape[-1] - 1) // (coarse.shape[-1] - 1)
    return np.sqrt((widths * (coarse - fine[..., ::stride]) ** 2).sum(axis=-1))


def _floors(job: Job, fine: Arrays) -> dict[str | None, Floats]:
    """What a value that has vanished is measured against, by its `Output.error_floor`."""
    duration, at_ends = job.settings.duration, abs(fine["boundary_state"]).max(axis=(2, 3))
    norm = _VANISHED_NORM * np.maximum(fine["peak_norm"], fine["forced_norm"])
    force = _VANISHED_NORM * fine["forcing"]
    peak_gain = fine["peak_gain"].max(axis=2)
    gain = np.maximum(_VANISHED_GAIN * peak_gain, force)
    periods = [job.problem.spec.controller[name].sample_time or np.nan for name in job.controllers]
    chatter = job.problem.spec.record.tail * duration / np.array(periods)[:, None] * norm**2
    rate = 0.1 * fine["diffusion_rate"]
    return {
        "norm": norm,
        "gain": gain,
        "chatter": chatter,
        "time": np.full_like(norm, duration / 1000),
        "effort": duration * force**2,
        "share": np.full_like(norm, 0.25),
        "one": np.ones_like(norm),
        "rate": rate,
        "steady norm": fine["comparison_bound"] * rate / abs(fine["growth_rate"]),
        "peak norm": np.maximum(fine["peak_norm"], norm),
        "peak gain": np.maximum(peak_gain, force),
        "tail norm": np.maximum(fine["ultimate_bound"], norm),
        "peak at the ends": np.maximum(fine["peak_norm"], at_ends) + norm,
        "peak input": np.maximum(abs(fine["control"]).max(axis=(2, 3)), force),
    }


def _relative_changes(job: Job, coarse: Arrays, fine: Arrays) -> list[Floats]:
    """For each checked output."""
    floors, tolerance = _floors(job, fine), job.problem.spec.solver.tolerance
    finite = (coarse["status"] != DIVERGED) & (fine["status"] != DIVERGED)
    changes = []
    for name in CHECKED:
        old, new, floor = coarse[name], fine[name], floors[OUTPUTS[name].error_floor]
        if name == "settling_time":
            # It jumps when a peak grazes the band, so any band within the tolerance will do.
            slack = 1 + tolerance / 2
            new = np.clip(old, fine["earliest_settling"] / slack, fine["latest_settling"] * slack)
        elif name == "final_state":
            old, new = _distance(old, new, coarse["widths"]), np.zeros_like(floor)
        elif name in _SNAPSHOTS:
            # They jump or have corners, so one recorded time may always be off.
            power = 1 if name == "control" else 2
            old = (abs(old - new) ** power).mean(axis=-1) ** (1 / power)
            new = np.zeros_like(old)
        extra = (..., *[None] * (new.ndim - 2))
        change = (old - new) / np.maximum(np.fmax(abs(new), floor[extra]), 1e-290)
        changes.append(np.where(finite[extra] | OUTPUTS[name].known_beforehand, change, np.nan))
    return changes

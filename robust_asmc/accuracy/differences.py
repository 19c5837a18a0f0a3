"""How much of the change between two runs of the same plants is the solver's error.

A sampled loop's switching pattern can shift with any small change, however fine the resolution.
Such scatter has no bias, and the solver's error has. So a population of some hundred plants is
compared by its quantiles. Where there are only a few plants, each runs as several twins, nudged
apart by far less than the tolerance, and is compared by their mean.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from robust_asmc.accuracy.changes import SNAPSHOTS, relative_changes
from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.kernel.vectors import LANES
from robust_asmc.model.controllers import greatest_controller, least_controller
from robust_asmc.outputs import CHECKED
from robust_asmc.simulation.batch import Batch
from robust_asmc.simulation.job import Job
from robust_asmc.solver.events import find_events
from robust_asmc.solver.settings import Settings

_POINTS = 201
_NUDGE = 0.1  # Of the tolerance.
_SECONDS_TO_LOOK = 0.01  # For one plant, at a nanosecond a step.
_IRRATIONAL = np.sqrt([2, 3, 5, 7])

_MANY = 64, 256  # Plants in a population,
_SECONDS_FOR_MANY = 0.02  # and nominally for all of them, as far as that range allows.
_BANDS = (0, 1), (0, 0.3), (0.3, 0.7), (0.7, 0.9), (0.85, 1)
_JUMP = 0.3  # A plant that moves further has another pattern, which says nothing of the bias.
_FEW = 0.03
_OF_THE_ERROR = ("chatter_energy", "measured_chatter_energy")


Population = Callable[[int], Floats]
"""Gives up to so many plants that stand for a campaign's."""


def affordable(many: Population, job: Job) -> Floats:
    count = np.clip(_SECONDS_FOR_MANY / max(map(job.cost, job.controllers)), *_MANY)
    return many(int(count) // LANES * LANES)


def richardson_factor(job: Job, controller: str) -> float:
    """The error over the change that halving brings: 4/3 at second order, and 2 at first."""
    least, most = (
        least_controller(job.problem, controller),
        greatest_controller(job.problem, controller),
    )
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
    outputs: tuple[str, ...] | None = None
    """Those whose changes count, if not all."""
    is_population: bool = False

    @classmethod
    def of(
        cls, job: Job, controller: str, inputs: Floats, many: Population | None = None
    ) -> "Trial":
        """Under a switching pattern, `many` takes the place of `inputs`."""
        return cls._make(job, (controller,), inputs, many, _has_pattern(job, controller, inputs))

    @classmethod
    def for_all(cls, job: Job, inputs: Floats, many: Population | None = None) -> list["Trial"]:
        """One for the controllers without a switching pattern, then one for the others."""
        kinds = {name: _has_pattern(job, name, inputs) for name in job.controllers}
        return [
            cls._make(job, tuple(name for name in kinds if kinds[name] == kind), inputs, many, kind)
            for kind in sorted(set(kinds.values()))
        ]

    @classmethod
    def _make(
        cls,
        job: Job,
        names: tuple[str, ...],
        inputs: Floats,
        many: Population | None,
        pattern: bool,
    ) -> "Trial":
        job = replace(job, points=_POINTS, controllers=names)
        if not pattern:
            return cls(job, inputs, 1)
        if many:
            return cls(job, affordable(many, job), 1, is_population=True)
        inputs = inputs[:, :LANES]  # Twins take the place of the later plants.
        return cls(job, inputs, max(4, 2 * LANES // inputs.shape[1]))

    @property
    def has_pattern(self) -> bool:
        return self.is_population or self.twins > 1

    def glimpse(self) -> "Trial":
        """Of a population its first plants, which are enough if none of them moves."""
        return replace(self, inputs=self.inputs[:, : _MANY[0]]) if self.is_population else self

    def beyond_glimpse(self) -> "Trial":
        return replace(self, inputs=self.inputs[:, _MANY[0] :])

    def needs_more(self, glimpse: "Trial", coarse: Arrays, fine: Arrays) -> bool:
        """After those runs of its glimpse."""
        has_more = glimpse.inputs.shape != self.inputs.shape
        return has_more and bool((glimpse.moving_share(coarse, fine)[:, 0] > 0).any())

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
            relative = relative_changes(self.job, coarse, fine)
            by_twin = map(self._by_twin, self.job.problem.checked, relative)
            if self.is_population:
                worst = [_bias(changes[:, :, 0], None) for changes in by_twin]
                bounds = coarse["ultimate_bound"] + fine["ultimate_bound"]
                worst[0] = _bias(relative[0][..., None], np.argsort(bounds, axis=1, kind="stable"))
            elif self.twins == 1:
                worst = [np.fmax.reduce(abs(r).reshape(len(r), -1), axis=1) for r in relative]
            else:
                worst = [_systematic(changes) for changes in by_twin]
        changes = self._table(worst)
        flips = _flips(coarse, fine).reshape(len(changes), -1, self.twins).mean(axis=2)
        # In a population a few plants lie so near the edge that their pattern decides.
        net = (
            abs(flips.mean(axis=1)) > _FEW if self.is_population else abs(flips).max(axis=1) >= 0.5
        )
        changes[net, 0] = np.inf
        return changes

    def _moves(self, coarse: Arrays, fine: Arrays) -> list[Floats]:
        """For each checked output, the largest change in any twin, shaped (controller, plant)."""
        with np.errstate(all="ignore"):
            relative = relative_changes(self.job, coarse, fine)
            twins = map(self._by_twin, self.job.problem.checked, relative)
            return [np.fmax.reduce(abs(changes), axis=(2, 3)) for changes in twins]

    def scatter(self, coarse: Arrays, fine: Arrays) -> Floats:
        """What all but a twentieth of a population stay within, or the twins of a typical plant."""
        if not self.has_pattern:
            return np.zeros((len(self.job.controllers), len(self.job.problem.checked)))
        share = 0.95 if self.is_population else 0.5
        return self._table([_typical(moves, share) for moves in self._moves(coarse, fine)])

    def moving_share(self, coarse: Arrays, fine: Arrays) -> Floats:
        """Of a population, the plants that move by more than the tolerance; else NaN."""
        tolerance, moves = self.job.problem.spec.solver.tolerance, self._moves(coarse, fine)
        with np.errstate(all="ignore"):
            shares = [(own > tolerance).sum(axis=1) / (own >= 0).sum(axis=1) for own in moves]
        return self._table(shares) if self.is_population else self._table(shares) * np.nan

    def _table(self, columns: list[Floats]) -> Floats:
        checked = self.job.problem.checked
        table = np.where(
            np.isin(checked, self.outputs or checked), np.column_stack(columns), np.nan
        )
        # A snapshot of a switching pattern has no mean to converge to.
        rings = [greatest_controller(self.job.problem, name).rings for name in self.job.controllers]
        table[np.outer(np.logical_or(rings, self.has_pattern), np.isin(checked, SNAPSHOTS))] = (
            np.nan
        )
        return table

    def _by_twin(self, name: str, values: Floats) -> Floats:
        """Shaped (controller, plant, twin, end or 1). A history counts by its mean, which
        has been taken already of the snapshots."""
        if "time" in self.job.outputs[name].dims and name not in SNAPSHOTS:
            values = values.mean(axis=-1)
        return values.reshape(len(values), -1, self.twins, values[0, 0].size)


def joined(first: Arrays, rest: Arrays) -> Arrays:
    """The runs of a glimpse and of the plants beyond it, as one."""
    axes = {name: int(name != "inputs") for name in first if name != "cell widths"}
    return first | {name: np.concatenate([first[name], rest[name]], axes[name]) for name in axes}


def _has_pattern(job: Job, controller: str, inputs: Floats) -> bool:
    """A relay has. So has a smooth law that beats against its limits, which only a run shows."""
    problem, loop = job.problem, greatest_controller(job.problem, controller)
    if loop.switches:
        return True
    if not (loop.is_sampled and (loop.written or loop.is_limited)):
        return False
    if 1e-9 * job.settings.duration / job.settings.dts[controller] > _SECONDS_TO_LOOK:
        return False
    trial = Trial(replace(job, points=_POINTS, controllers=(controller,)), inputs, 2)
    found = trial.run(job.settings)
    found.pop("inputs")
    widths = {"cell widths": found.pop("cell widths")}
    own, twin = ({n: v[:, side::2] for n, v in found.items()} | widths for side in (0, 1))
    # What is left of a tracking error is sensitive to the nudge itself, without any pattern.
    errors = _OF_THE_ERROR if problem.spec.setpoint else ()
    telling = tuple(name for name in CHECKED if name not in errors)
    changes = replace(trial, twins=1, outputs=telling).changes(own, twin)
    return bool(np.nanmax(changes, initial=0) > 5 * _NUDGE * problem.spec.solver.tolerance)


def _typical(values: Floats, share: float) -> Floats:
    """A quantile over the plants, on the last axis, of those that have a value."""
    ordered, count = np.sort(values, axis=-1), (~np.isnan(values)).sum(axis=-1, keepdims=True)
    rank = np.maximum(np.ceil(share * count).astype(int) - 1, 0)
    return np.take_along_axis(ordered, rank, axis=-1)[..., 0]


def _bias(changes: Floats, order: Array | None) -> Floats:
    """The mean change, as far as it stands out from its standard error. `changes` is shaped
    (controller, plant, end or 1). Given the plants' `order`, it is the largest in any band."""
    changes, found = np.clip(changes, -_JUMP, _JUMP), list[Floats]()
    if order is not None:
        changes = np.take_along_axis(changes, order[..., None], axis=1)
    for low, high in _BANDS[: 1 if order is None else None]:
        own = changes[:, round(low * changes.shape[1]) : round(high * changes.shape[1])]
        count = (~np.isnan(own)).sum(axis=1)
        mean = np.nansum(own, axis=1) / count
        variance = np.nansum((own - mean[:, None]) ** 2, axis=1) / (count * (count - 1))
        # Many means are tried, so each must stand out clearly, but for the one that matters most.
        errors = 2 if order is not None and not found else 3
        found.append(np.sqrt(np.maximum(mean**2 - errors**2 * variance, 0)))
    return np.asarray(np.fmax.reduce(found, axis=(0, 2)))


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


def _flips(coarse: Arrays, fine: Arrays) -> Floats:
    """±1 where a plant diverges in one run, and not nearly in the other."""
    peak = np.minimum(coarse["peak_norm"], fine["peak_norm"])
    return np.asarray((coarse["status"] - fine["status"]) * (peak < 0.9 * fine["diverging norm"]))

"""A campaign's own metrics: the gauges that they need, and their values from what those found."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Arrays, Floats
from robust_asmc.campaign.expression import COMPARISONS, RATE, Expression, constant
from robust_asmc.campaign.own_metrics import EXTREMES, signal
from robust_asmc.kernel.outputs import gauges
from robust_asmc.kernel.vectors import per_plant
from robust_asmc.model.controllers import Controller
from robust_asmc.model.meshed import Meshed
from robust_asmc.simulation.gauged import gauged_metrics, settling_constants
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.kinks import of
from robust_asmc.simulation.leaps import Leaps
from robust_asmc.simulation.measuring import GRAZES
from robust_asmc.simulation.trace_rows import TraceRows
from robust_asmc.steady_state.forcing import forcing
from robust_asmc.steady_state.statistics import LATE_RISE, MetricStatistics, Quarter

_OWN, _FIRST_HALF, _EARLIER, _LATER, _UNTIL_LATER = range(5)
_PARTS = (0, 0.5), (0.5, 0.75), (0.75, 1)
_AVERAGED = ("mean", "rms", "integral", "count")
_OFF_THE_CYCLE = (
    0.0381966  # Of a cycle. It keeps the edges of a window off the steps of a schedule.
)
_EXTREMES = {*map(signal, EXTREMES)}
_NOT_OF_Z = {signal("t"), *(signal(f"u{loop}") for loop in range(limits.LOOPS))}
_SLIVER = 1e-4  # Of the peak norm.
_CANCELLED = 0.01  # Of what it is taken of. A smaller value is only measured against this.
_VANISHED = 1e-6  # Of what that was in the first half of the run.


def _slope(formula: Expression, name: str) -> float:
    """In that name, if the formula only adds and subtracts it. Otherwise NaN."""
    if name not in formula.names:
        return 0.0
    if formula.operation == "name":
        return 1.0
    slopes = [_slope(operand, name) for operand in formula.operands]
    if formula.operation == "negate":
        return -slopes[0]
    operations = formula.own_operations
    if not {*operations} <= {"+", "-"}:
        return np.nan
    signs = [1, *(1 if operation == "+" else -1 for operation in operations)]
    return float(np.dot(signs, slopes))


class Gauging:
    """For one batch under one controller. A run that is followed on measures only the metrics
    that speak of the long run."""

    def __init__(self, job: Job, controller: Controller, meshed: Meshed, is_trial: bool) -> None:
        plants, leaps = meshed.plants, Leaps(meshed, controller)
        self.job, self.plants, self._controller = job, plants, controller
        self._metrics = {
            name: metric
            for name, metric in gauged_metrics(job.problem, controller, leaps).items()
            if metric.is_followed or name in job.problem.peaks or not job.horizon
        }
        self.names = frozenset().union(*(metric.formula.names for metric in self._metrics.values()))
        self.has_rates = any(RATE in each.formula.operations for each in self._metrics.values())
        self._per_band = (
            settling_constants(job, plants, controller) if job.problem.spec.setpoint else {}
        )
        self.constants = plants.values | self._per_band | leaps.constants
        self._gauges = [
            (name, part) for name in self._metrics for part in self._parts_of(name, is_trial)
        ]
        self.layout = np.zeros((len(self._gauges), gauges.LAYOUT_SIZE), np.int64)
        self.found = per_plant(len(self._gauges), len(gauges.FIELDS), plants.count)
        """What the kernel's gauges find."""
        for own, (name, part) in zip(self.found, self._gauges, strict=True):
            own[gauges.START], own[gauges.STOP] = self._window(name, part)
            own[gauges.HIGHEST] = own[gauges.MISS] = -np.inf
            own[gauges.BEFORE] = own[gauges.NEAREST] = np.inf

    def _parts_of(self, name: str, is_trial: bool) -> list[int]:
        parts = [_OWN]
        if is_trial and name in self.job.problem.metrics:
            parts += [_FIRST_HALF]
        elif not is_trial and self._metrics[name].is_followed:
            parts += [_FIRST_HALF, _EARLIER, _LATER]
        elif not is_trial and name in self.job.problem.peaks:
            parts += [_UNTIL_LATER]
        return [part for part in parts if not (part == _FIRST_HALF and self._is_costly(name))]

    def _is_costly(self, name: str) -> bool:
        return not self._metrics[name].formula.names.isdisjoint(_EXTREMES)

    def extremes_from(self) -> float:
        """The time from which some gauge needs them."""
        needing = [self._is_costly(name) for name, _ in self._gauges]
        return float(self.found[needing, gauges.START].min(initial=np.inf))

    def needs_only_the_record(self, extreme: str) -> bool:
        """Whether each metric of z_max or z_min is its peak over the whole run, give or take a
        constant."""
        own = [name for name, m in self._metrics.items() if signal(extreme) in m.formula.names]
        keys = [f"metric.{name}.{edge}" for name in own for edge in ("start", "stop")]
        if any(key in self.job.problem.quantities for key in keys):
            return False
        sign = 1 if extreme == "z_max" else -1
        return all(
            metric.take == "max"
            and not metric.is_followed
            and metric.formula.names - self.constants.keys() == {signal(extreme)}
            and _slope(metric.formula, signal(extreme)) == sign
            for metric in map(self._metrics.__getitem__, own)
        )

    def uses(self, *signals: str) -> bool:
        return not self.names.isdisjoint(map(signal, signals))

    @property
    def _tail(self) -> float:
        return self.job.problem.spec.record.tail * self.job.settings.duration

    @cached_property
    def _cycle(self) -> Floats:
        return forcing(self.plants, self._controller).cycle

    @cached_property
    def _whole_cycles(self) -> Floats:
        """As long as a quarter of the run allows, which may be 0. An average over any other stretch
        would depend on where that cuts the cycle."""
        cycles = np.floor(self.job.duration / 4 / np.maximum(self._cycle, 1e-300) + 1e-9)
        return np.where(self._cycle > 0, cycles * self._cycle, 0.0)

    def _window(self, name: str, part: int) -> tuple[Floats | float, Floats | float]:
        duration = self.job.duration
        if part == _UNTIL_LATER:
            return self._window(name, _OWN)[0], _PARTS[-1][0] * duration
        if part != _OWN:
            first, last = (share * duration for share in _PARTS[part - 1])
            if part == _FIRST_HALF or self._metrics[name].take not in _AVERAGED:
                return first, last
            length, cycle = self._whole_cycles, self._cycle
            end = duration - _OFF_THE_CYCLE * cycle - (part == _EARLIER) * length
            return np.where(length > 0, end - length, first), np.where(length > 0, end, last)
        if self._metrics[name].is_tail:
            return duration - self._tail, duration
        start = self.plants.scalar(f"metric.{name}.start", 0.0)
        if self._metrics[name].is_open_ended:
            return start, duration
        return start, self.plants.scalar(f"metric.{name}.stop", duration)

    def formulas(self, rows: Mapping[str, int], first_row: int) -> gauges.Evaluation:
        """The kernel's formulas, for a trace that has its signals in these `rows`. Their values
        follow from `first_row` on, and the gauges' `layout` is set to read them there."""
        formulas = TraceRows(rows, first_row, self._controller.sample_time)
        layouts = {name: formulas.layout(m.formula, m.take) for name, m in self._metrics.items()}
        for layout, (name, part) in zip(self.layout, self._gauges, strict=True):
            layout[:] = layouts[name]
            if layout[gauges.KIND] == gauges.TIME and part != _OWN:
                layout[gauges.KIND] = gauges.VALUE  # The same but for the time, and faster.
        constants = per_plant(len(formulas.constants), self.plants.count)
        for row, expression in zip(constants, formulas.constants, strict=True):
            row[:] = expression.evaluate(self.constants)
        return gauges.Evaluation(formulas.formulas, constants, None, first_row)

    def _found(self, name: str, part: int) -> Arrays:
        """By each `take`, and NaN in all where the formula was."""
        own = self.found[self._gauges.index((name, part))]
        length, integral = own[gauges.LENGTH], own[gauges.INTEGRAL]
        takes = {"max": own[gauges.HIGHEST], "final": own[gauges.FINAL], "last": own[gauges.LAST]}
        takes |= {"integral": integral, "mean": integral / length, "length": length}
        takes |= {"count": own[gauges.TURNS], "frequency": own[gauges.TURNS] / length}
        takes["rms"] = np.sqrt(own[gauges.SQUARES] / length)
        is_known = (length > 0) & ~np.isnan(integral)
        return {take: np.where(is_known, values, np.nan) for take, values in takes.items()}

    def _size(self, name: str, part: int) -> Floats:
        return np.nan_to_num(self._found(name, part)["rms"], posinf=0)

    def _scale(self, name: str, peak_norm: Floats) -> Floats:
        """Its size early in the run. Where that is all rounding, what a sliver of z would make.
        The extremes are too costly to find for this alone, and are about as large as the norm."""
        is_costly, duration = self._is_costly(name), constant(self.job.duration)
        formula = self._metrics[name].formula.with_each(RATE, lambda own: of("/", own, duration))
        scale = np.zeros_like(peak_norm) if is_costly else self._size(name, _FIRST_HALF)
        sliver = (0.1 if is_costly else _SLIVER) * peak_norm
        signals = formula.names - self.constants.keys()
        zero = self.constants | dict.fromkeys(signals, 0.0) | {signal("t"): self.job.duration}
        for moved in () if formula.operations & {*COMPARISONS} else signals - _NOT_OF_Z:
            change = formula.evaluate(zero | {moved: sliver}) - formula.evaluate(zero)
            scale = np.maximum(scale, np.nan_to_num(abs(change), posinf=0))
        return scale

    @np.errstate(all="ignore")
    def values(self, of_the_norm: Arrays) -> Arrays:
        """A plant whose set-point is zero throughout keeps the settling times `of_the_norm`."""
        found = {n: self._found(n, _OWN)[m.take] for n, m in self._metrics.items()}
        for name in found.keys() - self.job.problem.metrics.keys():
            has_setpoint = np.any([*self._per_band.values()], axis=0)
            found[name] = np.where(has_setpoint, found[name], of_the_norm[name])
        return found

    @np.errstate(all="ignore")
    def late_rises(self) -> Arrays:
        """By how much each peak rose in the last quarter of the run. It is NaN for a window that
        only opens in that quarter."""
        return {
            LATE_RISE.format(name): self._found(name, _OWN)["max"] - self._found(name, part)["max"]
            for name, part in self._gauges
            if part == _UNTIL_LATER
        }

    def grazes(self) -> Arrays:
        """How near each last time came to being clearly earlier and clearly later, and each count
        to being another."""
        found = {}
        for name in (name for name, metric in self._metrics.items() if metric.take == "last"):
            own = self.found[self._gauges.index((name, _OWN))]
            stands_apart = own[gauges.LAST] > gauges.CLEARLY_LATER * own[gauges.LAST_BUT_ONE]
            height = np.where(stands_apart, own[gauges.HEIGHT], np.nan)
            found[GRAZES.format(name)] = np.column_stack([height, -own[gauges.MISS]])
        for name in (name for name, metric in self._metrics.items() if metric.take == "count"):
            own = self.found[self._gauges.index((name, _OWN))]
            matters = own[gauges.TURNS] * self.job.problem.spec.solver.tolerance < 1
            found[GRAZES.format(name)] = np.where(matters, own[gauges.NEAREST], np.nan)
        return found

    @np.errstate(all="ignore")
    def floors(self, peak_norm: Floats) -> Arrays:
        """What an error is measured against where the value itself is no guide."""
        found = {}
        for name, metric in self.job.problem.metrics.items():
            own, early = self._size(name, _OWN), self._scale(name, peak_norm)
            floor = np.maximum(_CANCELLED * own, _VANISHED * early)
            if metric.take == "integral":
                floor = floor * self._found(name, _OWN)["length"]
            elif metric.take == "last":
                floor = np.full_like(floor, self.job.duration / 1000)
            elif metric.take == "count":
                floor = np.ones_like(floor)
            found[f"floor of {name}"] = floor
        return found

    @np.errstate(all="ignore")
    def statistics(self, name: str, peak_norm: Floats, count: int) -> MetricStatistics:
        """What the test of rest looks at, in the first plants. A wave's final value can be any,
        and one that is positive at times in the last quarter is so for ever."""
        take, is_open_ended = self._metrics[name].take, self._metrics[name].is_open_ended
        own = self._found(name, _OWN)
        kind = {"final": "max", "last": "max", "integral": "mean", "count": "frequency"}.get(
            take, take
        )

        def quarter(part: int) -> Quarter:
            found = self._found(name, part)
            if take == "count":
                return Quarter(found[kind][:count], found[kind][:count], np.zeros(count))
            spread = np.sqrt(np.maximum(found["rms"] ** 2 - found["mean"] ** 2, 0))
            return Quarter(found[kind][:count], found["mean"][:count], spread[:count])

        def as_taken(level: Floats) -> Floats:
            if is_open_ended:
                return np.where(level > 0, np.inf, own["last"][:count])
            if take == "last":
                return np.where(level > 0, self.job.settings.duration, 0.0)
            return level * self._tail if take in ("integral", "count") else level

        earlier, later = quarter(_EARLIER), quarter(_LATER)
        has_whole_cycles = np.zeros(count, bool)
        if take in _AVERAGED:
            has_whole_cycles = self._whole_cycles[:count] > 0
        return MetricStatistics(
            earlier,
            later,
            later.level if is_open_ended else own[kind][:count],
            np.zeros(count) if take == "count" else self._scale(name, peak_norm)[:count],
            kind == "max",
            is_open_ended,
            as_taken,
            has_whole_cycles,
            self._found(name, _LATER)["count"][:count] if take == "count" else None,
        )

"""Disturbances and set-points that follow rows of a time and a value."""

import math

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.model.parts import Quantities
from robust_asmc.model.waves import MOST_EDGES, Term
from robust_asmc.tables.reading import Columns

_FOR_EVER = 1e100  # Seconds.


class TableTerm(Term):
    description = (
        "A recorded signal, joined by straight lines and multiplied by the amplitude. A time that "
        "comes twice is a step."
    )
    record: Columns

    def __init__(self, source: Quantities, table: str, kind: str, end: int) -> None:
        super().__init__(source, table, kind, end)
        self.is_replayed = not self.is_setpoint  # A recipe is not undone: it holds its last value.

    @property
    def reversal(self) -> float:
        """Rows after the run are the future, unless the record is told to stop with the run."""
        stop = f"{self.table}.stop.{self.end}"
        problem = self.source.problem
        is_cut = stop in problem.quantities and {*problem.extent(stop)} == {self.duration}
        if is_cut or not self.is_replayed:
            return super().reversal
        return max(super().reversal, float(self.record["time"][-1]))

    @property
    def shape_peak(self) -> float:
        return float(np.abs(self.record["value"]).max())

    @property
    def kernel_rows(self) -> Floats:
        """As the kernel reads them: a time and a value in each."""
        rows = np.column_stack([self.record["time"], self.record["value"]])
        return np.vstack([rows, [_FOR_EVER, rows[-1, 1]]]) if self.is_setpoint else rows

    @property
    def is_recipe_in_tail(self) -> bool:
        """Whether it changes within the tail in a way that never comes back."""
        time, value = self.record["time"], self.record["value"]
        begins = (1 - self.source.problem.spec.record.tail) * self.duration
        in_tail = (time[1:] > begins) & (time[:-1] < self.duration)
        return self.is_setpoint and bool(np.diff(value)[in_tail].any())

    @property
    def last_change(self) -> Floats:
        time, value = self.record["time"], self.record["value"]
        moving = np.flatnonzero(np.diff(value))
        if self.is_replayed or not moving.size:
            return super().last_change
        return np.where(
            np.isfinite(self.final_stop),
            self.final_stop,
            np.maximum(self.start, time[moving[-1] + 1]),
        )

    def shape(self, times: Floats) -> Floats:
        return np.asarray(np.interp(times, self.record["time"], self.record["value"]))

    @property
    def step_times(self) -> Floats:
        """Those that come twice, with two values."""
        time, value = self.record["time"], self.record["value"]
        return np.unique(time[1:][(np.diff(time) == 0) & (np.diff(value) != 0)])

    @property
    def jumps(self) -> Array:
        steps = self.step_times
        begun = np.searchsorted(steps, self.start, "right")
        has_steps = np.searchsorted(steps, np.minimum(self.stop, self.reversal)) > begun
        return np.asarray(super().jumps | has_steps & (self.amplitude != 0))

    def steps_between(self, first: float, last: float) -> Floats:
        steps = self.step_times
        return steps[(steps > first) & (steps < last)]

    def inner_jumps(self, first: float, last: float) -> dict[float, float] | None:
        steps = self.steps_between(first, last)
        if len(steps) > MOST_EDGES:
            return None
        paces = np.diff(steps, append=last) / 4
        return dict(zip(steps.tolist(), paces.tolist(), strict=True))


class RepeatedTerm(TableTerm):
    description = f"{TableTerm.description} It repeats with its period."

    def __init__(self, source: Quantities, table: str, kind: str, end: int) -> None:
        super().__init__(source, table, kind, end)
        self.is_replayed = False
        section, index = table.split(".")
        self.period = float(getattr(source.problem.spec, section)[int(index)].period)
        time, value = self.record["time"], self.record["value"]
        # It holds its last value until the period ends, and then steps to its first.
        self.record = {
            "time": np.concatenate([[0], np.clip(time, 0, self.period), [self.period] * 2]),
            "value": np.concatenate([value[:1], value, value[-1:], value[:1]]),
        }

    @property
    def hertz(self) -> Floats:
        return self.source.constant(1 / self.period if np.ptp(self.record["value"]) else 0.0)

    @property
    def frequencies(self) -> dict[str, Floats]:
        return {f"1 / {self.table}.period": self.hertz}

    @property
    def is_recipe_in_tail(self) -> bool:
        return False

    @property
    def last_change(self) -> Floats:
        return np.where(np.isfinite(self.final_stop), self.final_stop, self.start)

    @property
    def kernel_rows(self) -> Floats:
        """Two periods, so that a step may cross from one into the next."""
        one = np.column_stack([self.record["time"], self.record["value"]])
        two = np.vstack([one, one + np.array([self.period, 0])])
        return np.vstack([two, [3 * self.period, two[-1, 1]]])

    def kernel_fields(self, duration: float) -> dict[str, Floats]:
        return {"period": self.source.constant(self.period)}

    def shape(self, times: Floats) -> Floats:
        return super().shape(times % self.period)

    @property
    def jumps(self) -> Array:
        return np.asarray(super().jumps | bool(self.step_times.size) & (self.amplitude != 0))

    def steps_between(self, first: float, last: float) -> Floats:
        cycles = np.arange(math.floor(first / self.period), math.ceil(last / self.period))
        steps = np.unique(self.period * cycles[:, None] + self.step_times[self.step_times > 0])
        return np.asarray(steps[(steps > first) & (steps < last)])

    def inner_jumps(self, first: float, last: float) -> dict[float, float] | None:
        if self.step_times.size * (last - first) > MOST_EDGES * self.period:
            return None
        return super().inner_jumps(first, last) if self.step_times.size else {}

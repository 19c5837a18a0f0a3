"""One experiment against the model: weighted residuals, and their slopes in the unknowns.

The first readings are noisy and say nothing of the state between the sensors, so the start is
fitted too. The readings are linear in it and in the sensors' offsets. Both are therefore solved for
at every point, and the optimiser never sees them (variable projection).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.beam import ZERO_CELSIUS
from robust_asmc.fitting.record import Measurement
from robust_asmc.fitting.response import RESOLUTIONS, Response
from robust_asmc.fitting.unknowns import Unknowns
from robust_asmc.kernel.vectors import LANES

_SMOOTHNESS = 0.6
"""Before the readings are seen, each degree of the start is this much smaller than the last."""
_MOST_VALUES = 2**22
_RUNAWAY = 1e9

_QUIETEST = 1e-5
"""No reading is trusted beyond this share of the readings' size."""


@dataclass(frozen=True)
class Residuals:
    """Readings less the model, times the weights. Arrays are (row, sensor, ...), and 0 in gaps."""

    point: Floats
    values: Floats
    start: Floats
    """How far the start is from the first readings' own, in units of what was expected."""
    start_slopes: Floats
    cost: float


@dataclass(frozen=True)
class Slopes:
    """How the model's readings change with each unknown, once the start has followed."""

    values: Floats
    start: Floats
    information: Floats
    gradient: Floats

    def gradient_at(self, residuals: Residuals) -> Floats:
        return _gradient(self.values, self.start, residuals)


def _gradient(values: Floats, start: Floats, residuals: Residuals) -> Floats:
    return np.asarray(np.tensordot(residuals.values, values, axes=2) + residuals.start @ start)


class Comparison:
    def __init__(
        self, unknowns: Unknowns, record: Measurement, level: int = 0, weights: Floats | None = None
    ) -> None:
        """`level` counts the RESOLUTIONS, and `weights` has one entry for each sensor."""
        self.unknowns, self.record, self.level = unknowns, record, level
        self.response = Response(unknowns.problem, record, RESOLUTIONS[level])
        self._typical = unknowns.plant(np.zeros(len(unknowns)))
        self._ambient = float(self.response.ambient(self._typical)[0])
        self.size = float(np.nanmax(np.abs(record.readings - self._ambient))) or 1.0
        self.floor = _QUIETEST * self.size
        even = np.full(len(record.places), 100 / max(record.reach, self.floor))
        self.weights = even if weights is None else weights
        self._cell_weights = (record.present * self.weights)[:, :, None]
        self._targets = np.nan_to_num(record.readings)[:, :, None]

    def at(self, level: int, weights: Floats | None = None) -> "Comparison":
        weights = self.weights if weights is None else weights
        return Comparison(self.unknowns, self.record, level, weights)

    @cached_property
    def _start_scale(self) -> Floats:
        """Shaped (part, term)."""
        record, decline = self.record, _SMOOTHNESS ** np.arange(self.response.degree + 1)
        drives = np.abs(record.drives).max(axis=0)[self.response.lagging]
        per_drive = ZERO_CELSIUS if self.unknowns.problem.spec.beam else 1.0
        scale = np.tile(np.append(self.size * decline, per_drive * drives), (len(record.parts), 1))
        if record.is_at_rest:
            scale[0] = np.append(record.doubt_of_rest * decline, 0 * drives)
        return 0 * scale if record.is_steady else scale

    @cached_property
    def _first_starts(self) -> Floats:
        return self.response.first_starts(self._typical)

    @cached_property
    def _for_steps(self) -> "Comparison":
        """A descent needs exact residuals, but only rough slopes, which cost a plant each."""
        return self.at(self.level - 1) if self.level and len(self.unknowns) > 2 * LANES else self

    def _readings(self, points: Floats, starts: Floats) -> Floats:
        """`starts` is shaped (part and term, plant), in units of what is expected."""
        scale, count = self._start_scale, max(points.shape[1], starts.shape[1])
        starts = self._first_starts[..., None] + scale[..., None] * starts.reshape(*scale.shape, -1)
        starts = np.broadcast_to(starts, (*scale.shape, count))
        with np.errstate(all="ignore"):
            readings = self.response.readings(self.unknowns.inputs(points), starts)
            last = readings[[part.stop - 1 for part in self.record.parts]]
            runaway = ~(np.abs(last - self._ambient).max(axis=(0, 1)) < _RUNAWAY * self.size)
        readings[:, :, runaway] = _RUNAWAY * self.size * np.arange(len(readings))[:, None, None]
        return readings

    def _weighted(self, differences: Floats) -> Floats:
        """In place. Each sensor's best offset is the mean of its differences."""
        if self.record.has_offsets:
            present = self.record.present
            differences -= np.einsum("rs,rsp->sp", present / present.sum(axis=0), differences)
        differences *= self._cell_weights
        return differences

    def _rough_errors(self, points: Floats) -> Floats:
        """Shaped (reading, plant), with each plant starting from the first readings."""
        readings = self._readings(points, np.zeros((self._start_scale.size, 1)))
        return self._weighted(self._targets - readings).reshape(-1, points.shape[1])

    def rough_costs(self, points: Floats) -> Floats:
        batch = LANES * max(1, _MOST_VALUES // (LANES * self.record.readings.size))
        parts = np.split(points, range(batch, points.shape[1], batch), axis=1)
        return np.concatenate([np.einsum("rp,rp->p", e, e) for e in map(self._rough_errors, parts)])

    def rough_gram(self, point: Floats) -> Floats:
        """The products of the residuals and their slopes, from one pass through the kernel."""
        step = self.unknowns.steps(point, 1e-6)
        errors = self._rough_errors(
            point[:, None] + step[:, None] * np.eye(len(step), len(step) + 1, 1)
        )
        differences = np.diag(np.append(1, -1 / step))
        differences[0, 1:] = 1 / step
        columns = errors @ differences
        return np.asarray(columns.T @ columns)

    def residuals(self, point: Floats, predicting: bool = False) -> Residuals:
        """If `predicting`, the later rows hardly count, so the start cannot make up for them."""
        (parts, terms), count = self._start_scale.shape, self._start_scale.size
        # No part feels another's start, so the same few plants serve them all.
        readings = self._readings(point[:, None], np.tile(np.eye(terms, terms + 1, 1), (parts, 1)))
        changes = np.zeros((*readings.shape[:2], count + 1))
        changes[:, :, :1] = self._targets - readings[:, :, :1]
        for first, rows in zip(range(1, count, terms), self.record.parts, strict=True):
            own = changes[rows, :, first : first + terms]
            np.subtract(readings[rows, :, 1:], readings[rows, :, :1], out=own)
        columns = self._weighted(changes).reshape(-1, count + 1)
        gram = columns.T @ columns
        if predicting:
            early = columns[: len(self.weights) * max(len(readings) // 20, 3)]
            gram = early.T @ early + 0.01 * gram
        start = _with_ridge(gram[1:, 1:], gram[1:, 0])
        values = columns @ np.append(1, -start)
        cost = float(values @ values + start @ start)
        return Residuals(point, values.reshape(readings.shape[:2]), start, changes[:, :, 1:], cost)

    def slopes(self, residuals: Residuals, central: bool = False) -> Slopes:
        unknowns, point, count = self.unknowns, residuals.point, len(residuals.point)
        step = unknowns.steps(point, 1e-4 if central else 1e-6)
        back = np.clip(point - step, unknowns.low, unknowns.high) - point
        moves = np.hstack([np.diag(step), np.diag(back) if central else np.zeros((count, 1))])
        model = self if central else self._for_steps
        readings = model._readings(point[:, None] + moves, residuals.start[:, None])
        changes = (readings[:, :, :count] - readings[:, :, count:]) / (step - central * back)
        direct = self._weighted(changes).reshape(-1, count)
        of_start = residuals.start_slopes.reshape(len(direct), -1)
        following = _with_ridge(of_start.T @ of_start, of_start.T @ direct)
        net = direct - of_start @ following
        information = net.T @ net + following.T @ following
        values = net.reshape(changes.shape)
        return Slopes(values, following, information, _gradient(values, following, residuals))

    def errors(self, residuals: Residuals) -> Floats:
        """In the readings' unit, with NaN in the gaps."""
        return np.where(self.record.present, residuals.values / self.weights, np.nan)

    def curves(self, residuals: Residuals) -> tuple[Floats, Floats]:
        """The model's readings, offsets included, and those offsets."""
        model = self._readings(residuals.point[:, None], residuals.start[:, None])[:, :, 0]
        offsets = np.nanmean(self.record.readings - model, axis=0) * self.record.has_offsets
        return np.where(self.record.is_driven[:, None], model + offsets, np.nan), offsets

    def set_up(self, point: Floats) -> tuple[float, Floats]:
        """The ambient, and the sensors' positions."""
        plant = self.unknowns.plant(point)
        return float(self.response.ambient(plant)[0]), self.response.positions(plant)[:, 0]


def _with_ridge(gram: Floats, moments: Floats) -> Floats:
    ridge = 1 + 1e-14 * np.trace(gram)
    return np.asarray(np.linalg.solve(gram + ridge * np.eye(len(gram)), moments))

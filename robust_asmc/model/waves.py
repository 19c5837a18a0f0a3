"""Disturbances and set-points that follow a formula: a constant, a wave, or noise."""

import math

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.disturbances import (
    INSIDE,
    SETPOINTS,
)
from robust_asmc.model.parts import PairKey, Part, Quantities

MOST_EDGES = 4000
"""More jumps than this get no short steps of their own."""


class Term(Part):
    """A constant, which the other kinds multiply by their shape."""

    description = "A constant: its amplitude."
    frequency_keys: tuple[str, ...] = ()
    """The keys that say how fast it changes, in Hz."""
    is_random = False
    is_replayed = False
    """Whether it comes to an end, so that its part from the tail on is played back and forth."""

    amplitude = PairKey()
    """As given: for a beam in W, or inside in W/m."""
    start = PairKey()
    stop = PairKey(absent=np.inf)

    end: int

    def __init__(self, source: Quantities, table: str, kind: str, end: int) -> None:
        super().__init__(source, table, end)
        self.kind, self.is_setpoint = kind, table.startswith(SETPOINTS)
        self.record = source.problem.tables.get(self.table)
        self.duration = source.problem.spec.solver.duration

    @property
    def scaled_amplitude(self) -> Floats:
        """In the units of u, inside in those of z_t, and for a set-point in those of z."""
        if self.is_setpoint:
            return self.amplitude
        unit = "beam.capacity" if self.end == INSIDE else f"beam.seebeck.{self.end}"
        return self.amplitude / self.source.scalar(unit, absent=1.0)

    @property
    def final_stop(self) -> Floats:
        """When it stops in the long run. One that stops just as the run does goes on."""
        return np.where(self.stop == self.duration, np.inf, self.stop)

    @property
    def reversal(self) -> float:
        """Where playing it backwards begins, if it is replayed."""
        return float(self.duration)

    @property
    def turn(self) -> Floats:
        """Where playing it backwards ends; at the duration if it is not replayed."""
        tail = self.source.problem.spec.record.tail * self.is_replayed
        return np.full(self.source.count, (1 - tail) * self.duration)

    @property
    def shape_peak(self) -> float:
        return 1.0

    @property
    def last_change(self) -> Floats:
        """After it the term is constant, or repeats itself."""
        return np.where(np.isfinite(self.final_stop), self.final_stop, self.start)

    @property
    def peak(self) -> Floats:
        return np.asarray(np.abs(self.scaled_amplitude) * self.shape_peak)

    @property
    def hertz(self) -> Floats:
        """The frequency that it has in the tail; 0 if it does not repeat."""
        return np.zeros(self.source.count)

    @property
    def frequencies(self) -> dict[str, Floats]:
        return {f"{self.table}.{key}": getattr(self, key) for key in self.frequency_keys}

    def kernel_fields(self, duration: float) -> dict[str, Floats]:
        """Those of `kernel.signals.TERM` that give the shape."""
        return {}

    def shape(self, times: Floats) -> Floats:
        """At a time for each plant, or at any times for a single plant."""
        return np.ones(len(times))

    def at(self, times: Floats) -> Floats:
        """To be shown. The kernel takes means over steps."""
        acts = (times >= self.start) & (times < self.final_stop)
        cycle = 2 * (self.reversal - self.turn.item())
        if cycle:
            turns = np.maximum(times - self.reversal, 0) / cycle
            times = np.minimum(times, self.reversal) - cycle * abs(turns - np.rint(turns))
        return np.where(acts, self.amplitude * self.shape(times), 0.0)

    def _jumps_at(self, times: Floats) -> Array:
        return np.abs(self.shape(times)) > 1e-9

    @property
    def jumps(self) -> Array:
        """Whether it is discontinuous during the run."""
        jumps = np.zeros(self.source.count, bool)
        for edge in (self.start, self.stop):
            within = (edge > 0) & (edge < self.duration)
            if within.any():
                jumps |= within & self._jumps_at(np.where(within, edge, 0))
        return jumps & (self.amplitude != 0)

    def inner_jumps(self, first: float, last: float) -> dict[float, float] | None:
        """When it jumps between two times, each with its pace; None if plants differ in that, or
        if the jumps are too many to give each short steps."""
        return {}


class SineTerm(Term):
    description = "A sine wave: amplitude × sin(2π × frequency × t + phase)."
    frequency_keys: tuple[str, ...] = ("frequency",)

    frequency = PairKey()
    phase = PairKey()

    @property
    def hertz(self) -> Floats:
        return self.frequency

    def kernel_fields(self, duration: float) -> dict[str, Floats]:
        return {"phase": self.phase / math.tau, "frequency": self.frequency}

    def _turns(self, times: Floats) -> Floats:
        return self.frequency * times + self.phase / math.tau

    def shape(self, times: Floats) -> Floats:
        return np.sin(math.tau * self._turns(times))


class SquareTerm(SineTerm):
    description = "A square wave: amplitude × sign sin(2π × frequency × t + phase)."

    def shape(self, times: Floats) -> Floats:
        return np.where(self._turns(times) % 1 < 0.5, 1.0, -1.0)

    @property
    def jumps(self) -> Array:
        return np.asarray(super().jumps | (self.frequency > 0) & (self.amplitude != 0))

    def inner_jumps(self, first: float, last: float) -> dict[float, float] | None:
        rate, offset = self.frequency[0], self.phase[0] / math.pi
        if np.ptp(self.frequency) or np.ptp(self.phase) or 2 * rate * (last - first) > MOST_EDGES:
            return None
        early, late = 2 * rate * np.array([first, last]) + offset
        halves = range(math.floor(early) + 1, math.ceil(late))
        return {float((half - offset) / (2 * rate)): 0.125 / rate for half in halves}


class ChirpTerm(SineTerm):
    description = "A sine wave whose frequency moves steadily to the final frequency."
    frequency_keys = ("frequency", "final_frequency")
    is_replayed = True

    final_frequency = PairKey()

    @property
    def hertz(self) -> Floats:
        tail = self.source.problem.spec.record.tail
        return self.final_frequency + (self.frequency - self.final_frequency) * tail / 2

    @property
    def turn(self) -> Floats:
        """One that sweeps on to a later stop, or begins later, has a future."""
        ends_with_run = np.isin(self.stop, (self.duration, np.inf))
        return np.where(
            ends_with_run, np.clip(self.start, super().turn, self.duration), self.duration
        )

    def _sweep(self, duration: float) -> Floats:
        """The turns that it gains, over the square of the time since its start."""
        length = np.where(np.isinf(self.stop), duration, self.stop) - self.start
        change = self.final_frequency - self.frequency
        return np.asarray(
            np.divide(change, 2 * length, out=np.zeros_like(length), where=length > 0)
        )

    def kernel_fields(self, duration: float) -> dict[str, Floats]:
        # The sweep and its phase begin at `start`; expand them in absolute time.
        sweep, start = self._sweep(duration), self.start
        phase = self.phase / math.tau + start * (sweep * start - self.frequency)
        return {"phase": phase, "frequency": self.frequency - 2 * sweep * start, "sweep": sweep}

    def _turns(self, times: Floats) -> Floats:
        gained = self._sweep(self.duration) * (times - self.start) ** 2
        return super()._turns(times) + (gained - self.frequency * self.start)

    def _jumps_at(self, times: Floats) -> Array:
        return super()._jumps_at(times) | (times == self.stop)


class NoiseTerm(Term):
    description = "Smooth random noise, which stays within ± its amplitude. Each plant has its own."
    frequency_keys = ("bandwidth",)
    is_random = True

    bandwidth = PairKey()
    seed = PairKey()

    @property
    def hertz(self) -> Floats:
        return self.bandwidth

    def kernel_fields(self, duration: float) -> dict[str, Floats]:
        return {"phase": self.seed, "frequency": 2 * self.bandwidth, "key": self.seed}

    def shape(self, times: Floats) -> Floats:
        """The cubic B-spline of `kernel.signals`, through the same SplitMix64 draws."""
        knots, s = np.divmod(2 * self.bandwidth * times + self.seed, 1)
        bits = (knots + np.arange(4)[:, None] + 2.0**52).view(np.uint64)
        bits = bits * np.uint64(0x9E3779B97F4A7C15) + self.seed.view(np.uint64)
        for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
            bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
        points = (bits >> np.uint64(12)) / 2.0**51 - 1
        weights = (1 - s) ** 3, 4 - 3 * s**2 * (2 - s), 4 - 3 * (1 - s) ** 2 * (1 + s), s**3
        return np.asarray((points * weights).sum(axis=0) / 6)

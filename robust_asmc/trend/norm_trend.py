"""Where the norm is heading, from its own peaks and the slowest mode."""

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.schema import Spec
from robust_asmc.kernel.monitor import BEFORE_TAIL, TAIL
from robust_asmc.model.modes import NEUTRAL
from robust_asmc.outputs import Trend
from robust_asmc.trend import drift
from robust_asmc.trend.adaptation import Adaptation
from robust_asmc.trend.drift import DRIFT
from robust_asmc.trend.slowest_mode import AMPLE, LongRun

_ROUNDING = 1e-13
_BURST = 3.0


class NormTrend:
    """`ceiling` is the steady norm under -k z. It bounds the limit if the loop is `ideal`."""

    def __init__(
        self, spec: Spec, model: LongRun, norms: Floats, ceiling: Floats, ideal: bool
    ) -> None:
        self.model, self.drive, self.norms, self.ideal = model, model.forcing, norms, ideal
        self.duration = spec.solver.duration
        self.span = spec.record.tail * self.duration
        self.tail_start = self.duration - self.span
        self.halves, self.ceiling = drift.halves(norms), ceiling
        self.value, self.peak = norms[TAIL:].max(axis=0), norms.max(axis=0)
        self.forced = self.drive.level.any(axis=0)
        self.rounding = self.value <= _ROUNDING * np.fmax(self.peak, ceiling)
        self.escaped = np.isnan(ceiling) | (norms[-1] > ceiling) & (not ideal)
        # The slowest mode keeps `decay` over half a tail, so `reach` times a change is all of it.
        self.decay = np.exp(-np.abs(model.rate) * self.span / 2)
        self.reach = 1 / np.maximum(1 - self.decay, NEUTRAL)
        self.change = self.halves[3] - self.halves[2]

    def _has_forgotten(self, time: Floats) -> Array:
        """Whether what happened up to `time` can no longer matter in the tail."""
        kept = np.exp(-np.abs(self.model.rate) * np.maximum(self.tail_start - time, 0))
        return np.asarray(self.peak * kept <= DRIFT * self.value)

    def _after_ample_time(self, gains: Adaptation) -> Array:
        """Fluctuation is not drift, unless a transient may be left or the evidence is strong."""
        norms, drive, value, last = self.norms, self.drive, self.value, self.norms[-1]
        latest = np.maximum(drive.began, drive.ended)
        transient, calm = ~self._has_forgotten(latest), latest <= self.tail_start
        credible = transient | gains.easing | drift.is_marked(norms, drive.beats) & ~drive.swept
        to_come = self.change * self.decay * self.reach
        recovers = transient & drift.ascends(norms[-4:]) & (to_come > DRIFT * value)
        bursts = calm & self.escaped & (last > _BURST * norms[BEFORE_TAIL:-2].max(axis=0))
        rebounds = calm & ~self.forced & drift.ascends(norms[-3:]) & (last > 2 * norms[-3])
        rises = drift.climbs(norms) & credible | recovers | bursts | rebounds
        ebbs = (norms[TAIL - 1] > value) & (value > (1 + DRIFT) * self.halves[3])
        overshot = (drive.began > self.tail_start) & (value > (1 + DRIFT) * last)
        falls = drift.sinks(norms) & credible | transient & (ebbs | overshot)
        if self.model.partial:
            creeps = drift.creeps(norms)
            rises |= creeps & (self.change > 0)
            falls |= creeps & (self.change < 0)
        cases = {
            Trend.RISING: rises & ~self.rounding,
            # A fall with no other cause may be a slow beat, which comes back.
            Trend.UNCLEAR: falls & drive.beats & ~transient & ~gains.learning,
            Trend.FALLING: falls,
        }
        return np.select(list(cases.values()), list(cases), Trend.STEADY)

    def _after_short_time(self) -> Array:
        """A small change may be the start of a large one, and a fall may pass through zero."""
        norms, drive, halves, rate = self.norms, self.drive, self.halves, self.model.rate
        earlier = np.abs(halves[2] - halves[1]) * self.decay
        movement = np.maximum(np.abs(self.change), earlier) * self.reach
        responded = -rate * (self.duration - drive.began) >= AMPLE / 2
        stays_lower = ~self.forced | responded & (-self.change * self.reach < 2 * self.value)
        cases = {
            Trend.UNCLEAR: (drive.began > self.tail_start) | (drive.period > self.span),
            Trend.STEADY: self.rounding | (movement <= DRIFT * self.value),
            Trend.RISING: drift.ascends(norms[-5:]),
            Trend.FALLING: drift.descends(halves[1:]) & stays_lower & (rate < 0),
        }
        return np.select(list(cases.values()), list(cases), Trend.UNCLEAR)

    def trend(self, gains: Adaptation) -> Array:
        norms, drive, value, is_ample = self.norms, self.drive, self.value, self.model.is_ample
        trend = np.where(is_ample, self._after_ample_time(gains), self._after_short_time())
        if self.ideal:
            trend[self.ceiling * self.forced < (1 - DRIFT) * value] = Trend.FALLING
        # The response to a pulse in the tail is what the campaign asks about, not a transient.
        pulsed = drive.ended > self.tail_start
        pulsed &= self._has_forgotten(drive.began) | (value > (1 + DRIFT) * norms[TAIL - 1])
        trend[pulsed & (is_ample | ~self.forced)] = Trend.STEADY
        goes_on = (norms[-1] == value) & (norms[-1] > (1 + DRIFT) * norms[-2]) & self.escaped
        trend[pulsed & goes_on & (drive.ended < self.duration - self.span / 4)] = Trend.RISING
        return trend

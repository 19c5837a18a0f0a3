"""Whether each plant's linear loop is stable at its sample time, delay and lag.

The linear loop is what acts at large errors if nothing limits the input: for the paper's law, -k y.
"""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.beam import ZERO_CELSIUS
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.kernel.nyquist import Response, count_unstable
from robust_asmc.kernel.vectors import per_plant
from robust_asmc.model.controllers import Controller
from robust_asmc.model.courses import at_time, comes_to_rest, in_the_end
from robust_asmc.model.mesh import make_mesh
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import NEUTRAL, growth_rate
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import NOT_KNOWN, STABLE, UNSTABLE
from robust_asmc.stability.linear_law import LinearLaw, linearised, near_rest, proportional
from robust_asmc.stability.sampled_plant import (
    Modes,
    count_shifts,
    loop_modes,
    sampled_response,
    with_lags,
)

EMERGING = 8.0
"""A mode that grows may start from rounding errors, so it gets this many times as long."""

_DOUBLINGS = 20
_CLEAR = 1.25  # A gain margin that the error of a run's mesh does not explain.
_AT_A_TIME = 256
LEAST_B = 1e-6  # Of a.
_NEUTRAL = 1e-6  # A rate times the duration. The modes are not as exact as `growth_rate`.
_HIGHER_GAINS = (2.0, 8.0, 64.0)
_UNMOVED = 1e-12  # Of the largest residue.


class LinearLoop(NamedTuple):
    stable: Array
    """STABLE, UNSTABLE or NOT_KNOWN."""
    grows: Array
    """Whether an error grows until a limit stops it, whatever else the law does."""
    is_exact: Array
    """Whether a written or placed law is its linear loop, at every size of the error."""
    slow_time: Floats
    """A bound on the time that its poles take to die away, or to show their growth."""
    can_drift: Array
    """Whether a pole that something can excite does neither, as when two integrals fight."""


def finely_meshed(plants: Plants, controller: str) -> Meshed:
    """A graded mesh is coarsest in the middle, which matters where heat must cross to a sensor."""
    cells = 1024 if Controller(plants, controller).crosses else 256
    return Meshed(plants, make_mesh("graded", cells))


def delivered_share(plants: Plants, controller: Controller, is_at_start: bool) -> Floats:
    """What each actuator gives of a small change in its command, in the end or at the start. A
    beam's modules are also off their model."""
    shares, beam = controller.actuator.gain, plants.beam
    for loop, course in enumerate(controller.actuator.changing_gains):
        if course:
            shares[loop] = (
                at_time(course, plants, 0.0) if is_at_start else in_the_end(course, plants)
            )
    if beam:
        temperature, believed = beam.target + ZERO_CELSIUS, beam.nominal_joule
        slope = np.sqrt(np.maximum(temperature**2 + 4 * believed * beam.feedforward, 1))
        of_modules = 1 + (beam.joule / believed - 1) * (1 - temperature / slope)
        for loop, name in enumerate(controller.drives):
            if name in END_NAMES:
                shares[loop] *= of_modules[END_NAMES.index(name)]
    return shares


def _has_lasting_gains(plants: Plants, controller: Controller) -> Array:
    """A loop whose gain keeps changing has no poles."""
    courses = filter(None, controller.actuator.changing_gains)
    rests = [comes_to_rest(course, plants) for course in courses]
    return np.asarray(np.all([np.ones(plants.count, bool), *rests], axis=0))


def for_stability(
    meshed: Meshed, name: str, period: Floats, is_at_start: bool = False
) -> "PlantResponse":
    """Fine enough to tell whether the loop is stable, at this period or a longer one."""
    controller = Controller(meshed.plants, name)
    lag, delay = controller.actuator.lag, controller.sensor.delay
    quickest = np.maximum(period + 2 * delay.min(axis=0), 1e-3 * lag.min(axis=0))
    shifts = count_shifts(controller, float(period.min()))
    return plant_response(meshed, name, period, quickest, shifts, is_at_start)


def _response(meshed: Meshed, name: str, period: Floats) -> Response:
    return for_stability(meshed, name, period).sampled()


class PlantResponse(NamedTuple):
    """From the commands to the readings. Each array has the plant as its first axis."""

    modes: Modes
    period: Floats
    delay: Floats
    """Of each reading."""
    neutral_rate: float

    def of(self, chosen: Array) -> "PlantResponse":
        modes = Modes(*(part[chosen] for part in self.modes))
        return PlantResponse(modes, self.period[chosen], self.delay[chosen], self.neutral_rate)

    def sampled(self, further: Floats | None = None) -> Response:
        """With any further delay of each command, shaped (plant, actuator)."""
        delay = self.delay[:, :, None]
        if further is not None:
            delay = delay + further[:, None]
        return sampled_response(self.modes, self.period, delay, self.neutral_rate)


def plant_response(
    meshed: Meshed, name: str, period: Floats, quickest: Floats, shifts: int, is_at_start: bool
) -> PlantResponse:
    """From so many shifts, down to the time `quickest`."""
    controller, problem = Controller(meshed.plants, name), meshed.plants.problem
    lag, delay = controller.actuator.lag, controller.sensor.delay
    modes = loop_modes(meshed.softened(LEAST_B), controller, quickest, shifts)
    shares = delivered_share(meshed.plants, controller, is_at_start)
    modes.residues[...] *= shares.T[:, None, :, None]
    modes = with_lags(with_lags(modes, lag), controller.sensor.lag, of_sensors=True)
    neutral_rate = _NEUTRAL / problem.spec.solver.duration
    return PlantResponse(modes, period, delay.T, neutral_rate)


def _count(response: Response, law: LinearLaw, chosen: Array) -> Array:
    """How many lie outside the response's circle; -1 if that fails, or the plant is not chosen."""
    found, count = np.full(len(chosen), -1), int(chosen.sum())
    if count:
        *plant, numerator, denominator = (
            np.moveaxis(part[chosen], 0, -1) for part in (*response, law.numerator, law.denominator)
        )
        poles = per_plant(count)
        count_unstable(Response(*plant), numerator, denominator, poles)
        found[chosen] = poles[:count]
    return found


def stability_of(response: Response, law: LinearLaw, chosen: Array) -> Array:
    """NOT_KNOWN for the plants that are not chosen."""
    poles = _count(response, law, chosen)
    return np.select([poles == 0, poles > 0], [STABLE, UNSTABLE], NOT_KNOWN)


class _Poles(NamedTuple):
    """Found to a factor of two, by counting them outside circles that close in on the unit one."""

    response: Response
    law: LinearLaw
    period: Floats

    def beyond(self, rate: Floats, chosen: Array) -> Array:
        """How many grow faster than that rate, or decay more slowly if it is negative."""
        radius = np.expm1(np.clip(rate * self.period, -0.5, 0.5))
        return _count(self.response._replace(neutral=radius), self.law, chosen)

    def _neutral(self, chosen: Array) -> Array:
        """Of a neutral plant, or of a state that nothing changes, like an unused integral."""
        return np.maximum(self.beyond(-self.response.neutral / self.period, chosen), 0)

    def slow_time(
        self, grows: Array, chosen: Array, least: Floats, counted: Array, doublings: int
    ) -> tuple[Floats, Array]:
        """`counted` is what `beyond` gave for the time constant `least`, or -1. Also gives
        `can_drift`."""
        time, pending = np.where(chosen, least, 0), chosen & (counted != 0)
        is_idle = abs(self.law.numerator[..., -1]).max(axis=2) == 0
        neutral = self._neutral(pending & ~grows & (is_idle.any(axis=1) | (doublings > 1)))
        for doubling in range(doublings):
            is_new = pending & (grows | (counted < 0) | bool(doubling))
            poles = np.where(
                is_new, self.beyond(np.where(grows, EMERGING, -1) / time, is_new), counted
            )
            pending &= np.where(grows, poles <= 0, poles != neutral)
            if not pending.any():
                break
            time[pending] *= 2
        unused = (is_idle & (self.law.denominator[..., -1] == 0)).sum(axis=1)
        return time, neutral > unused + self._spare_modes()

    def _spare_modes(self) -> Array:
        """Where the inputs move few modes, the rest of the reduced model is zeros."""
        gaps, sizes = self.response.gaps, abs(self.response.residues).max(axis=(1, 2))
        is_unmoved = sizes <= _UNMOVED * sizes.max(axis=1, keepdims=True)
        return np.asarray((is_unmoved & (abs(gaps) <= self.response.neutral[:, None])).sum(axis=1))


def _settled_stability(
    plants: Plants,
    controller: str,
    period: Floats,
    response: Response,
    law: LinearLaw,
    quick: Array,
) -> tuple[Array, Array]:
    """Also which plants are well inside their limit. Those that are `quick` have no slow pole.

    A run's mesh can suit its outputs and still miss the limit by some percent, since that is set
    in a thin layer at the ends. So it only clears those plants.
    """
    clear = stability_of(response, law.times(_CLEAR), law.known) == STABLE
    # Only an unstable plant, or a law with states, can need its gain.
    needy = clear & ~quick & ((response.gaps < 0).any(axis=1) | (law.denominator.shape[2] > 1))
    clear &= ~needy | (stability_of(response, law, needy) == STABLE)
    found, doubtful = np.where(clear, STABLE, NOT_KNOWN), np.flatnonzero(law.known & ~clear)
    for start in range(0, len(doubtful), _AT_A_TIME):
        chosen = doubtful[start : start + _AT_A_TIME]
        some, own = (
            Plants(plants.problem, plants.inputs[:, chosen]),
            LinearLaw(*(p[chosen] for p in law)),
        )
        fine = _response(finely_meshed(some, controller), controller, period[chosen])
        found[chosen] = stability_of(fine, own, own.known)
    return found, clear


def linear_loop(
    meshed: Meshed, controller: Controller, rate: Floats, quickest: Floats, is_followed: bool
) -> LinearLoop:
    """`rate` is the growth under the paper's -k z, continuously. Time
    constants under `quickest` are not told apart, nor those above it unless `is_followed`."""
    plants, chain = meshed.plants, meshed.chain
    duration, never = plants.problem.spec.solver.duration, np.zeros(plants.count, bool)
    sample_time, lag, at_once = (
        controller.sample_time,
        controller.actuator.lag,
        np.zeros(plants.count),
    )
    ideally = rate * duration <= NEUTRAL
    stable, timed = np.where(ideally, STABLE, UNSTABLE), lag.any(axis=0) | bool(sample_time)
    if plants.problem.is_nonlinear:
        stable[:] = NOT_KNOWN
    if plants.problem.is_nonlinear or plants.problem.has_flow:  # Nyquist's test needs its modes.
        return LinearLoop(np.where(timed, NOT_KNOWN, stable), never, never, at_once, never)
    if not timed.any():
        return LinearLoop(stable, never, never, at_once, never)
    # Continuous control is the limit of fast sampling.
    period = np.where(timed, sample_time or 1e-7 * lag.max(axis=0), duration)
    if controller.written:
        law = linearised(controller.written, period)
        if not law.known.any():
            return LinearLoop(np.full(plants.count, NOT_KNOWN), never, never, at_once, never)
    elif controller.is_placed:
        law = proportional(controller.law.k)._replace(
            exact=np.asarray(~controller.law.has_relay.any(axis=0))
        )
    else:
        # A real pole that continuous feedback leaves unstable stays so, and `predict` finds it.
        law = proportional(controller.law.k)._replace(known=timed & ideally)
    lasts = _has_lasting_gains(plants, controller)
    law = law._replace(known=law.known & lasts, exact=law.exact & lasts)
    response = _response(meshed, controller.name, period)
    is_exact = law.exact & law.known & (not controller.is_collocated_paper)
    poles = _Poles(response, law, period)
    counted = poles.beyond(-1 / quickest, is_exact)
    found, clear = _settled_stability(plants, controller.name, period, response, law, counted == 0)
    if not controller.is_collocated_paper:
        # Other terms may hold a small error, and are not to blame for a plant that needs them.
        at_fault = (found == UNSTABLE) & (growth_rate(chain) * duration <= NEUTRAL)
        stable, grows, slow = found, (found == UNSTABLE) & law.exact, law.exact | at_fault
    else:
        stable, grows, slow = np.where(law.known, found, stable), found == UNSTABLE, ~clear
        # A relay acts as further gain, which mostly makes things worse, but not always.
        relay = controller.law.has_relay.any(axis=0)
        for factor in _HIGHER_GAINS:
            grows &= stability_of(response, law.times(factor), grows & relay) != STABLE
    doublings = _DOUBLINGS if is_followed else 1
    times = poles.slow_time(found == UNSTABLE, slow & law.known, quickest, counted, doublings)
    return LinearLoop(stable, grows, is_exact, *times)


def slow_time_near_rest(
    meshed: Meshed, controller: Controller, quickest: Floats, chosen: Array
) -> Floats:
    """Of a written law at small errors, where a clip or a curve does not hide its poles."""
    assert controller.written
    plants = meshed.plants
    period = np.full(plants.count, controller.sample_time)
    law = near_rest(controller.written, period)
    chosen = chosen & law.known & _has_lasting_gains(plants, controller)
    if not chosen.any():
        return np.zeros(plants.count)
    response = _response(meshed, controller.name, period)
    grows, uncounted = stability_of(response, law, chosen) == UNSTABLE, np.full(plants.count, -1)
    return _Poles(response, law, period).slow_time(grows, chosen, quickest, uncounted, _DOUBLINGS)[
        0
    ]

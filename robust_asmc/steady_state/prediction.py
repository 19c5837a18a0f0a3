"""What the model knows of the long run before any run: what grows, and what takes how long."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.kernel.modes.statics import Statics
from robust_asmc.model.chain import Chain
from robust_asmc.model.controllers import Controller
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import HELD, NEUTRAL, growth_rate
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import STABLE
from robust_asmc.stability.linear_loop import EMERGING, LinearLoop, linear_loop, slow_time_near_rest
from robust_asmc.steady_state.forcing import Forcing, forcing
from robust_asmc.steady_state.law_states import LawStates

_TIME_CONSTANTS = 4.0  # After so many, under 2% of a transient is left.
_BEFORE_LAST_QUARTER = 0.75  # The share of a run in which its transients must die away.
_JUST_BEFORE_LAST_QUARTER = 0.749  # So that rounding cannot put a time on the wrong side of that.
_QUICK_SHARE = 1 / 8  # A transient that is over within this share of the run needs no closer look.
_PERIODS = 4  # So that each quarter of the run holds a whole period.
_CONFIRMING = 8  # Durations for which a law with states and no linear loop is followed at least.
_SLIGHT_GAIN = 0.01  # Of the disturbance. A switching gain below this does next to nothing.
_OPEN_LOOP_TIMES = 16  # In so many, a plant without feedback has settled or diverged.


class Prediction(NamedTuple):
    """Arrays whose last axis is the plant."""

    forcing: Forcing
    linear: LinearLoop
    is_unstable: Array
    earliest: Floats
    """The shortest run that outlasts every slow time that is known."""
    memory: Floats
    """No state is slower than this while the input is within its limits; infinite if not known."""
    plant_memory: Floats
    """The same for the plant alone, under as much of the feedback as is sure to act."""
    open_loop_time: Floats
    """The slowest time constant without feedback. It is negative where the plant then grows, and
    infinite where it is neutral."""
    has_no_feedback: Array
    cannot_rest: Array
    """Whether noise is sure to take it out of its input's reach in the end."""
    is_certain: Array
    """Whether `memory` is a bound. Chatter that feeds a gain can make the loop far slower."""
    scatter: Floats
    """Roughly the most by which noise moves the norm's peak from one window to the next."""
    slight_gain: Floats
    """A switching gain of the paper's law that is of no account. It is 0 for other laws."""
    switches: Array
    states: LawStates

    def at(self, plants: Array) -> "Prediction":
        return Prediction._make(
            [
                Forcing._make(part[..., plants] for part in self.forcing),
                LinearLoop._make(part[plants] for part in self.linear),
                *(np.asarray(part)[..., plants] for part in self[2:-1]),
                self.states.at(plants),
            ]
        )

    def take_slow_times(self, plants: Array, later: "Prediction") -> None:
        """Those of a nonlinear plant hold only near its state, which a longer run has changed."""
        for name in ("earliest", "memory", "plant_memory", "open_loop_time"):
            getattr(self, name)[plants] = getattr(later, name)[: len(plants)]

    @property
    def telling_time(self) -> Floats:
        """The longest run that some slow time of the model calls for."""
        open_loop = np.nan_to_num(abs(self.open_loop_time), posinf=0)
        return np.maximum(self.earliest, _OPEN_LOOP_TIMES * open_loop)

    def outlasted(self, time_constant: Floats, duration: float) -> Array:
        return _run_to_outlast(self.forcing, time_constant) <= duration


def _run_to_outlast(drive: Forcing, time_constant: Floats) -> Floats:
    """Rest is tested over a run's second half, and the bound is taken in its last quarter."""
    transient_ends = drive.changed + _TIME_CONSTANTS * time_constant
    return np.maximum(2 * drive.changed, transient_ends / _BEFORE_LAST_QUARTER)


class _Rates:
    """The growth rate of the slowest mode under other gains at the ends. Few plants need it."""

    def __init__(self, chain: Chain, duration: float, proportional: Floats) -> None:
        self._chain, self._neutral = chain, NEUTRAL / duration
        self.proportional = proportional
        """The rate under u = -k z."""
        self.is_slow = -proportional * duration < _TIME_CONSTANTS / _QUICK_SHARE

    def under(self, gain: Floats, wanted: Array, otherwise: Floats) -> Floats:
        rate, chosen = otherwise.copy(), np.flatnonzero(wanted)
        if chosen.size:
            rate[chosen] = growth_rate(self._chain.of_plants(chosen).with_feedback(gain[:, chosen]))
        return rate

    def grows(self, rate: Floats) -> Array:
        return rate > self._neutral

    def slow_time(self, rate: Floats) -> Floats:
        """A neutral mode has none, and the test of rest sees whether it drifts."""
        return np.where(abs(rate) > self._neutral, np.where(rate > 0, EMERGING, -1) / rate, 0)


def _decay_time(rate: Floats) -> Floats:
    return np.where(rate < 0, -1 / rate, np.inf)


class _ClosedLoop(NamedTuple):
    """What is known of the plant under one kind of law, while the input is within its limits."""

    slow_time: Floats
    """Infinite where a growth could stay hidden for ever."""
    is_unstable: Array
    memory: Floats
    is_certain: Array
    plant_memory: Floats
    """NaN where only that of the open loop is sure."""


def _under_the_papers_law(
    controller: Controller, rates: _Rates, linear: LinearLoop, drive: Forcing, lag: Floats
) -> _ClosedLoop:
    law, proportional = controller.law_at_ends, rates.proportional
    has_relay = law.has_relay.any(axis=0)
    # The switching gain tends to γ |z| / α, so the relay acts as more proportional gain. A fixed
    # gain helps only while it slides, which a plant that needs it must do.
    holds = (law.gamma > 0) | law.has_relay & rates.grows(proportional)
    gain = law.k + np.where(law.alpha > law.gamma / HELD, law.gamma / law.alpha, HELD * holds)
    rate = rates.under(gain, rates.is_slow & has_relay, proportional)
    grows = rates.grows(rate)
    # While it slides a relay does better than that, but nothing does better than z = 0.
    at_best = rates.under(gain + HELD * law.has_relay, grows & has_relay, rate)
    # A plant that is left at exactly zero, by a gain that then leaks away, never shows its growth.
    is_hidden = grows & ~drive.level.any(axis=0)
    plants = controller.source
    if isinstance(plants, Plants) and plants.problem.is_nonlinear:  # Only a run can decide it.
        is_hidden &= has_relay | ~np.logical_or(*plants.extremes("plant.initial"))
    leak = np.where((law.gamma > 0) | law.has_relay & (law.alpha > 0), 1 / law.alpha, 0)
    is_free_of_chatter = ~has_relay | (lag == 0) & (not controller.is_sampled)
    # Noise raises a gain without a leak for ever, and the chatter with it.
    is_noisy = controller.actuator.at_ends(controller.sensor.sensor_noise) > 0
    is_fed = ((law.gamma > 0) & (law.alpha == 0) & is_noisy).any(axis=0)
    return _ClosedLoop(
        slow_time=np.where(is_hidden, np.inf, rates.slow_time(rate)),
        is_unstable=rates.grows(at_best) | is_fed & (not controller.is_limited),
        plant_memory=_decay_time(proportional),
        memory=np.max([*leak, _decay_time(proportional), linear.slow_time, lag], axis=0),
        is_certain=(linear.stable == STABLE) & is_free_of_chatter,
    )


def _under_another_law(controller: Controller, rates: _Rates, linear: LinearLoop) -> _ClosedLoop:
    """Unless its poles are known, a law is credited with holding each end that it drives."""
    is_driven = np.isin(END_NAMES, controller.drives)[:, None]
    held = np.broadcast_to(HELD * is_driven, controller.own_gain.shape)
    rate = rates.under(held, rates.is_slow & ~linear.is_exact, rates.proportional)
    return _ClosedLoop(
        slow_time=np.where(linear.is_exact, 0, rates.slow_time(rate)),
        is_unstable=np.zeros(len(rate), bool),
        memory=np.where(linear.is_exact, linear.slow_time, np.inf),
        is_certain=linear.stable == STABLE,
        plant_memory=np.where(linear.is_exact, linear.slow_time, np.nan),
    )


def _scatter(plants: Plants, controller: Controller, drive: Forcing, steady_norm: Floats) -> Floats:
    """The sensor's noise, and half the norm that the irregular disturbances could hold."""
    sensed = controller.sensor.sensor_noise.max(axis=0)
    if not drive.irregular.any():
        return np.asarray(sensed)
    most = (drive.irregular / (controller.own_gain + plants.ends.stiffness)).max(axis=0)
    if controller.is_collocated_paper:
        share = drive.irregular.sum(axis=0) / plants.forcing_size.sum(axis=0)
        most = np.fmax(most, share * steady_norm)
    return np.asarray(sensed + most / 2)


@np.errstate(all="ignore")
def predict(
    meshed: Meshed,
    controller: Controller,
    statics: Statics,
    longest: float = 0.0,
    coarser: Meshed | None = None,
) -> Prediction:
    """The `statics` are those under u = -k z.

    `longest` is the time to which a plant may be followed, or 0. The linear loop takes any
    `coarser` mesh, since it goes to a fine one by itself where that matters.
    """
    coarser = coarser or meshed
    proportional, steady_norm = statics.growth_rate, statics.steady_norm
    plants, law, actuator = meshed.plants, controller.law, controller.actuator
    duration, drive = plants.problem.spec.solver.duration, forcing(plants, controller)
    rates, zero = _Rates(meshed.chain, duration, proportional), np.zeros(plants.count)
    time_to_decay = _JUST_BEFORE_LAST_QUARTER * duration - drive.changed
    outlasted = np.maximum(time_to_decay, _QUICK_SHARE * duration) / _TIME_CONSTANTS
    linear = linear_loop(coarser, controller, proportional, outlasted, longest > 0)
    lag = np.maximum(actuator.lag.max(axis=0), controller.sensor.lag.max(axis=0))
    transit = meshed.chain.transit_time

    slowest, shortest_run = np.max([linear.slow_time, lag, transit], 0), _PERIODS * drive.period
    if controller.is_collocated_paper:
        closed = _under_the_papers_law(controller, rates, linear, drive, lag)
    else:
        closed = _under_another_law(controller, rates, linear)
        # The drift of a state that also ripples shows only in its poles, or over a long time.
        if longest and not linear.is_exact.all():
            if controller.written and not plants.problem.has_flow:
                near_rest = slow_time_near_rest(coarser, controller, outlasted, ~linear.is_exact)
                slowest = np.maximum(slowest, near_rest)
            if controller.states:
                confirming = np.where(linear.is_exact, 0, min(_CONFIRMING * duration, longest))
                shortest_run = np.maximum(shortest_run, confirming)
    slowest = np.maximum(slowest, closed.slow_time)

    # Within one step of a quantised sensor the loop is open, and so it is on a limit.
    is_quantised = controller.sensor.quantisation.max(axis=0) > 0
    is_unstable, open_loop = closed.is_unstable, proportional
    if not controller.is_limited:
        is_unstable = is_unstable | linear.grows & ~is_quantised
    if plants.problem.is_nonlinear:  # What grows here may come to rest elsewhere.
        is_unstable = np.zeros(plants.count, bool)
    if controller.is_collocated_paper and not controller.is_ideal:
        open_loop = rates.under(
            np.zeros_like(controller.own_gain), np.ones(plants.count, bool), zero
        )
    open_loop_time = np.where(abs(open_loop) * duration > NEUTRAL, -1 / open_loop, np.inf)
    open_loop_time = np.where(
        open_loop_time > 0, np.maximum(open_loop_time, transit), open_loop_time
    )
    may_open = is_quantised | np.isnan(closed.plant_memory)
    plant_memory = np.where(may_open, _decay_time(open_loop), closed.plant_memory)
    has_bounded_input = controller.is_limited | (linear.stable != STABLE) & ~law.gamma.any(axis=0)
    is_noisy = controller.sensor.sensor_noise.any(axis=0)

    return Prediction(
        forcing=drive,
        linear=linear,
        is_unstable=is_unstable,
        earliest=np.maximum(_run_to_outlast(drive, slowest), shortest_run),
        memory=np.where(is_quantised, np.inf, np.maximum(closed.memory, transit)),
        plant_memory=np.maximum(plant_memory, transit),
        open_loop_time=open_loop_time,
        has_no_feedback=~(law.has_relay | (law.k != 0)).any(axis=0) & controller.is_ideal,
        cannot_rest=is_noisy & has_bounded_input & rates.grows(open_loop),
        is_certain=closed.is_certain & ~drive.is_replayed & ~linear.can_drift,
        scatter=_scatter(plants, controller, drive, steady_norm),
        slight_gain=zero if controller.written else _SLIGHT_GAIN * drive.level.max(axis=0),
        switches=np.full(plants.count, controller.switches),
        states=LawStates(controller, np.arange(plants.count)),
    )


def in_whole_runs(needed: Floats, duration: float) -> Floats:
    """At least twice the duration, and a multiple of it, which suits any sample time that did."""
    return np.asarray(duration * np.maximum(np.ceil(needed / duration), 2))

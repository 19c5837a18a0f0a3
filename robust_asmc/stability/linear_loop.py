"""Whether each plant's linear loop is stable at its sample time, delay and lag.

The linear loop is what acts at large errors if nothing limits the input: for the paper's law, -k y.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.beam import ZERO_CELSIUS
from robust_asmc.kernel.nyquist import Response, count_unstable
from robust_asmc.model.controllers import Loop
from robust_asmc.model.mesh import Chain, make_mesh
from robust_asmc.model.modes import NEUTRAL, growth_rate
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import NOT_KNOWN, STABLE, UNSTABLE
from robust_asmc.stability.linear_law import LinearLaw, linearised, proportional
from robust_asmc.stability.sampled_plant import end_modes, sampled_response

FINE_MESH = make_mesh("graded", 256)

_CLEAR = 1.25  # A gain margin that the error of a run's mesh does not explain.
_AT_A_TIME = 256
_NEUTRAL = 1e-6  # A rate times the duration. The modes are not as exact as `growth_rate`.
_HIGHER_GAINS = (2.0, 8.0, 64.0)


class LinearLoop(NamedTuple):
    stable: Array
    """STABLE, UNSTABLE or NOT_KNOWN."""
    grows: Array
    """Whether an error grows until a limit stops it, whatever else the law does."""
    suspect: Array
    """Whether it may, under a written law whose other terms could hold a small error."""


def _delivered_share(plants: Plants) -> Floats:
    """What a beam gets of a small change in the command, its modules being off their model."""
    if not (beam := plants.beam):
        return np.ones((2, plants.count))
    temperature, believed = beam.target + ZERO_CELSIUS, beam.nominal_joule
    slope = np.sqrt(np.maximum(temperature**2 + 4 * believed * beam.feedforward, 1))
    return np.asarray(1 + (beam.joule / believed - 1) * (1 - temperature / slope))


def _response(plants: Plants, controller: str, chain: Chain, period: Floats) -> Response:
    loop = Loop(plants, controller)
    lag, delay = loop.actuator.lag, loop.sensor.delay
    quickest = np.maximum(period + 2 * delay.min(axis=0), 1e-3 * lag.min(axis=0))
    modes = end_modes(chain, quickest)
    modes.residues[...] *= _delivered_share(plants).T[:, None, :, None]
    return sampled_response(
        modes, period, delay, lag, _NEUTRAL / plants.problem.spec.solver.duration
    )


def _stability(response: Response, law: LinearLaw, chosen: Array) -> Array:
    """NOT_KNOWN for the plants that are not chosen."""
    found, poles = np.full(len(chosen), NOT_KNOWN), np.empty(np.count_nonzero(chosen), np.int64)
    if poles.size:
        own = Response(*(part[chosen] for part in response))
        count_unstable(own, law.numerator[chosen], law.denominator[chosen], poles)
        found[chosen] = np.select([poles == 0, poles > 0], [STABLE, UNSTABLE], NOT_KNOWN)
    return found


def _settled_stability(
    plants: Plants, controller: str, period: Floats, response: Response, law: LinearLaw
) -> Array:
    """A run's mesh can suit its outputs and still miss the limit by some percent, since that is set
    in a thin layer at the ends. So it only clears the plants that are well inside."""
    clear = _stability(response, law.times(_CLEAR), law.known) == STABLE
    # Only an unstable plant, or a law with states, can need its gain.
    needy = clear & ((response.gaps < 0).any(axis=1) | (law.denominator.shape[2] > 1))
    clear &= ~needy | (_stability(response, law, needy) == STABLE)
    found, doubtful = np.where(clear, STABLE, NOT_KNOWN), np.flatnonzero(law.known & ~clear)
    for start in range(0, len(doubtful), _AT_A_TIME):
        chosen = doubtful[start : start + _AT_A_TIME]
        some, own = (
            Plants(plants.problem, plants.inputs[:, chosen]),
            LinearLaw(*(p[chosen] for p in law)),
        )
        fine = _response(some, controller, some.chain(FINE_MESH), period[chosen])
        found[chosen] = _stability(fine, own, own.known)
    return found


def stability_at(
    plants: Plants, controller: str, chain: Chain, period: Floats, gain: Floats | None = None
) -> Array:
    """At a sample time for each plant, and under a proportional `gain` if one is given."""
    loop = Loop(plants, controller)
    if loop.written:
        law = linearised(loop.written, period)
    else:
        law = proportional(loop.law.k if gain is None else gain)
    return _stability(_response(plants, controller, chain, period), law, law.known)


def linear_loop(
    plants: Plants, loop: Loop, open_loop: Callable[[], Chain], rate: Floats
) -> LinearLoop:
    """`rate` is the growth under the paper's -k z, continuously."""
    spec, controller, never = plants.problem.spec, loop.name, np.zeros(plants.count, bool)
    sample_time, lag = loop.sample_time, loop.actuator.lag
    ideally = rate * spec.solver.duration <= NEUTRAL
    stable, timed = np.where(ideally, STABLE, UNSTABLE), lag.any(axis=0) | bool(sample_time)
    if not timed.any():
        return LinearLoop(stable, never, never)
    chain = open_loop()
    # Continuous control is the limit of fast sampling.
    period = np.where(timed, sample_time or 1e-7 * lag.max(axis=0), spec.solver.duration)
    if loop.written:
        law = linearised(loop.written, period)
        if not law.known.any():
            return LinearLoop(np.full(plants.count, NOT_KNOWN), never, never)
        response = _response(plants, controller, chain, period)
        stable = _settled_stability(plants, controller, period, response, law)
        at_fault = (stable == UNSTABLE) & (growth_rate(chain) * spec.solver.duration <= NEUTRAL)
        return LinearLoop(stable, (stable == UNSTABLE) & law.exact, at_fault)
    # A real pole that continuous feedback leaves unstable stays so, and `long_run` deals with it.
    law = proportional(loop.law.k)._replace(known=timed & ideally)
    response = _response(plants, controller, chain, period)
    stable = np.where(
        law.known, _settled_stability(plants, controller, period, response, law), stable
    )
    grows = (stable == UNSTABLE) & ideally
    # A relay acts as further gain, which mostly makes things worse, but not always.
    relay = loop.law.has_relay.any(axis=0)
    for factor in _HIGHER_GAINS:
        grows &= _stability(response, law.times(factor), grows & relay) != STABLE
    return LinearLoop(stable, grows, never)

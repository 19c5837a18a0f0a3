"""The paper's law in the sense of Filippov: u = -k z - M Sign z, M' = γ |z| - α M.

The term -k z is part of the operator, so only the relay is an input. The relay uses a predicted
M, and the trapezoid rule then corrects it.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel import law as interface
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.law import Step, adaptation_drive, switching
from robust_asmc.kernel.relay import invert, solve_relay
from robust_asmc.kernel.tiles import Record
from robust_asmc.kernel.vector import Vec, clamp, fma, load, maximum, store, where


class Ideal(NamedTuple):
    """For a scheme that takes its input at the new time level."""

    loops: Array
    inverse: Record  # relay.INVERSE
    adapts_late: bool
    all_adapt_after: float


class Averaged(NamedTuple):
    """For a scheme that takes the input's mean over the step."""

    loops: Array
    inverse: Record
    adapts_late: bool
    all_adapt_after: float


@helper
def size_adaptation(loop: Record, h: float, time: float) -> None:
    """For steps from the one whose middle is `time`. Until it adapts, M keeps its value."""
    adapts = load(loop.adapt_start, 0) < time
    for end in range(2):
        leak = 0.5 * h * load(loop.alpha, end)
        share = 1.0 / (1.0 + leak)
        store(loop.retention, end, where(adapts, maximum(1.0 - leak, 0.0) * share, 1.0))
        store(loop.uptake, end, where(adapts, 0.5 * h * load(loop.gamma, end) * share, 0.0))
        update_pull(loop, end)


@helper
def update_pull(loop: Record, end: int) -> Vec:
    pull = load(loop.uptake, end) * adaptation_drive(loop, end, load(loop.state, end))
    store(loop.pull, end, pull)
    return pull


@helper
def await_adaptation(law: Any, loop: Record, step: Step) -> None:
    if law.adapts_late and step[1] - 2.0 * step[2] <= law.all_adapt_after:
        size_adaptation(loop, step[2], step[1])


@helper
def expected_gain(loop: Record, end: int) -> Vec:
    """M at the end of the step, if z stays as it is."""
    return fma(2.0, load(loop.pull, end), load(loop.retention, end) * load(loop.gain, end))


@helper
def _adapt(loop: Record, end: int, state: Vec) -> None:
    known = fma(load(loop.retention, end), load(loop.gain, end), load(loop.pull, end))
    store(loop.state, end, state)
    store(loop.gain, end, known + update_pull(loop, end))


@helper
def settle(loop: Record, end: int, state: Vec, control: Vec, step: Step) -> None:
    """End a step with these values at the new time level."""
    _adapt(loop, end, state)
    before = load(loop.control, end)
    effort = fma(0.5 * step[2], fma(before, before, control * control), load(loop.effort, 0))
    store(loop.effort, 0, effort)
    store(loop.control, end, control)


@helper
def feedback(loop: Record, end: int) -> Vec:
    state = load(loop.state, end)
    return switching(load(loop.gain, end), state) - load(loop.k, end) * state


@implements(interface.restarts, Ideal)
@implements(interface.restarts, Averaged)
def never_restarts(law: Ideal) -> int:
    return 0


@implements(interface.lead_in, Ideal)
@implements(interface.lead_in, Averaged)
def no_lead_in(law: Ideal, tile: int, loop: Record, stepper: Any) -> None:
    pass


@implements(interface.sense, Ideal)
@implements(interface.sense, Averaged)
def no_samples(
    law: Ideal, tile: int, loop: Record, position: float, truths: Any, outputs: Any, setpoints: Any
) -> None:
    pass


@implements(interface.law_state, Ideal)
@implements(interface.law_state, Averaged)
def gain_at(law: Ideal, loop: Record, row: int) -> Vec:
    # An index that is not constant would force the whole record out of the registers.
    return load(loop.gain, 1) if row else load(loop.gain, 0)


@implements(interface.begin, Ideal)
@implements(interface.begin, Averaged)
def begin(law: Ideal, tile: int, loop: Record, time: float) -> None:
    for end in range(2):
        store(loop.control, end, feedback(loop, end))
        update_pull(loop, end)


@implements(interface.resize, Ideal)
@implements(interface.resize, Averaged)
def resize(law: Ideal, loop: Record, response: Record, stretch: Record, h: float) -> None:
    invert(response, law.inverse)
    size_adaptation(loop, h, np.inf)


@implements(interface.act, Ideal)
def act_at_end(
    law: Ideal, tile: int, loop: Record, response: Record, step: Step, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    await_adaptation(law, loop, step)
    gain0, gain1 = expected_gain(loop, 0), expected_gain(loop, 1)
    w0, w1, z0, z1 = solve_relay(response, law.inverse, y0, y1, gain0, gain1)
    settle(loop, 0, z0, w0 - load(loop.k, 0) * z0, step)
    settle(loop, 1, z1, w1 - load(loop.k, 1) * z1, step)
    return w0, w1


@implements(interface.control, Ideal)
def stored_control(law: Ideal, loop: Record, end: int, lean: float) -> Vec:
    return load(loop.control, end)


@helper
def _mean_gain(loop: Record, end: int) -> Vec:
    return fma(fma(0.5, load(loop.retention, end), 0.5), load(loop.gain, end), load(loop.pull, end))


@helper
def _settle_mean(loop: Record, end: int, state: Vec, w: Vec) -> Vec:
    """Returns the mean of u."""
    control = fma(-0.5 * load(loop.k, end), load(loop.state, end) + state, w)
    _adapt(loop, end, state)
    store(loop.previous_input, end, load(loop.input, end))
    store(loop.input, end, w)
    return control


@implements(interface.act, Averaged)
def act_on_average(
    law: Averaged, tile: int, loop: Record, response: Record, step: Step, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    await_adaptation(law, loop, step)
    gain0, gain1 = _mean_gain(loop, 0), _mean_gain(loop, 1)
    w0, w1, z0, z1 = solve_relay(response, law.inverse, y0, y1, gain0, gain1)
    u0, u1 = _settle_mean(loop, 0, z0, w0), _settle_mean(loop, 1, z1, w1)
    store(loop.effort, 0, fma(step[2], fma(u0, u0, u1 * u1), load(loop.effort, 0)))
    return w0, w1


@implements(interface.control, Averaged)
def extrapolated_control(law: Averaged, loop: Record, end: int, lean: float) -> Vec:
    mean, gain = load(loop.input, end), load(loop.gain, end)
    sliding = clamp(fma(lean, mean - load(loop.previous_input, end), mean), -gain, gain)
    return where(abs(load(loop.state, end)) > 0.0, feedback(loop, end), sliding)

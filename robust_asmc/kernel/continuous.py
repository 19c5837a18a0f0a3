"""The paper's law in the sense of Filippov: u = -k z - M Sign z, M' = γ |z| - α M.

The term -k z is part of the operator, so only the relay is an input. The relay uses a predicted
M, and the trapezoid rule then corrects it.
"""

from typing import Any, NamedTuple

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
    inverse: Array  # (1) of relay.INVERSE


class Averaged(NamedTuple):
    """For a scheme that takes the input's mean over the step."""

    loops: Array
    inverse: Array


@helper
def size_adaptation(loop: Record, h: float) -> None:
    for end in range(2):
        leak = 0.5 * h * load(loop.alpha, end)
        share = 1.0 / (1.0 + leak)
        store(loop.retention, end, maximum(1.0 - leak, 0.0) * share)
        store(loop.uptake, end, 0.5 * h * load(loop.gamma, end) * share)


@helper
def adapted_gain(loop: Record, end: int, new_state: Vec, time: float) -> Vec:
    """M at the end of the step whose middle is `time`."""
    gain, uptake = load(loop.gain, end), load(loop.uptake, end)
    drive = adaptation_drive(loop, end, load(loop.state, end))
    known = fma(uptake, drive, load(loop.retention, end) * gain)
    adapted = fma(uptake, adaptation_drive(loop, end, new_state), known)
    return where(load(loop.adapt_start, 0) < time, adapted, gain)


@helper
def settle(loop: Record, end: int, state: Vec, control: Vec, step: Step) -> None:
    """End a step with these values at the new time level."""
    store(loop.gain, end, adapted_gain(loop, end, state, step[1]))
    store(loop.state, end, state)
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


@helper
def _update_pull(loop: Record, end: int) -> Vec:
    pull = load(loop.uptake, end) * adaptation_drive(loop, end, load(loop.state, end))
    store(loop.pull, end, pull)
    return pull


@implements(interface.begin, Ideal)
@implements(interface.begin, Averaged)
def begin(law: Ideal, tile: int, loop: Record, time: float) -> None:
    for end in range(2):
        store(loop.control, end, feedback(loop, end))
        _update_pull(loop, end)


@implements(interface.resize, Ideal)
@implements(interface.resize, Averaged)
def resize(law: Ideal, loop: Record, response: Record, stretch: Record, h: float) -> None:
    invert(response, law.inverse[0])
    size_adaptation(loop, h)
    _update_pull(loop, 0)
    _update_pull(loop, 1)


@implements(interface.act, Ideal)
def act_at_end(
    law: Ideal, tile: int, loop: Record, response: Record, step: Step, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    gain0 = adapted_gain(loop, 0, load(loop.state, 0), step[1])
    gain1 = adapted_gain(loop, 1, load(loop.state, 1), step[1])
    w0, w1, z0, z1 = solve_relay(response, law.inverse[0], y0, y1, gain0, gain1)
    settle(loop, 0, z0, w0 - load(loop.k, 0) * z0, step)
    settle(loop, 1, z1, w1 - load(loop.k, 1) * z1, step)
    return w0, w1


@implements(interface.control, Ideal)
def stored_control(law: Ideal, loop: Record, end: int, lean: float) -> Vec:
    return load(loop.control, end)


@helper
def _mean_gain(loop: Record, end: int, adapts: Vec) -> Vec:
    gain = load(loop.gain, end)
    halfway = fma(fma(0.5, load(loop.retention, end), 0.5), gain, load(loop.pull, end))
    return where(adapts, halfway, gain)


@helper
def _settle_mean(loop: Record, end: int, state: Vec, w: Vec, adapts: Vec) -> Vec:
    """Returns the mean of u."""
    control, gain = (
        fma(-0.5 * load(loop.k, end), load(loop.state, end) + state, w),
        load(loop.gain, end),
    )
    known = fma(load(loop.retention, end), gain, load(loop.pull, end))
    store(loop.state, end, state)
    store(loop.gain, end, where(adapts, known + _update_pull(loop, end), gain))
    store(loop.previous_input, end, load(loop.input, end))
    store(loop.input, end, w)
    return control


@implements(interface.act, Averaged)
def act_on_average(
    law: Averaged, tile: int, loop: Record, response: Record, step: Step, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    adapts = load(loop.adapt_start, 0) < step[1]
    gain0, gain1 = _mean_gain(loop, 0, adapts), _mean_gain(loop, 1, adapts)
    w0, w1, z0, z1 = solve_relay(response, law.inverse[0], y0, y1, gain0, gain1)
    u0, u1 = _settle_mean(loop, 0, z0, w0, adapts), _settle_mean(loop, 1, z1, w1, adapts)
    store(loop.effort, 0, fma(step[2], fma(u0, u0, u1 * u1), load(loop.effort, 0)))
    return w0, w1


@implements(interface.control, Averaged)
def extrapolated_control(law: Averaged, loop: Record, end: int, lean: float) -> Vec:
    mean, gain = load(loop.input, end), load(loop.gain, end)
    sliding = clamp(fma(lean, mean - load(loop.previous_input, end), mean), -gain, gain)
    return where(abs(load(loop.state, end)) > 0.0, feedback(loop, end), sliding)

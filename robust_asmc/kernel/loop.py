"""The closed loop: one time loop for every scheme and every control law."""

from typing import Any

from robust_asmc.kernel.jit import helper, kernel
from robust_asmc.kernel.law import act, begin, restarts
from robust_asmc.kernel.monitor import (
    Monitor,
    close_segment,
    find_settling_step,
    record_history,
    track,
)
from robust_asmc.kernel.relay import respond
from robust_asmc.kernel.signals import BLOCK, Signals, fill_block
from robust_asmc.kernel.stepper import (
    NEGLIGIBLE,
    Operator,
    correct,
    flush,
    predict,
    prepare,
    read_state,
)
from robust_asmc.kernel.tiles import Array, Record
from robust_asmc.kernel.vector import Vec, fma, load, maximum, splat, store, where

DONE, CANCELLED, NOT_DECOMPOSED = range(3)


@helper
def _squared_norm(total: Vec, ends: Record, loop: Record) -> Vec:
    for end in range(2):
        state = load(loop.state, end)
        total = fma(-load(ends.extra_mass, end) * state, state, total)
    return maximum(0.0, total)


@helper
def _flush_gains(loop: Record) -> None:
    for end in range(2):
        for gains in (loop.gain, loop.next_gain):
            store(gains, end, where(load(gains, end) < NEGLIGIBLE, 0.0, load(gains, end)))


@kernel
def simulate(
    operator: Operator,
    stepper: Any,
    law: Any,
    signals: Signals,
    monitor: Monitor,
    dt: float,
    cancel: Array,
) -> int:
    """Run every tile from t = 0 to the monitor's last mark. Setting `cancel[0]` ends it early."""
    for tile in range(len(operator.ends)):
        if not prepare(stepper, operator, tile, dt):
            return NOT_DECOMPOSED
        begin(law, tile, stepper.response)
        loop, ends, tally = law.loops[tile], operator.ends[tile], monitor.tallies[tile]
        total = splat(0.0)
        for node in range(operator.initial.shape[1]):
            value = load(operator.initial[tile], node)
            total = fma(value, value, total)
        step = segment = point = field = 0
        while True:
            energy = _squared_norm(total, ends, loop)
            track(tally, loop, energy)
            if step == monitor.recorded_steps[point]:
                record_history(monitor, tile, point, loop, energy)
                point += 1
            if step == monitor.field_steps[field]:
                read_state(stepper, monitor.fields[tile, field])
                field += 1
            if step == monitor.marks[segment]:
                any_finite = close_segment(monitor, tile, segment)
                segment += 1
                if segment == len(monitor.marks) or not any_finite:
                    break
            slot = step & (BLOCK - 1)
            if slot == 0:
                if cancel[0]:
                    return CANCELLED
                fill_block(signals, tile, step, dt)
                flush(stepper, total)
                _flush_gains(loop)

            step += 1
            restart = restarts(law, step)
            psi0, psi1 = load(signals.block, 2 * slot), load(signals.block, 2 * slot + 1)
            y0, y1 = predict(stepper, restart)
            y0, y1 = respond(stepper.response[restart], y0, y1, psi0, psi1)
            w0, w1 = act(law, tile, step, stepper.response, y0, y1)
            total = correct(stepper, restart, w0 + psi0, w1 + psi1)
        find_settling_step(monitor, tile)
    return DONE

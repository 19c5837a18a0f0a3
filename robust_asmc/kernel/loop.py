"""The closed loop: one time loop for every scheme and every control law."""

from typing import Any

from robust_asmc.arrays import Array
from robust_asmc.kernel import law as laws
from robust_asmc.kernel import monitor as watch
from robust_asmc.kernel import rig as rigs
from robust_asmc.kernel import stepper as schemes
from robust_asmc.kernel.clock import Clock
from robust_asmc.kernel.jit import helper, kernel
from robust_asmc.kernel.monitor import Monitor
from robust_asmc.kernel.registers import local_copy, write_back
from robust_asmc.kernel.relay import respond
from robust_asmc.kernel.signals import BLOCK, Signals, fill_block
from robust_asmc.kernel.tiles import Record
from robust_asmc.kernel.vector import anywhere, load, store, where
from robust_asmc.kernel.views import viewed

DONE, CANCELLED, NOT_DECOMPOSED, _ALL_DIVERGED = range(4)


@helper
def _flush_gains(loop: Record) -> None:
    for end in range(2):
        gain, following = load(loop.gain, end), load(loop.next_gain, end)
        store(loop.gain, end, where(abs(gain) < schemes.NEGLIGIBLE, 0.0, gain))
        store(loop.next_gain, end, where(following < schemes.NEGLIGIBLE, 0.0, following))


@helper
def _sense_ends(law: Any, tile: int, loop: Record, position: float) -> None:
    ends = load(loop.state, 0), load(loop.state, 1)
    laws.sense(law, tile, loop, position, ends, ends, None)


@helper
def _run_tile(
    stepper: Any,
    law: Any,
    rig: Any,
    signals: Signals,
    monitor: Monitor,
    clock: Clock,
    cancel: Array,
    tile: int,
    loop: Record,
) -> int:
    schemes.begin(stepper, tile)
    laws.begin(law, tile, loop, 0.0)
    if rig is None:
        _sense_ends(law, tile, loop, 0.0)
    else:
        rigs.begin(rig, law, tile, loop, clock.stretches[0], clock.dt)
        rigs.take_record(rig, tile, 0, 0)
    tally = monitor.tallies[tile]
    energy, done = load(tally.initial_energy, 0), 0
    watch.begin(monitor)
    watch.note(monitor, 0, loop, energy)
    watch.take_in(monitor, tile, -1, 1, 0.0)
    point = watch.take_record(monitor, tile, 0, stepper, law, loop, energy, 0.0)
    recorded = monitor.recorded_steps[point]
    glance, glanced = 0, monitor.glances[0, 0]
    for index in range(len(clock.stretches)):
        stretch = local_copy(clock.stretches[index])
        h, jumped = stretch.size * clock.dt, int(stretch.lean == 0.0)
        if not schemes.resize(stepper, tile, stretch, h):
            return NOT_DECOMPOSED
        laws.resize(law, loop, schemes.response(stepper, jumped), stretch, h)
        if stretch.lean != 0.5:  # The step has changed, or an input has jumped.
            watch.break_off(monitor, done)
        if rig is not None:
            rigs.resize(rig, stepper, tile, h)
        for first in range(0, stretch.steps, BLOCK):
            if cancel[0]:
                return CANCELLED
            if not anywhere(energy <= load(tally.limit, 0)):
                watch.abandon(monitor)
                return _ALL_DIVERGED
            count = min(BLOCK, stretch.steps - first)
            fill_block(signals, tile, stretch, first, count, clock.dt)
            schemes.flush(stepper, energy)
            _flush_gains(loop)
            if rig is not None:
                rigs.open_block(rig, law, tile, loop, stretch, first, count, clock.dt)
            for slot in range(count):
                position = stretch.start + (first + slot + 1) * stretch.size
                step = position, position * clock.dt - 0.5 * h, h, stretch
                restart = jumped | laws.restarts(law)
                response = schemes.response(stepper, restart)
                psi0, psi1 = load(signals.block, slot), load(signals.block, BLOCK + slot)
                if rig is not None:
                    laws.lead_in(law, tile, loop, stepper)
                    rigs.route(rig, tile, loop, signals.block, slot)
                if len(signals.block) > 2:
                    schemes.inject(stepper, tile, restart, signals.block[2:], slot)
                if rig is None:
                    laws.lead_in(law, tile, loop, stepper)
                y0, y1 = schemes.predict(stepper, restart)
                if rig is not None and rig.is_continuous:
                    psi0 = psi0 + rigs.aim(rig, loop, 0, slot)
                    psi1 = psi1 + rigs.aim(rig, loop, 1, slot)
                    y0, y1 = y0 - load(loop.origin, 0), y1 - load(loop.origin, 1)
                y0, y1 = respond(response, y0, y1, psi0, psi1)
                w0, w1 = laws.act(law, tile, loop, response, step, y0, y1)
                if rig is None:
                    _sense_ends(law, tile, loop, position)
                total = schemes.correct(stepper, restart, w0 + psi0, w1 + psi1)
                energy = watch.squared_norm(monitor, tally, loop, total)
                watch.note(monitor, slot, loop, energy)
                if rig is not None:
                    is_last = slot + 1 == count
                    rigs.observe(rig, stepper, law, tile, loop, step, slot + 1, is_last, energy)
                done += 1
                if done == glanced:
                    glance = watch.take_glance(monitor, glance, stepper, law, loop, energy)
                    glanced = monitor.glances[glance, 0]
                if done == recorded:
                    if rig is not None:
                        rigs.take_record(rig, tile, point, slot + 1)
                    point = watch.take_record(
                        monitor, tile, point, stepper, law, loop, energy, stretch.lean
                    )
                    recorded = monitor.recorded_steps[point]
            watch.take_in(monitor, tile, done - count, count, h)
            if rig is not None:
                rigs.close_block(rig, tile, stretch, first, count, clock.dt)
    return DONE


@kernel
def simulate(
    stepper: Any,
    law: Any,
    rig: Any,
    signals: Signals,
    monitor: Monitor,
    clock: Clock,
    cancel: Array,
) -> int:
    """Run every tile through the clock's steps. Setting `cancel[0]` ends it early.

    `rig` is None if the law just reads and drives its own ends.
    """
    given = stepper, law, rig, signals, monitor, clock, cancel
    stepper, law, rig, signals, monitor, clock, cancel = viewed(given)
    for tile in range(len(law.loops)):
        loop = local_copy(law.loops[tile])
        outcome = _run_tile(stepper, law, rig, signals, monitor, clock, cancel, tile, loop)
        if outcome in (CANCELLED, NOT_DECOMPOSED):
            return outcome
        write_back(loop, law.loops[tile])
        watch.conclude(monitor, tile)
    return DONE

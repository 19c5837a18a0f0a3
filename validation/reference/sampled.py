"""Sampled control: exact steps through each hold, fine enough to see the norm's peaks."""

import math
from typing import Any

import numpy as np
from numba import njit

from validation.case import Floats
from validation.reference.law import current_for, kelvin, limits, module_input, module_limits
from validation.reference.schedule import BEYOND, Schedule
from validation.reference.stepping import (
    BINS,
    Stepper,
    Tally,
    advance,
    coast,
    disturbance,
    prepare,
    rung,
    sense,
    stir,
)
from validation.reference.trace import Trace, note


@njit
def _lagged(
    output: float, first: float, last: float, inertia: float, uptake: float
) -> tuple[float, float]:
    """The mean and final output of a lag over a step, in which its input goes straight."""
    rise = uptake * (first - output)
    rise += (1 - inertia * uptake) * (last - first)
    return (first + last) / 2 - inertia * rise, output + rise


@njit
def _over_step(lag: float, step: float) -> tuple[float, float]:
    """The `inertia` and `uptake` of a lag."""
    return (lag / step, -math.expm1(-step / lag)) if lag else (0.0, 1.0)


@njit
def run_sampled(
    stepper: Stepper,
    plan: Schedule,
    ends: Any,
    tally: Tally,
    trace: Trace,
    limit: float,
    fineness: float,
    period: float,
    law: Any,
    constants: Floats,
    memory: Floats,
) -> int:
    """Returns the number of steps, or -1 if the norm passed `limit` or the law gave NaN."""
    q, shapes, weights, responses = (
        stepper.state,
        stepper.shapes,
        stepper.weights,
        stepper.responses,
    )
    straight, waves, knots, sensors = plan.straight, plan.waves, plan.knots, stepper.sensors
    r_straight, r_waves, r_knots = plan.setpoint
    duration, is_beam, norm = plan.times[-1], ends[0].target > 0, tally.peaks[0]
    stirred, channels = stepper.stirred, 2 + len(stepper.sources)
    psi, psi_before = np.zeros(channels), np.zeros(channels)
    early, late = np.zeros(channels), np.zeros(channels)
    states, readings, r = np.zeros((len(plan.times), 2)), np.zeros(2), np.zeros(2)
    command, current, at_limit = np.zeros(2), np.zeros(2), np.zeros(2)
    z = np.array([ends[0].initial, ends[1].initial])
    # What each loop's sensor meets, and what it shows through its lag.
    true = np.array([ends[0].first_reading, ends[1].first_reading])
    sensed, sensor_inertia, sensor_uptake = true.copy(), np.zeros(2), np.ones(2)
    # What each loop delivers, and what the plant receives through the lag, at a step's limits.
    delivered, delivering, arriving = np.zeros(2), np.zeros(2), np.zeros(2)
    has_module = np.array([is_beam and ends[i].drives == i for i in range(2)])
    received = -np.array([ends[0].holding, ends[1].holding]) * has_module
    inertia, uptake, idling = np.zeros(2), np.ones(2), np.zeros(2)
    is_traced = len(trace.rows) > 0
    # These integrate the signals, which bend sharply or jump after each sample.
    is_graded = is_traced or ends[0].sensor_lag + ends[1].sensor_lag > 0
    steps = slot = 0
    prepared, starting = 0.0, True
    for event in range(len(plan.times)):
        sample, begin, is_last = plan.samples[event], plan.times[event], event + 1 == len(states)
        span = BEYOND * duration if is_last else plan.times[event + 1] - begin
        disturbance(r_straight, r_waves, r_knots, event, begin, span, 0.0, r)
        for i in range(2):
            end, states[event, i] = ends[i], sensed[i]
            if sample < 0:
                continue
            reading = states[plan.read_at[sample, i], i] + end.sensor_bias + plan.noise[sample, i]
            reading += end.nudge * norm if reading else 0.0
            if end.quantisation:
                reading = end.quantisation * np.rint(reading / end.quantisation)
            if event >= plan.tail:
                tally.chatter[i] += (true[i] - r[i]) ** 2
                tally.measured_chatter[i] += (reading - r[i]) ** 2
            readings[i] = reading
        is_running = sample >= 0 and event >= plan.start
        for i in range(2 if sample >= 0 else 0):
            end = ends[i]
            believed = readings[i] if end.reads == i else z[i]
            least, most = limits(end, believed) if has_module[i] else (end.least, end.most)
            feedforward = end.feedforward if has_module[i] else 0.0
            room = least - feedforward, most - feedforward
            errors = readings[i] - r[i], readings[1 - i] - r[1 - i]
            signals = (*errors, r[i], sample * period, period, *room)
            if is_running and starting:
                law(*signals, constants, memory, i, True)
            gain = tally.gain[i] = memory[i, 0]
            tally.peak_gain[i] = max(tally.peak_gain[i], gain)
            if not is_running:
                continue
            wanted = feedforward + law(*signals, constants, memory, i, False)
            if math.isnan(wanted):
                return -1
            if event < plan.adapt_start:
                memory[i, 0] = gain
            command[i] = min(max(wanted, least), most)
            at_limit[i] = command[i] != wanted
            if is_beam:
                least, most = module_limits(end, believed)
                asked = command[i] if has_module[i] else min(max(end.feedforward, least), most)
                current[i] = current_for(end.believed_joule, kelvin(end, believed), asked)
        starting = starting and not is_running
        if is_last:
            break

        longest = min(duration / 2000, span / 4, 1 / (100 * plan.frequency[event] + 1e-300))
        longest, past = rung(longest / fineness, period), 0.0
        step = longest / (64 if plan.jumps[event] or (is_graded and is_running) else 4)
        disturbance(straight, waves, knots, event, begin, span, 0.0, psi)
        for i in range(2):
            tally.effort[i] += span * command[i] ** 2
            tally.saturated[i] += span * at_limit[i]
            delivering[i] = module_input(ends[i], current[i], z[i]) if has_module[i] else command[i]
        if is_traced:
            note(trace, q, (float(event), begin, norm, command[0], command[1], r[0], r[1]))
        while past < span:
            landing = span - past < 1.001 * step
            h = span - past if landing else step
            if h != prepared:
                slot, prepared = prepare(stepper, h), h
                for i in range(2):
                    inertia[i], uptake[i] = _over_step(ends[i].lag, h)
                    sensor_inertia[i], sensor_uptake[i] = _over_step(ends[i].sensor_lag, h)
            for channel in range(channels):
                psi_before[channel] = psi[channel]
            disturbance(straight, waves, knots, event, begin, span, past + h, psi)
            for i in range(2):
                delivered[i] = delivering[i]
                if is_beam and not has_module[i]:
                    idling[i] = module_input(ends[i], current[i], z[i])
            free = 0.0, 0.0
            # A held current's heat depends weakly on the end's temperature.
            for attempt in range(4 if is_beam else 1):
                for channel in range(channels):
                    early[channel], late[channel] = psi_before[channel], psi[channel]
                for i in range(2):
                    if has_module[i]:
                        delivering[i] = module_input(ends[i], current[i], z[i])
                    elif is_beam:
                        early[i] += idling[i]
                        late[i] += module_input(ends[i], current[i], z[i])
                    # The lag's output is taken as the line with its exact mean and final value.
                    mean, arriving[i] = _lagged(
                        received[i], delivered[i], delivering[i], inertia[i], uptake[i]
                    )
                    channel = ends[i].drives
                    early[channel] = early[channel] + 2 * mean - arriving[i]
                    late[channel] += arriving[i]
                if attempt == 0:
                    if channels > 2:
                        stir(stepper, slot, early, late)
                    free = coast(q, stirred, shapes, weights, slot)
                for i in range(2):
                    z[i] = free[i]
                    for j in range(2):
                        z[i] += responses[slot, 0, i, j] * early[j]
                        z[i] += responses[slot, 1, i, j] * late[j]
            flux0, flux1 = ends[0].admittance, ends[1].admittance
            fluxes = (flux0 * early[0], flux1 * early[1]), (flux0 * late[0], flux1 * late[1])
            received[0], received[1] = arriving[0], arriving[1]
            energy = advance(q, stirred, shapes, weights, slot, *fluxes)
            norm = math.sqrt(max(energy - ends[0].mass * z[0] ** 2 - ends[1].mass * z[1] ** 2, 0.0))
            if not norm <= limit:
                return -1
            for i in range(2):
                sensor, before = ends[i].reads, true[i]
                shown = true[i] = z[sensor] if sensor < 2 else sense(sensors, sensor, q)
                if ends[i].sensor_lag:
                    _, shown = _lagged(
                        sensed[i], before, true[i], sensor_inertia[i], sensor_uptake[i]
                    )
                sensed[i] = shown
            past, steps = span if landing else past + h, steps + 1
            if is_traced:
                disturbance(r_straight, r_waves, r_knots, event, begin, span, past, r)
                now = begin + past
                note(trace, q, (float(event), now, norm, command[0], command[1], r[0], r[1]))
            part = min(int((begin + past) / duration * BINS), BINS - 1)
            tally.peaks[part] = max(tally.peaks[part], norm)
            if event + landing >= plan.tail:
                tally.ultimate_bound[0] = max(tally.ultimate_bound[0], norm)
            if step < longest and past > 1.5 * step:
                step *= 2
    return steps

"""Sampled control: exact steps through each hold, fine enough to see the norm's peaks."""

import math
from typing import Any

import numpy as np
from numba import njit

from validation.case import Floats
from validation.reference.law import current_for, kelvin, limits, module_input
from validation.reference.schedule import Schedule
from validation.reference.stepping import (
    BINS,
    Stepper,
    Tally,
    advance,
    coast,
    disturbance,
    prepare,
    rung,
    stir,
)


@njit
def run_sampled(
    stepper: Stepper,
    plan: Schedule,
    ends: Any,
    tally: Tally,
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
    straight, waves, knots = plan.straight, plan.waves, plan.knots
    duration, is_beam, norm = plan.times[-1], ends[0].target > 0, tally.peaks[0]
    stirred, channels = stepper.stirred, straight.shape[1]
    psi, psi_before = np.zeros(channels), np.zeros(channels)
    states, readings = np.zeros((len(plan.times), 2)), np.zeros(2)
    command, current, at_limit = np.zeros(2), np.zeros(2), np.zeros(2)
    z, early, late = np.array([ends[0].initial, ends[1].initial]), np.zeros(2), np.zeros(2)
    # What each actuator delivers, and what its end receives through the lag, at a step's limits.
    delivered, delivering, arriving = np.zeros(2), np.zeros(2), np.zeros(2)
    received = -np.array([ends[0].holding, ends[1].holding])
    inertia, uptake = np.zeros(2), np.ones(2)
    steps = slot = 0
    prepared = 0.0
    for event in range(len(plan.times)):
        sample = plan.samples[event]
        for i in range(2):
            end, states[event, i] = ends[i], z[i]
            if sample < 0:
                continue
            reading = states[plan.read_at[sample, i], i] + plan.noise[sample, i]
            reading += end.bias * norm if reading else 0.0
            if end.quantisation:
                reading = end.quantisation * np.rint(reading / end.quantisation)
            if event >= plan.tail:
                tally.chatter[i] += z[i] ** 2
                tally.measured_chatter[i] += reading**2
            readings[i], tally.gain[i] = reading, memory[i, 0]
            tally.peak_gain[i] = max(tally.peak_gain[i], memory[i, 0])
        for i in range(2 if sample >= 0 and event >= plan.start else 0):
            end, reading, gain = ends[i], readings[i], memory[i, 0]
            least, most = limits(end, reading)
            room = least - end.feedforward, most - end.feedforward
            signals = (reading, readings[1 - i], sample * period, period, *room)
            wanted = end.feedforward + law(*signals, constants, memory, i)
            if math.isnan(wanted):
                return -1
            if event < plan.adapt_start:
                memory[i, 0] = gain
            command[i] = min(max(wanted, least), most)
            at_limit[i] = command[i] != wanted
            if is_beam:
                current[i] = current_for(end.believed_joule, kelvin(end, reading), command[i])
        if event == len(plan.times) - 1:
            break

        begin, span, past = plan.times[event], plan.times[event + 1] - plan.times[event], 0.0
        longest = min(duration / 2000, span / 4, 1 / (100 * plan.frequency[event] + 1e-300))
        longest = rung(longest / fineness, period)
        step = longest / (64 if plan.jumps[event] else 4)
        disturbance(straight, waves, knots, event, begin, span, 0.0, psi)
        for i in range(2):
            tally.effort[i] += span * command[i] ** 2
            tally.saturated[i] += span * at_limit[i]
            delivering[i] = module_input(ends[i], current[i], z[i]) if is_beam else command[i]
        while past < span:
            landing = span - past < 1.001 * step
            h = span - past if landing else step
            if h != prepared:
                slot, prepared = prepare(stepper, h), h
                for i in range(2):
                    if ends[i].lag:
                        inertia[i], uptake[i] = ends[i].lag / h, -math.expm1(-h / ends[i].lag)
            for channel in range(channels):
                psi_before[channel] = psi[channel]
            disturbance(straight, waves, knots, event, begin, span, past + h, psi)
            if channels > 2:
                stir(stepper, slot, psi_before, psi)
            free = coast(q, stirred, shapes, weights, slot)
            delivered[0], delivered[1] = delivering[0], delivering[1]
            # A held current's heat depends weakly on the end's temperature.
            for _ in range(4 if is_beam else 1):
                for i in range(2):
                    if is_beam:
                        delivering[i] = module_input(ends[i], current[i], z[i])
                    # The lag's output is taken as the line with its exact mean and final value.
                    rise = uptake[i] * (delivered[i] - received[i])
                    rise += (1 - inertia[i] * uptake[i]) * (delivering[i] - delivered[i])
                    mean = (delivered[i] + delivering[i]) / 2 - inertia[i] * rise
                    arriving[i] = received[i] + rise
                    early[i], late[i] = psi_before[i] + 2 * mean - arriving[i], psi[i] + arriving[i]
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
            past, steps = span if landing else past + h, steps + 1
            part = min(int((begin + past) / duration * BINS), BINS - 1)
            tally.peaks[part] = max(tally.peaks[part], norm)
            if event + landing >= plan.tail:
                tally.ultimate_bound[0] = max(tally.ultimate_bound[0], norm)
            if step < longest and past > 1.5 * step:
                step *= 2
    return steps

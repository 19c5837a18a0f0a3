"""Sampled control: exact steps through each hold, fine enough to see the norm's peaks."""

import math
from typing import Any

import numpy as np
from numba import njit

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
) -> int:
    """Returns the number of steps, or -1 if the norm passed `limit`."""
    q, shapes, weights, responses = (
        stepper.state,
        stepper.shapes,
        stepper.weights,
        stepper.responses,
    )
    straight, waves, knots = plan.straight, plan.waves, plan.knots
    duration, is_beam, norm = plan.times[-1], ends[0].target > 0, tally.peaks[0]
    states, next_gain = np.zeros((len(plan.times), 2)), tally.gain.copy()
    command, current, at_limit = np.zeros(2), np.zeros(2), np.zeros(2)
    z, early, late = np.array([ends[0].initial, ends[1].initial]), np.zeros(2), np.zeros(2)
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
            gain = tally.gain[i] = next_gain[i]
            tally.peak_gain[i] = max(tally.peak_gain[i], gain)
            if event >= plan.adapt_start:
                drive = abs(reading) if abs(reading) > end.dead_zone else 0.0
                next_gain[i] = max(1 - period * end.alpha, 0.0) * gain + period * end.gamma * drive
            if event >= plan.start:
                wanted = end.feedforward - end.k * reading - gain * np.sign(reading)
                least, most = limits(end, reading)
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
        psi = disturbance(straight, waves, knots, event, begin, span, 0.0)
        for i in range(2):
            tally.effort[i] += span * command[i] ** 2
            tally.saturated[i] += span * at_limit[i]
            late[i] = psi[i] + (module_input(ends[i], current[i], z[i]) if is_beam else command[i])
        while past < span:
            landing = span - past < 1.001 * step
            h = span - past if landing else step
            if h != prepared:
                slot, prepared = prepare(stepper, h), h
            psi = disturbance(straight, waves, knots, event, begin, span, past + h)
            free = coast(q, shapes, weights, slot)
            early[0], early[1] = late[0], late[1]
            # A held current's heat depends weakly on the end's temperature.
            for _ in range(4 if is_beam else 1):
                for i in range(2):
                    held = module_input(ends[i], current[i], z[i]) if is_beam else command[i]
                    late[i] = psi[i] + held
                for i in range(2):
                    z[i] = free[i]
                    for j in range(2):
                        z[i] += responses[slot, 0, i, j] * early[j]
                        z[i] += responses[slot, 1, i, j] * late[j]
            flux0, flux1 = ends[0].admittance, ends[1].admittance
            fluxes = (flux0 * early[0], flux1 * early[1]), (flux0 * late[0], flux1 * late[1])
            energy = advance(q, shapes, weights, slot, *fluxes)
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

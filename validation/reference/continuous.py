"""Continuous control: implicit steps whose size follows the bending of the end signals."""

import math
from typing import Any

import numpy as np
from numba import njit

from validation.reference.law import adapted, close_loop, coming_gain, kick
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
from validation.reference.trace import Trace, note

_STATE, _INPUT, _COMMAND = range(3)


@njit
def run_continuous(
    stepper: Stepper,
    plan: Schedule,
    ends: Any,
    tally: Tally,
    trace: Trace,
    limit: float,
    fineness: float,
) -> int:
    """Returns the number of steps, or -1 if the norm passed `limit`."""
    q, shapes, weights, responses = (
        stepper.state,
        stepper.shapes,
        stepper.weights,
        stepper.responses,
    )
    straight, waves, knots, gain = plan.straight, plan.waves, plan.knots, tally.gain
    duration, tolerance = plan.times[-1], 2e-4 / fineness**2
    # A fully implicit share damps the ringing of an input that holds a massive end at zero.
    damping = 0.1 if ends[0].mass + ends[1].mass else 0.0
    old, new, slope, size = np.zeros((3, 2)), np.zeros((3, 2)), np.zeros((3, 2)), np.zeros((3, 2))
    at_limit, was_at_limit, relay, uptake = np.zeros(2), np.zeros(2), np.zeros(2), np.zeros(2)
    stirred, channels = stepper.stirred, straight.shape[1]
    psi, psi_before = np.zeros(2 + len(stepper.sources)), np.zeros(2 + len(stepper.sources))
    r_straight, r_waves, r_knots = plan.setpoint
    r, error, old_error, shown = np.zeros(2), np.zeros(2), np.zeros(2), np.zeros(2)
    is_traced = len(trace.rows) > 0
    # What reaches each end through its lag, as a beam's input is counted: from the holding one.
    received, received_slope, arriving = np.zeros(2), np.zeros(2), np.zeros(2)
    carried, share = np.zeros(2), np.zeros(2)
    fastest = 1e-300
    for i in range(2):
        old[_STATE, i] = new[_STATE, i] = ends[i].initial
        received[i] = -ends[i].holding
        if not ends[i].imposed and ends[i].mass < 1e3:  # A heavier end is as slow as it is heavy.
            stiffness = (1 + ends[i].k / ends[i].b) ** 2
            fastest = max(fastest, ends[i].admittance * ends[i].b * stiffness)
    norm = peak = tally.peaks[0]
    steps = since_jump = slot = 0
    step = last = age = prepared = 0.0
    for event in range(len(plan.times) - 1):
        begin, span, past = plan.times[event], plan.times[event + 1] - plan.times[event], 0.0
        longest = min(duration / 2000, span / 4, 1 / (50 * plan.frequency[event] + 1e-300))
        longest = rung(longest / fineness, duration)
        if plan.jumps[event]:
            first = min(longest, 1 / fastest) * (1e-7 if plan.jumps[event] == 2 else 1e-2)
            step, age, since_jump = rung(first / fineness, duration), 0.0, 0
        step = min(step, longest)
        disturbance(r_straight, r_waves, r_knots, event, begin, span, 0.0, r)
        for i in range(2):
            old_error[i] = old[_STATE, i] - r[i]
        if is_traced:
            for i in range(2 if plan.jumps[event] and event >= plan.start else 0):
                shown[i] = kick(ends[i], old[_STATE, i], r[i], gain[i])
            note(trace, q, (float(event), begin, norm, shown[0], shown[1], r[0], r[1]))
        while past < span:
            landing = span - past < 1.5 * step
            h = span - past if landing else step
            if h != prepared:
                slot, prepared = prepare(stepper, h), h
            disturbance(straight, waves, knots, event, begin, span, past + h, psi)
            disturbance(r_straight, r_waves, r_knots, event, begin, span, past + h, r)
            if channels > 2:
                disturbance(straight, waves, knots, event, begin, span, past, psi_before)
                stir(stepper, slot, psi_before, psi)
            free = coast(q, stirred, shapes, weights, slot)
            implicit = 1.0 if since_jump < 2 else damping
            for i in range(2):
                # By BDF2 the lag passes on `carried`, and a `share` of what is delivered.
                memory, inertia = (0.0 if since_jump < 2 else h / (h + last)), ends[i].lag / h
                share[i] = 1 / (1 + inertia * (1 + memory))
                ahead = (1 + memory) * received[i] + memory * h * received_slope[i]
                carried[i] = share[i] * inertia * ahead
                relay[i], uptake[i] = gain[i], 0.0
                new[_INPUT, i] = old[_INPUT, i]
                if event >= plan.adapt_start:
                    relay[i], uptake[i] = coming_gain(ends[i], gain[i], old_error[i], h)
            for _ in range(500):
                moved = 0.0
                for i in range(2):
                    known, j = free[i], 1 - i
                    for source in range(2):
                        known += (
                            (1 - implicit) * responses[slot, 0, i, source] * old[_INPUT, source]
                        )
                    own = responses[slot, 1, i, i] + implicit * responses[slot, 0, i, i]
                    cross = responses[slot, 1, i, j] + implicit * responses[slot, 0, i, j]
                    known += own * (psi[i] + carried[i]) + cross * new[_INPUT, j]
                    own *= share[i]
                    if event < plan.start:
                        z, w, u = known - own * ends[i].holding, -ends[i].holding, 0.0
                        error[i] = z - r[i]
                    else:
                        k = ends[i].k + uptake[i]
                        error[i], w, u, at_limit[i] = close_loop(
                            ends[i], known - r[i], own, k, relay[i], new[_STATE, i]
                        )
                        z = error[i] + r[i]
                    w = arriving[i] = carried[i] + share[i] * w
                    moved = max(moved, abs(w + psi[i] - new[_INPUT, i]))
                    new[_STATE, i], new[_INPUT, i], new[_COMMAND, i] = z, w + psi[i], u
                scale = abs(new[_INPUT, 0]) + abs(new[_INPUT, 1]) + 1e-4 * (abs(u) + abs(psi[0]))
                if moved <= 1e-9 * scale:
                    break

            bend = 0.0
            if since_jump >= 3:
                for row in range(3):
                    for i in range(2):
                        least = (1e-2 * norm + 1e-8 * peak) * (ends[i].b if row else 1.0)
                        if row == _INPUT:
                            least += 1e-6 * (abs(psi[i]) + abs(ends[i].holding))
                        scale = max(size[row, i], abs(new[row, i]), 1e-2 * size[row, 1 - i], least)
                        miss = abs(new[row, i] - old[row, i] - h * slope[row, i])
                        bend = max(bend, miss / (scale + 1e-100))
                bend *= h / (4 * (h + last) * tolerance)
                # No step resolves a kink, so it is only approached this closely.
                if bend > 1 and step > min(age, longest) / (64 * fineness):
                    step /= 2
                    continue

            flux0, flux1 = ends[0].admittance, ends[1].admittance
            early = (
                flux0 * (old[_INPUT, 0] + implicit * (new[_INPUT, 0] - old[_INPUT, 0])),
                flux1 * (old[_INPUT, 1] + implicit * (new[_INPUT, 1] - old[_INPUT, 1])),
            )
            late = flux0 * new[_INPUT, 0], flux1 * new[_INPUT, 1]
            energy = advance(q, stirred, shapes, weights, slot, early, late)
            for i in range(2):
                energy -= ends[i].mass * new[_STATE, i] ** 2
                if event >= plan.adapt_start:
                    gain[i] = adapted(ends[i], gain[i], old_error[i], error[i], h)
                old_error[i] = error[i]
                tally.peak_gain[i] = max(tally.peak_gain[i], gain[i])
                u = new[_COMMAND, i]
                before = old[_COMMAND, i] + implicit * (u - old[_COMMAND, i])
                tally.effort[i] += h * (before * before + before * u + u * u) / 3
                # The input that holds a massive end rings from step to step, and its mean does not.
                shown[i] = (before + u) / 2 if ends[i].mass else u
                tally.saturated[i] += h * (at_limit[i] + was_at_limit[i]) / 2
                was_at_limit[i] = at_limit[i]
                received_slope[i], received[i] = (arriving[i] - received[i]) / h, arriving[i]
                for row in range(3):
                    slope[row, i] = (new[row, i] - old[row, i]) / h
                    size[row, i] = max(0.98 * size[row, i], abs(new[row, i]), 1e-140)
                    old[row, i] = new[row, i]
            norm = math.sqrt(max(energy, 0.0))
            if not norm <= limit:
                return -1
            past = span if landing else past + h
            if is_traced:
                note(trace, q, (float(event), begin + past, norm, shown[0], shown[1], r[0], r[1]))
            peak, part = max(peak, norm), min(int((begin + past) / duration * BINS), BINS - 1)
            tally.peaks[part] = max(tally.peaks[part], norm)
            if event + landing >= plan.tail:
                tally.ultimate_bound[0] = max(tally.ultimate_bound[0], norm)
            steps, since_jump, age, last = steps + 1, since_jump + 1, age + h, h
            is_smooth = since_jump > 3 and bend < 0.2 and step < min(longest, age / 4)
            if is_smooth or step < min(age, longest) / (256 * fineness):
                step *= 2
    return steps

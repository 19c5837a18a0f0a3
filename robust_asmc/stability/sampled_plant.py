"""A plant as a digital controller meets it: from held inputs, through the lag, to late readings."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from robust_asmc.arrays import Floats
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.modes.projection import Shifts
from robust_asmc.kernel.nyquist import Response
from robust_asmc.kernel.schemes import modal
from robust_asmc.model.controllers import Controller
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import project, statics_of

_SHIFTS, _FEWEST_SHIFTS, _MOST_DECADES = 6, 3, 10
_FEW_PLACES = 6  # Of sensors and actuators, with the ends.
_PER_DECADE, _PER_DECADE_IF_WRITTEN = 1.3, 2.6
_PER_DECADE_OF_FREQUENCY = 2.0
_REACH = 15.0  # The fastest shift, times the time in which the loop acts.
_AT_ONCE = 1e4  # Likewise the rate of what follows its input without delay.
_MOST_GROWTH = 100.0  # In one sample. Any more would overflow.


class Modes(NamedTuple):
    rates: Floats  # (plant, mode), of decay
    residues: Floats  # (plant, reading, input, mode)


def count_shifts(controller: Controller, period: float) -> int:
    """A loop that feeds back to another place turns unstable at the slow pace of diffusion, however
    fast it samples. So its shifts must lie close all the way down to there. They lie closer for a
    written law, whose derivative action can multiply the model's error by thousands."""
    if not controller.crosses:
        return _SHIFTS
    slowest = 3 * controller.source.problem.extent("plant.diffusion")[0]
    decades = min(math.log10(max(_REACH / (slowest * period), 1)), _MOST_DECADES)
    per_decade = _PER_DECADE_IF_WRITTEN if controller.written else _PER_DECADE
    return max(_SHIFTS, math.ceil(1 + per_decade * decades))


def shifts_for_frequencies(problem: Problem, quickest: float) -> int:
    """For a response that is right at every frequency, down to that time."""
    slowest = 3 * problem.extent("plant.diffusion")[0]
    decades = min(math.log10(max(_REACH / (slowest * quickest), 1)), _MOST_DECADES)
    return max(_SHIFTS, math.ceil(1 + _PER_DECADE_OF_FREQUENCY * decades))


class StateSpace(NamedTuple):
    rates: Floats  # (plant, mode), of decay
    sensed: Floats  # (plant, sensor, mode)
    driven: Floats  # (plant, actuator, mode)
    direct: Floats  # (plant, sensor, actuator)


def modes_between(
    meshed: Meshed, sensors: Sequence[str], actuators: Sequence[str], quickest: Floats, count: int
) -> StateSpace:
    """A few modes that give the response from the actuators to the sensors, down to the time
    `quickest`, from so many shifts."""
    reads, drives = [f"sensor.{n}" for n in sensors], [f"actuator.{n}" for n in actuators]
    inside = [t for t in dict.fromkeys(reads + drives) if t.split(".")[1] not in END_NAMES]
    chain = meshed.chain
    sources = np.array([*map(meshed.weights, inside)]).reshape(-1, *chain.shape)
    statics, fastest = statics_of(chain), _REACH / quickest
    slowest = np.minimum(3 * statics.diffusion_rate, 1 / quickest)
    crowding = (2 + len(inside)) / _FEW_PLACES
    if crowding > 1:  # The responses to so many places hold the slow modes at any shift.
        slowest = np.minimum(slowest * crowding**2, 1 / quickest)
        count = max(math.ceil(count / crowding), _FEWEST_SHIFTS)
    shifts = Shifts(statics.growth_rate, slowest, fastest, count)
    found, _, outcome = project(chain, shifts, (2 + len(inside)) * count, sources=sources)
    modes = (found * np.nan if outcome else found).T

    def shares(tables: list[str]) -> Floats:
        places = [t if t in inside else t.split(".")[1] for t in tables]
        return modes[:, [modal.LEFT + [*END_NAMES, *inside].index(place) for place in places]]

    strengths = np.array([*map(meshed.strength, actuators)]).T
    # A state that adds nothing has no rate either, and must not pass for a neutral mode.
    rates = np.where(modes[:, modal.LEFT :].any(axis=1), modes[:, modal.RATE], fastest[:, None])
    kinks = np.array([[meshed.kink(table, name) for name in actuators] for table in reads])
    driven = shares(drives) * strengths[:, :, None]
    return StateSpace(rates, shares(reads), driven, np.moveaxis(kinks, -1, 0))


def loop_modes(meshed: Meshed, controller: Controller, quickest: Floats, count: int) -> Modes:
    """What a point actuator adds at once becomes a very fast mode."""
    found = modes_between(meshed, controller.sensor.names, controller.drives, quickest, count)
    residues = found.sensed[:, :, None] * found.driven[:, None]
    if not any(meshed.is_point(f"actuator.{name}") for name in controller.drives):
        return Modes(found.rates, residues)
    at_once = _AT_ONCE / quickest
    corner = (found.direct * at_once[:, None, None])[..., None]
    return Modes(np.column_stack([found.rates, at_once]), np.concatenate([residues, corner], 3))


def with_lags(modes: Modes, lag: Floats, of_sensors: bool = False) -> Modes:
    """By partial fractions, the lag of each actuator or sensor is one more mode."""
    if not lag.any():
        return modes
    axis = 1 if of_sensors else 2
    rates, lags = modes.rates[:, None, None], lag.T[:, None, :, None]
    detuning = 1 - rates * lags
    residues = modes.residues.swapaxes(axis, 2) / np.where(abs(detuning) < 1e-7, 1e-7, detuning)
    # Summed in one order, whatever the batch.
    total = -np.cumsum(residues, axis=3)[..., -1:] * (lags > 0)
    lag_rates = np.divide(1, lag.T, out=np.full_like(lag.T, 1e100), where=lag.T > 0)
    residues = np.concatenate([residues, total * np.eye(len(lag))], 3).swapaxes(axis, 2)
    return Modes(np.hstack([modes.rates, lag_rates]), residues)


def sampled_response(modes: Modes, period: Floats, delay: Floats, neutral_rate: float) -> Response:
    """The modified z-transform, which is exact for a delay that is no whole number of samples.

    `delay` is shaped (plant, reading, input). Its last axis may have the length 1.
    """
    rates, residues = modes
    span = period[:, None]
    rates = np.maximum(rates, -_MOST_GROWTH / span)
    samples = np.ceil(delay / span[:, None] - 1e-6)
    # The reading is taken this long after the sample that lies `samples` back.
    early = (np.maximum(samples * span[:, None] - delay, 0) * (samples > 0))[..., None]
    gaps, uptake = -np.expm1(-rates * span), span * scipy.special.exprel(-rates * span)
    direct = np.zeros(residues.shape[:3])
    if early.any():
        begun = early * scipy.special.exprel(-rates[:, None, None] * early)
        direct = np.cumsum(residues * begun, axis=3)[..., -1]
        residues = residues * np.exp(-rates[:, None, None] * early)
    samples = np.broadcast_to(samples, direct.shape)
    return Response(gaps, residues * uptake[:, None, None], direct, samples, neutral_rate * period)

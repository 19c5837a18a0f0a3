"""The frequency response L of each plant's linear loop, opened at one actuator.

The other loops stay closed. A continuous controller is taken as one that samples far faster than
any frequency that matters to it.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.loops import acting_loops
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.kernel.nyquist import Response, loop_gains
from robust_asmc.kernel.vectors import per_plant
from robust_asmc.model.controllers import Controller, greatest_controller
from robust_asmc.model.draws import probes
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import STABLE, UNSTABLE
from robust_asmc.solver.first_guess import mesh_for_layer
from robust_asmc.stability.linear_law import LinearLaw, linearised, proportional
from robust_asmc.stability.linear_loop import plant_response, stability_of
from robust_asmc.stability.sampled_plant import shifts_for_frequencies

_SLOWEST = 1e-4  # The lowest frequency, times the duration.
_BEYOND_CROSSOVER = 100.0  # How far the frequencies of a continuous loop go.
_THINNEST_LAYER = 1e-3
_AS_IF_CONTINUOUS = 1e-4  # A sample's angle at the highest of them.
_PER_DECADE, _PER_RADIAN, _FEWEST_EVEN = 12, 2.0, 16  # Frequencies, at level 0.
_SHARP, _NARROWEST = 0.2, 1e-6  # Of a pole's damping.
_PER_PEAK, _WIDTHS = 48, 12.0  # Frequencies at level 0, and how far they reach: as its sinh.
MOST_DELAY_ANGLE = 100.0
"""In radians. Beyond it the delay turns L round so fast that only its size is looked at."""


def linear_law(controller: Controller, period: Floats) -> LinearLaw:
    if controller.written:
        return linearised(controller.written, period)
    law = proportional(controller.law.k)
    return law._replace(exact=np.asarray(~controller.law.has_relay.any(axis=0)))


@lru_cache(maxsize=64)
def _probed_law(problem: Problem, name: str) -> LinearLaw:
    controller = Controller(Plants(problem, probes(problem)), name)
    return linear_law(controller, np.full(controller.source.count, controller.sample_time or 1.0))


def why_no_linear_loop(problem: Problem, name: str) -> str:
    """Empty if the controller has one."""
    if problem.has_flow or problem.is_nonlinear:
        return "the plant has a flow, or heat that depends on z"
    law = _probed_law(problem, name)
    if not (law.known.all() and law.numerator.any()):
        return "its input does not grow in proportion to a large error"
    return ""


def require_linear_loop(problem: Problem, name: str) -> None:
    reason = why_no_linear_loop(problem, name)
    if reason:
        raise InputError(
            f"{name} has no linear loop, and so no classical margins: {reason}. Use `margin` to "
            "find by simulation how far a gain or a delay can move."
        )


def require_loops_for_margins(problem: Problem) -> None:
    """Of each controller that is required to have a margin, and of at least one. Others get NaN."""
    names = list(problem.spec.controller)
    if problem.margins and all(why_no_linear_loop(problem, name) for name in names):
        require_linear_loop(problem, names[0])
    for stated in problem.spec.requirement:
        for name in names if stated.metric in problem.margins else ():
            if stated.controller in (None, name):
                require_linear_loop(problem, name)


def is_only_a_part(problem: Problem, name: str) -> bool:
    """Whether the law has more than its linear loop, such as a relay."""
    return not _probed_law(problem, name).exact.all()


def _poles(law: LinearLaw, period: float) -> Array:
    """In s, shaped (plant, loop, pole)."""
    order = law.denominator.shape[2] - 1
    companion = np.tile(np.eye(order, k=-1), (*law.denominator.shape[:2], 1, 1))
    companion[..., :1, :] = -law.denominator[..., None, 1:]
    return np.asarray(np.log(1 + np.linalg.eigvals(companion) + 1e-300j) / period)


def _damping(poles: Array) -> Floats:
    """Of one pole in each complex pair. It is infinite for all others."""
    return np.where(poles.imag > 1e-200, abs(poles.real) / np.maximum(abs(poles), 1e-300), np.inf)


class _Scales(NamedTuple):
    period: float
    highest: float
    """In rad/s."""


@lru_cache(maxsize=64)
def _scales(problem: Problem, name: str) -> _Scales:
    sample_time = problem.spec.controller[name].sample_time
    if sample_time:
        return _Scales(sample_time, math.pi / sample_time)
    plants = Plants(problem, probes(problem))
    controller, ends = Controller(plants, name), plants.ends
    per_layer = np.clip((controller.own_gain + abs(ends.a)) / ends.solved_b, 1, 1 / _THINNEST_LAYER)
    crossover = float(per_layer.max()) ** 2 * problem.extent("plant.diffusion")[1]
    highest = _BEYOND_CROSSOVER * max(crossover, 1 / problem.spec.solver.duration)
    return _Scales(_AS_IF_CONTINUOUS / highest, highest)


def frequency_range(problem: Problem, name: str) -> tuple[float, float]:
    """In rad/s. Under sampled control it ends at the Nyquist frequency."""
    return _SLOWEST / problem.spec.solver.duration, _scales(problem, name).highest


class OpenLoop:
    """Some plants under one controller. Each level is twice as fine as the one before."""

    def __init__(self, plants: Plants, name: str, level: int, is_at_start: bool = False) -> None:
        problem, self._level = plants.problem, level
        self.controller = controller = Controller(plants, name)
        self.period, highest = _scales(problem, name)
        self.loops = acting_loops(problem, name)
        quickest = math.pi / highest
        layer = math.sqrt(problem.extent("plant.diffusion")[0] * quickest)
        meshed = Meshed(plants, mesh_for_layer(problem, layer, 2**level))
        periods = np.full(plants.count, self.period)
        shifts = shifts_for_frequencies(problem, quickest) + 2 * level
        self._law = linear_law(controller, periods)
        self._plant = plant_response(
            meshed, name, periods, np.full(plants.count, quickest), shifts, is_at_start
        )
        self._response = self._plant.sampled()
        self.delay = controller.sensor.delay.max(axis=0)

    @property
    def is_stable(self) -> Array:
        return np.asarray(stability_of(self._response, self._law, self._law.known) == STABLE)

    def is_lost_by(self, delay: Floats, plants: Array) -> Array:
        """Whether each of these plants is unstable with so much further delay at any actuator."""
        plant, law = self._plant.of(plants), LinearLaw(*(part[plants] for part in self._law))
        each = np.eye(self.controller.loops)[list(self.loops)]
        found = [stability_of(plant.sampled(np.outer(delay, own)), law, law.known) for own in each]
        return np.asarray((np.array(found) == UNSTABLE).any(axis=0))

    def frequencies(self) -> Floats:
        """Rising, and shaped (frequency, plant). Some are evenly spaced, to follow the delay."""
        problem, name = self.controller.source.problem, self.controller.name
        lowest, highest = frequency_range(problem, name)
        longest = greatest_controller(problem, name).sensor.delay.max()
        even = max(_PER_RADIAN * min(highest * longest, MOST_DELAY_ANGLE), _FEWEST_EVEN)
        spaced = _PER_DECADE * math.log10(highest / lowest)
        evenly, in_logarithm = (math.ceil(count * 2**self._level) for count in (even, spaced))
        reach = highest / np.maximum(highest * self.delay / MOST_DELAY_ANGLE, 1)
        both = [
            np.outer(np.geomspace(lowest, highest, in_logarithm), np.ones(len(reach))),
            np.outer(np.arange(1, evenly) / evenly, reach),
        ]
        return np.sort(np.clip(np.vstack([*both, *self._near_resonances()]), lowest, highest), 0)

    def _near_resonances(self) -> Iterator[Floats]:
        """A law's sharp peak could lie between two of the other frequencies."""
        problem, name = self.controller.source.problem, self.controller.name
        probed = _poles(_probed_law(problem, name), self.period)
        sharp = int((_damping(probed) < _SHARP).sum(axis=-1).max(initial=0))
        if not sharp:
            return
        poles = _poles(self._law, self.period)
        order = np.argsort(_damping(poles), kind="stable")
        widths = np.sinh(np.linspace(-1, 1, _PER_PEAK * 2**self._level) * _WIDTHS)
        for pole in np.take_along_axis(poles, order[..., :sharp], -1).reshape(len(poles), -1).T:
            yield abs(pole.imag) + np.outer(
                widths, np.maximum(abs(pole.real), _NARROWEST * abs(pole))
            )

    def at(self, frequencies: Floats, plants: Array | slice = slice(None)) -> Array:
        """L, shaped (loop, frequency, plant), for each of `loops`."""
        law, count = self._law, frequencies.shape[1]
        on_the_circle = self._response._replace(neutral=np.zeros(len(self.delay)))
        *plant, numerator, denominator = (
            np.moveaxis(part[plants], 0, -1)
            for part in (*on_the_circle, law.numerator, law.denominator)
        )
        found = per_plant(self.controller.loops, len(frequencies), 2, count)
        loop_gains(Response(*plant), numerator, denominator, frequencies * self.period, found)
        own = found[list(self.loops), ..., :count]
        return np.asarray(own[:, :, 0] + 1j * own[:, :, 1])

"""Before a run: which plants a sample time leaves unstable, and the longest that leaves none."""

import math
from typing import Any

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.controllers import Controller, greatest_controller
from robust_asmc.model.draws import draw, is_seed, probes
from robust_asmc.model.modes import growth_rate
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import NOT_KNOWN, UNSTABLE
from robust_asmc.stability.linear_law import linearised, proportional
from robust_asmc.stability.linear_loop import (
    PlantResponse,
    finely_meshed,
    for_stability,
    stability_of,
)

_PLANTS, _SEARCHED = 1000, 64
_TAIL = 1e-3
_MOST_FLIPPED = 128
_SHORTEST = 1e-8  # Of the duration.
_SAMPLES_IN_DELAY = 200  # Any faster, and the delay alone decides.
_HALVINGS = 12


class _Loops:
    """Some plants under one controller. If `adapted`, its gain is k + γ / α, as in the long run."""

    def __init__(self, problem: Problem, name: str, inputs: Floats, adapted: bool) -> None:
        self.plants = Plants(problem, inputs)
        self.controller = Controller(self.plants, name)
        self.meshed = finely_meshed(self.plants, name)
        law = self.controller.law
        k, gamma, alpha = law.k, law.gamma, law.alpha
        self.gain = k + np.divide(gamma, alpha, out=np.zeros_like(k), where=adapted & (alpha > 0))
        # A gain that is too low is no matter of timing, and a relay may well hold such a plant.
        self.too_weak = np.zeros(self.plants.count, bool)
        if self.controller.is_collocated_paper:
            at_ends = self.controller.actuator.at_ends(self.gain)
            self.too_weak = growth_rate(self.meshed.chain.with_feedback(at_ends)) > 0

    def _plant(self, period: Floats) -> PlantResponse:
        return for_stability(self.meshed, self.controller.name, period, is_at_start=True)

    def at(self, period: Floats | float, plant: PlantResponse | None = None) -> Array:
        """With the actuators as they start. A `plant` for a shorter period saves making one."""
        periods, written = np.full(self.plants.count, period), self.controller.written
        law = linearised(written, periods) if written else proportional(self.gain)
        response = (plant or self._plant(periods))._replace(period=periods).sampled()
        return stability_of(response, law, law.known)

    def unstable_at(self, period: Floats | float, plant: PlantResponse | None = None) -> Array:
        return (self.at(period, plant) == UNSTABLE) & ~self.too_weak

    def limits(self) -> Floats:
        """The sample time up to which each is stable: 0 if none, and infinity if all are."""
        duration = self.plants.problem.spec.solver.duration
        shortest = np.maximum(
            _SHORTEST * duration, self.controller.sensor.delay.max(axis=0) / _SAMPLES_IN_DELAY
        )
        low, high = np.zeros(self.plants.count), np.full(self.plants.count, np.inf)
        for share in np.linspace(0, 1, 9):
            period = shortest * (duration / shortest) ** share
            high = np.where(np.isinf(high) & self.unstable_at(period), period, high)
            low = np.where(np.isinf(high), period, low)
        bracketed = (low > 0) & np.isfinite(high)
        plant = self._plant(np.where(bracketed, low, duration)) if bracketed.any() else None
        for _ in range(_HALVINGS if plant else 0):
            middle = np.sqrt(np.where(bracketed, low * np.minimum(high, 1e100), duration**2))
            unstable = self.unstable_at(middle, plant)
            low = np.where(bracketed & ~unstable, middle, low)
            high = np.where(bracketed & unstable, middle, high)
        return np.where(np.isinf(high), np.inf, low)


def _longest(problem: Problem, controller: str, drawn: Floats, adapted: bool) -> float:
    """The worst of some plants, then pushed to the corner that each of its inputs points to."""

    def limits(inputs: Floats) -> Floats:
        return _Loops(problem, controller, inputs, adapted).limits()

    tried = np.hstack([probes(problem), drawn[:, :_SEARCHED]])
    found = limits(tried)
    least, worst = found.min(), tried[:, [found.argmin()]]
    free = [n for n in problem.drawn if not is_seed(n) and n not in problem.correlated]
    free = free[:_MOST_FLIPPED]
    if free and 0 < least < math.inf:
        rows = np.array([problem.inputs.index(name) for name in free])
        sides = np.array([problem.drawn[name].support(_TAIL) for name in free])
        flipped = worst.repeat(2 * len(rows), axis=1)
        flipped[rows.repeat(2), np.arange(2 * len(rows))] = sides.ravel()
        each = limits(flipped).reshape(-1, 2)
        worst[rows, 0] = sides[np.arange(len(rows)), each.argmin(axis=1)]
        least = min(least, each.min(), limits(worst)[0])
    # Any plant of the run that is unstable there has a lower limit still.
    if 0 < least < math.inf:
        worse = _Loops(problem, controller, drawn, adapted).unstable_at(least)
        least = limits(drawn[:, worse][:, :_SEARCHED]).min() if worse.any() else least
    return float(least)


def _can_be_tested(problem: Problem, controller: str, inputs: Floats, sample_time: float) -> bool:
    """Nyquist's test needs the plant's modes, and a linear loop in the law."""
    if problem.is_nonlinear or problem.has_flow:
        return False
    loops = _Loops(problem, controller, inputs, adapted=False)
    return bool((loops.at(sample_time) != NOT_KNOWN).any())


def sample_time_limit(problem: Problem, controller: str) -> dict[str, Any] | None:
    """None for a continuous controller. Counts are among the run's first plants."""
    greatest = greatest_controller(problem, controller)
    sample_time = greatest.sample_time
    if sample_time is None:
        return None
    drawn = draw(problem, 0, min(problem.samples, _PLANTS if problem.inputs else 1))
    found: dict[str, Any] = {
        "sample_time": sample_time,
        "plants": drawn.shape[1],
        "limited": greatest.is_limited,
    }
    if not _can_be_tested(problem, controller, drawn[:, :_SEARCHED], sample_time):
        return found | {"unstable": None, "longest_stable_sample_time": None, "adapted": None}

    def under(adapted: bool) -> dict[str, Any]:
        unstable = _Loops(problem, controller, drawn, adapted).unstable_at(sample_time)
        longest = _longest(problem, controller, drawn, adapted)
        return {"unstable": int(unstable.sum()), "longest_stable_sample_time": longest}

    adapts = greatest.law.gamma.any() and greatest.law.alpha.any()
    return found | under(False) | {"adapted": under(True) if adapts else None}

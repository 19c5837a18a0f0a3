"""The paper's Theorem 1 for one plant, as docs/model.md states it."""

import math

import numpy as np

from validation.case import Keys
from validation.reference.plant import Plant
from validation.reference.terms import Term, disturbance_bound, sources
from validation.reference.values import pair

_P = math.pi**2 / 4


def is_ideal(plant: Plant, controller: Keys) -> bool:
    flaws = {"sample_time", "saturation", "min_input", "max_input"} & controller.keys()
    return not (plant.modules or plant.lag.any() or flaws)


def _jumps(term: Term, duration: float) -> bool:
    def level(time: float) -> float:
        if term.kind == "sine":
            return math.sin(math.tau * term.frequency * time + term.phase)
        if term.kind == "chirp":
            mean = (term.frequency + term.final_frequency) / 2
            return math.sin(math.tau * mean * (time - term.start) + term.phase)
        return float(np.interp(time, *term.record.T)) if term.kind == "table" else 1.0

    edges = [time for time in term.edges(duration) if 0 < time < duration]
    return term.amplitude != 0 and any(abs(level(time)) > 1e-9 for time in edges)


def theorem_bound(plant: Plant, controller: Keys, terms: list[Term], duration: float) -> float:
    """NaN where a hypothesis fails."""
    k, gamma, alpha = (pair(controller, name) for name in ("k", "gamma", "alpha"))
    (least, most), reaction = plant.diffusion.extremes, plant.reaction.extremes[1]
    imperfect = any(pair(controller, name).any() for name in ("dead_zone", "start", "adapt_start"))
    if imperfect or sources(terms) or not (is_ideal(plant, controller) and plant.diffusion.smooth):
        return math.nan
    if reaction >= _P * least or not gamma.all():
        return math.nan
    kappa = plant.b[0] * _P * max(reaction, 0) / (_P * least - max(reaction, 0)) - plant.a[0]
    spare = k - [kappa, -plant.a[1]]
    if not alpha.any():
        holds = (spare >= gamma).all() and not any(_jumps(term, duration) for term in terms)
        return 0.0 if holds else math.nan
    if not (alpha.all() and spare[0] > 0 and spare[1] >= 0):
        return math.nan
    beta = _P * least - reaction - least * _P**2 / ((k[0] + plant.a[0]) / plant.b[0] + _P)
    eta = (alpha * most * disturbance_bound(terms) ** 2 / (2 * plant.b * gamma)).sum()
    return math.sqrt(2 * eta / min(2 * beta, *alpha))

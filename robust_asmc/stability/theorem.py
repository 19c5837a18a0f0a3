"""The paper's Theorem 1. The same formulas serve one plant and a whole uncertainty set."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.expression import Expression
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.schema import Recorded
from robust_asmc.model.plants import Plants

POINCARE = math.pi**2 / 4
IMPERFECTIONS = ("dead_zone", "start", "adapt_start")


@dataclass(frozen=True)
class Bounds:
    """θ_m, θ_M, λ_M, and for each end a_m, b_m, b_M and Φ."""

    diffusion_min: Any
    diffusion_max: Any
    reaction_max: Any
    a_min: Floats
    b_min: Floats
    b_max: Floats
    disturbance: Floats

    @property
    def reaction_margin(self) -> Any:
        """Assumption 1 holds where this is positive."""
        return POINCARE * self.diffusion_min - self.reaction_max

    def least_k(self) -> Floats:
        """The bidirectional law's thresholds for k_0 and k_1. The other law needs γ_i more."""
        destabilising = np.maximum(self.reaction_max, 0)
        room = POINCARE * self.diffusion_min - destabilising
        with np.errstate(all="ignore"):
            ratio = np.where(room > 0, POINCARE * destabilising / room, np.inf)
        return np.array([ratio * self.b_max[0] - self.a_min[0], 0.0 - self.a_min[1]])

    def beta(self, k0: Any) -> Any:
        damping = (k0 + self.a_min[0]) / self.b_max[0] + POINCARE
        return self.reaction_margin - self.diffusion_min * POINCARE**2 / damping

    def rho(self, k0: Any, alpha: Floats) -> Any:
        return np.minimum(2 * self.beta(k0), alpha.min(axis=0))

    def eta(self, gamma: Floats, alpha: Floats) -> Any:
        terms = alpha * self.diffusion_max * self.disturbance**2 / (2 * self.b_min * gamma)
        return terms[0] + terms[1]


def own_bounds(plants: Plants) -> Bounds:
    b = plants.pair("plant.b")
    return Bounds(
        *plants.extremes("plant.diffusion"),
        plants.extremes("plant.reaction")[1],
        plants.pair("plant.a"),
        b,
        b,
        plants.disturbance_bound,
    )


def departures(problem: Problem, controller: str) -> list[str]:
    """What, for all plants alike, differs from the continuous, ideal loop of the theorem."""
    settings = problem.spec.controller[controller]
    found = {
        "the law is not the paper's": settings.law is not None,
        "the control is sampled": settings.sample_time is not None,
        "the control saturates": settings.is_limited,
        "the actuator lags": problem.largest("plant.actuator_lag") > 0,
        "the Peltier modules have a cooling limit": problem.spec.beam is not None,
        "the ends have a heat capacity": problem.largest("beam.end_heat_capacity") > 0,
    }
    return [reason for reason, present in found.items() if present]


def has_smooth_diffusion(problem: Problem) -> bool:
    diffusion = problem.quantities["plant.diffusion"]
    return not isinstance(diffusion, Expression) or diffusion.smooth


def term_jumps(plants: Plants, index: int, end: int) -> Any:
    """Where a disturbance term is discontinuous during the run, which breaks Assumption 4."""
    problem = plants.problem
    term, key = problem.spec.disturbance[index], f"disturbance.{index}"
    frequency = plants.scalar(f"{key}.frequency.{end}")
    jumps = (frequency > 0) & (term.kind == "square")
    for edge in ("start", "stop"):
        time = plants.scalar(f"{key}.{edge}.{end}")
        level: Any = 1.0
        if term.kind == "sine":
            level = np.sin(math.tau * frequency * time + plants.scalar(f"{key}.phase.{end}"))
        elif term.kind == "chirp" and edge == "start":
            level = np.sin(plants.scalar(f"{key}.phase.{end}"))
        elif isinstance(term, Recorded):
            level = np.interp(time, problem.tables[key]["time"], problem.tables[key]["value"])
        jumps |= (time > 0) & (time < problem.spec.solver.duration) & (np.abs(level) > 1e-9)
    return jumps & (plants.amplitude(index, end) != 0)


@dataclass(frozen=True)
class Certificate:
    """For each plant. ‖z‖² stays under an envelope E with E(0) = 2 V(0) and E' = 2η - ρ E."""

    certified: Any
    bound: Floats
    rho: Floats
    envelope_start: Floats
    gain_ceiling: Floats
    """Γ_i under the monodirectional law, and infinity under the other."""


def certify(plants: Plants, bounds: Bounds, controller: str, initial_energy: Floats) -> Certificate:
    problem, key = plants.problem, f"controller.{controller}"
    k, gamma, alpha = (plants.pair(f"{key}.{name}") for name in ("k", "gamma", "alpha"))
    least = bounds.least_k()
    monodirectional = (alpha == 0).all(axis=0) & (k >= least + gamma).all(axis=0)
    if monodirectional.any():
        for index, end in problem.terms:
            monodirectional &= ~term_jumps(plants, index, end)
    bidirectional = (alpha > 0).all(axis=0) & (k[0] > least[0]) & (k[1] >= least[1])
    certified = (
        (monodirectional | bidirectional)
        & (has_smooth_diffusion(problem) and not departures(problem, controller))
        & (not problem.sources)
        & (bounds.reaction_margin > 0)
        & (gamma > 0).all(axis=0)
        & (plants.pair(f"{key}.dead_zone") == 0).all(axis=0)
        & (plants.scalar(f"{key}.start") == 0)
        & (plants.scalar(f"{key}.adapt_start") == 0)
    )
    with np.errstate(all="ignore"):
        rho = np.where(certified & bidirectional, bounds.rho(k[0], alpha), 0.0)
        bound = np.where(bidirectional, np.sqrt(2 * bounds.eta(gamma, alpha) / rho), 0.0)
        weight = plants.admittance / gamma
        gain_terms = weight * (plants.pair(f"{key}.initial_gain") - bounds.disturbance) ** 2
        start = initial_energy + gain_terms[0] + gain_terms[1]
        ceiling = np.where(monodirectional, bounds.disturbance + np.sqrt(start / weight), np.inf)
    return Certificate(certified, np.where(certified, bound, np.nan), rho, start, ceiling)

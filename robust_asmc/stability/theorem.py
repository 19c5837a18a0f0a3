"""The paper's Theorem 1. The same formulas serve one plant and a whole uncertainty set."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.body import departures_of_plant
from robust_asmc.campaign.disturbances import INSIDE
from robust_asmc.campaign.expression import Expression
from robust_asmc.campaign.labels import ENDS
from robust_asmc.model.controllers import Controller
from robust_asmc.model.plants import Plants
from robust_asmc.model.waves import Term
from robust_asmc.words.voice import Either, Voice, said

POINCARE = math.pi**2 / 4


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
            least = np.where(room > 0, POINCARE * destabilising / room * self.b_max[0], np.inf)
        return np.array([least - self.a_min[0], 0.0 - self.a_min[1]])

    def beta(self, k0: Any) -> Any:
        damping = (k0 + self.a_min[0]) / self.b_max[0] + POINCARE
        return self.reaction_margin - self.diffusion_min * POINCARE**2 / damping

    def rho(self, k0: Any, alpha: Floats) -> Any:
        return np.minimum(2 * self.beta(k0), alpha.min(axis=0))

    def eta(self, gamma: Floats, alpha: Floats) -> Any:
        terms = alpha * self.diffusion_max * self.disturbance**2 / (2 * self.b_min * gamma)
        return terms[0] + terms[1]


def own_bounds(plants: Plants) -> Bounds:
    b = plants.ends.b
    return Bounds(
        *plants.extremes("plant.diffusion"),
        plants.extremes("plant.reaction")[1],
        plants.ends.a,
        b,
        b,
        plants.disturbance_bound,
    )


class Hypothesis(NamedTuple):
    name: str
    asks: str
    holds: Any
    """For each plant."""
    detail: Callable[[Voice], str]
    """What was found, if there is one plant."""
    margin: Any = None
    bounded: tuple[str, ...] = ()
    """Parts of the keys whose values it needs to be bounded."""
    applies: Any = True
    is_about_gains: bool = False


class Conditions:
    """The theorem's hypotheses for loops whose keys lie between `least` and `most`.

    For drawn plants those are one loop. For the whole set, `terms` are those of a few plants.
    """

    def __init__(
        self, bounds: Bounds, least: Controller, most: Controller, terms: list[Term]
    ) -> None:
        self._bounds, self._least, self._most, self._terms = bounds, least, most, terms
        self._problem = most.source.problem
        self.monodirectional = (most.law_at_ends.alpha == 0).all(axis=0)
        self.bidirectional = (least.law_at_ends.alpha > 0).all(axis=0)
        self.least_k = bounds.least_k() + np.where(self.monodirectional, most.law_at_ends.gamma, 0)

    def _plant(self) -> Hypothesis:
        departures = departures_of_plant(self._problem)
        return Hypothesis(
            "The plant",
            "The plant is the paper's: linear, without a flow, and with one capacity and one area.",
            False,
            lambda _: "; ".join(departures),
        )

    def _reaction(self) -> Hypothesis:
        bounds, diffusion = self._bounds, self._problem.quantities["plant.diffusion"]
        smooth = not isinstance(diffusion, Expression) or diffusion.smooth

        def detail(_: Voice) -> str:
            text = (
                f"λ_M = {bounds.reaction_max:.4g} must be below π² θ_m / 4 = "
                f"{POINCARE * bounds.diffusion_min:.4g}"
            )
            if "plant.length" in self._problem.quantities:
                text += ", with θ over the length squared"
            if not smooth:
                text += "; θ must be C¹, but its expression can have a kink"
            return text

        return Hypothesis(
            "Assumption 1",
            "The diffusion is smooth, and strong enough to hold the reaction.",
            (bounds.reaction_margin > 0) & smooth,
            detail,
            bounds.reaction_margin,
            ("plant.diffusion", "plant.reaction"),
        )

    def _boundary(self) -> Hypothesis:
        a, b = self._bounds.a_min, self._bounds.b_max
        # A lognormal comes down to zero but never reaches it.
        drawn = all(self._problem.extent(f"plant.b.{end}")[0] > 0 for end in (0, 1))
        is_positive = (self._bounds.b_min > 0).all(axis=0) | drawn

        def detail(_: Voice) -> str:
            text = ", ".join(f"a_{i} ≥ {a[i, 0]:.4g}, b_{i} ≤ {b[i, 0]:.4g}" for i in (0, 1))
            return text if is_positive.all() else f"{text}; b must be positive"

        return Hypothesis(
            "Assumption 2",
            "The boundary coefficients are bounded, and b is positive.",
            is_positive,
            detail,
            bounded=("plant.a.", "plant.b."),
        )

    def _bounded_disturbance(self) -> Hypothesis:
        inside = [term.table for term in self._terms if term.end == INSIDE]

        def detail(voice: Voice) -> str:
            names = ", ".join(map(voice.key, inside))
            if names:
                return f"the theorem has disturbances at the ends alone, and {names} can act inside"
            return ", ".join(f"Φ_{i} = {self._bounds.disturbance[i, 0]:.4g}" for i in (0, 1))

        asks = "The disturbance at each end stays within some bound Φ."
        return Hypothesis("Assumption 3", asks, not inside, detail, bounded=(".amplitude.",))

    def _bounded_rate(self) -> Hypothesis:
        jumps = [(term.table, term.jumps) for term in self._terms if self.monodirectional.any()]

        def detail(voice: Voice) -> str:
            names = dict.fromkeys(voice.key(table) for table, plants in jumps if plants.any())
            return f"{', '.join(names)} can jump" if names else "no disturbance jumps"

        return Hypothesis(
            "Assumption 4",
            "The disturbance has no jumps. Only the monodirectional law needs this.",
            ~np.any([plants for _, plants in jumps], axis=0),
            detail,
            bounded=("frequency.", ".bandwidth."),
            applies=self.monodirectional,
        )

    def _ideal_control(self) -> Hypothesis:
        controller, departures = self._most, self._most.departures
        flaws = {
            Either(
                "dead_zone is not 0", "there is a dead zone"
            ): controller.law_at_ends.dead_zone.any(axis=0),
            Either("start is not 0", "the control starts late"): controller.start > 0,
            Either("adapt_start is not 0", "the adaptation starts late"): controller.adapt_start
            > 0,
        }

        def detail(voice: Voice) -> str:
            present = said((flaw for flaw, plants in flaws.items() if plants.any()), voice)
            return "; ".join(departures + present) or "continuous and exact"

        asks = "The loop is the paper's: continuous, exact, unlimited, and on from the start."
        holds = ~np.any([*flaws.values()], axis=0) & (not departures)
        return Hypothesis("Ideal control", asks, holds, detail)

    def _adaptation(self) -> Hypothesis:
        return Hypothesis(
            "Adaptation",
            "Both ends adapt, by the same law.",
            (self._least.law_at_ends.gamma > 0).all(axis=0)
            & (self.monodirectional | self.bidirectional),
            lambda _: "γ must be positive, and α positive at both ends or at neither",
            is_about_gains=True,
        )

    def _gain(self, end: int) -> Hypothesis:
        k, least = self._least.law_at_ends.k[end], self.least_k[end]
        strict = ~self.monodirectional & (end == 0)

        def detail(_: Voice) -> str:
            if not np.isfinite(least[0]):
                return f"no k_{end} is enough while an assumption fails"
            relation = "above" if strict[0] else "at least"
            return f"k_{end} = {k[0]:.4g} must be {relation} {least[0]:.4g}"

        asks = f"The proportional gain at the {ENDS[end]} is high enough."
        holds = np.where(strict, k > least, k >= least)
        return Hypothesis(f"Gain k_{end}", asks, holds, detail, k - least, is_about_gains=True)

    @property
    def hypotheses(self) -> list[Hypothesis]:
        if departures_of_plant(self._problem):  # The others then have no meaning.
            return [self._plant()]
        return [
            *(self._reaction(), self._boundary(), self._bounded_disturbance()),
            *(self._bounded_rate(), self._ideal_control(), self._adaptation()),
            *map(self._gain, (0, 1)),
        ]


@dataclass(frozen=True)
class Certificate:
    """For each plant. ‖z‖² stays under an envelope E with E(0) = 2 V(0) and E' = 2η - ρ E."""

    certified: Any
    bound: Floats
    rho: Floats
    envelope_start: Floats
    gain_ceiling: Floats
    """Γ_i under the monodirectional law, and infinity under the other."""


def certify(
    plants: Plants, bounds: Bounds, controller: Controller, initial_energy: Floats
) -> Certificate:
    law, conditions = (
        controller.law_at_ends,
        Conditions(bounds, controller, controller, plants.terms),
    )
    certified, leaks = np.ones(plants.count, bool), conditions.bidirectional
    for hypothesis in conditions.hypotheses:
        certified &= hypothesis.holds | np.logical_not(hypothesis.applies)
    with np.errstate(all="ignore"):
        rho = np.where(certified & leaks, bounds.rho(law.k[0], law.alpha), 0.0)
        bound = np.where(leaks, np.sqrt(2 * bounds.eta(law.gamma, law.alpha) / rho), 0.0)
        weight = plants.admittance / law.gamma
        gain_terms = weight * (law.initial_gain - bounds.disturbance) ** 2
        start = initial_energy + gain_terms[0] + gain_terms[1]
        ceiling = np.where(leaks, np.inf, bounds.disturbance + np.sqrt(start / weight))
    return Certificate(certified, np.where(certified, bound, np.nan), rho, start, ceiling)

"""Whether the theorem covers a campaign's whole uncertainty set, and if not, why."""

from typing import Any

import numpy as np

from robust_asmc.campaign.body import departures_of_plant
from robust_asmc.campaign.disturbances import INSIDE
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.relevance import is_of_the_theorem
from robust_asmc.model.controllers import Controller
from robust_asmc.model.disturbances import terms_of
from robust_asmc.model.draws import draw
from robust_asmc.model.parts import HIGH, LOW, Extreme
from robust_asmc.model.plants import Boundary, Plants
from robust_asmc.stability.theorem import Bounds, Conditions, Hypothesis
from robust_asmc.words.voice import KEYS, Sentence

_PLANTS = 256  # A term that can jump does so for almost every plant, so a few plants tell.


def _finite(value: Any) -> float | None:
    return None if value is None or not np.isfinite(value) else np.asarray(value).item()


def _bounds(least: Extreme, most: Extreme) -> Bounds:
    problem, disturbance = least.problem, np.zeros((2, 1))
    for low, high in zip(terms_of(least), terms_of(most), strict=True):
        if low.end != INSIDE:
            disturbance[low.end] += np.maximum(-low.amplitude, high.amplitude) * low.shape_peak
    weakest, strongest = Boundary(least, "plant"), Boundary(most, "plant")
    return Bounds(
        *problem.extent("plant.diffusion", tail=0.0),
        problem.extent("plant.reaction", tail=0.0)[1],
        *(weakest.a, weakest.b, strongest.b),
        disturbance / least.pair("beam.seebeck", absent=1.0),
    )


def _for_all(problem: Problem, hypothesis: Hypothesis) -> Hypothesis:
    needed = (k for k in problem.quantities if any(part in k for part in hypothesis.bounded))
    keys = [key for key in needed if not np.isfinite(problem.extent(key, 0.0)).all()]
    if not keys:
        return hypothesis._replace(holds=bool(np.all(hypothesis.holds)))
    return hypothesis._replace(
        holds=False,
        margin=None,
        detail=lambda voice: (
            f"{', '.join(map(voice.key, keys))}: an unbounded distribution has no "
            "guarantee for the whole set. Truncate it with low and high; each drawn plant is still "
            "judged on its own"
        ),
    )


class WholeSet:
    """The theorem's hypotheses and constants for one controller. A constant may be None."""

    def __init__(self, problem: Problem, controller: str) -> None:
        self.constants: dict[str, float | None] = dict.fromkeys(("beta", "rho", "eta", "bound"))
        self.smallest_k: list[float | None] = [None, None]
        self.applies = is_of_the_theorem(problem, controller)
        law = problem.spec.controller[controller].law
        if law:
            detail = Sentence("the theorem is about that law alone").say
            self.law, self.hypotheses = law, [Hypothesis("The paper's law", "", False, detail)]
            return
        low, high = Extreme(problem, LOW, tail=0.0), Extreme(problem, HIGH, tail=0.0)
        least, most = Controller(low, controller), Controller(high, controller)
        self.law = "bidirectional" if (least.law.alpha > 0).all() else "mixed"
        self.law = self.law if most.law.alpha.any() else "monodirectional"
        some = Plants(problem, draw(problem, 0, min(problem.samples, _PLANTS)))
        with np.errstate(all="ignore"):
            bounds = _bounds(low, high)
            found = Conditions(bounds, least, most, some.terms)
            self.hypotheses = [_for_all(problem, h) for h in found.hypotheses if h.applies]
            if not departures_of_plant(problem):
                self.smallest_k = list(map(_finite, found.least_k))
            if self.covered:
                self.constants |= {
                    "beta": _finite(bounds.beta(least.law_at_ends.k[0])),
                    "bound": 0.0,
                }
            if self.covered and found.bidirectional:
                rho = bounds.rho(least.law_at_ends.k[0], least.law_at_ends.alpha)
                eta = bounds.eta(least.law_at_ends.gamma, most.law_at_ends.alpha)
                figures = {"rho": rho, "eta": eta, "bound": np.sqrt(2 * eta / rho)}
                self.constants |= {name: _finite(value) for name, value in figures.items()}

    @property
    def covered(self) -> bool:
        return all(hypothesis.holds for hypothesis in self.hypotheses)

    def to_dict(self) -> dict[str, Any]:
        hypotheses = [
            {
                "name": h.name,
                "holds": h.holds,
                "detail": h.detail(KEYS),
                "margin": _finite(h.margin),
            }
            for h in self.hypotheses
        ]
        found = {"law": self.law, "applies": self.applies, "covered": self.covered}
        return found | {"hypotheses": hypotheses, "smallest_k": self.smallest_k} | self.constants

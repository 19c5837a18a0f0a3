"""Whether the theorem covers a campaign's whole uncertainty set, and if not, why."""

import math
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.schema import INSIDE
from robust_asmc.model.draws import draw
from robust_asmc.model.plants import Plants, shape_peak
from robust_asmc.stability import theorem
from robust_asmc.stability.theorem import POINCARE, Bounds

Hypothesis = dict[str, Any]


def _pair(problem: Problem, key: str) -> tuple[Floats, Floats]:
    low, high = np.array([problem.extent(f"{key}.{end}", tail=0.0) for end in (0, 1)]).T
    return low, high


def _set_bounds(problem: Problem) -> Bounds:
    disturbance = np.zeros(2)
    for index, end in (term for term in problem.terms if term[1] != INSIDE):
        size = max(map(abs, problem.extent(f"disturbance.{index}.amplitude.{end}", tail=0.0)))
        disturbance[end] += size * shape_peak(problem, index)
    if problem.spec.beam:
        disturbance /= _pair(problem, "beam.seebeck")[0]
    return Bounds(
        *problem.extent("plant.diffusion", tail=0.0),
        problem.extent("plant.reaction", tail=0.0)[1],
        _pair(problem, "plant.a")[0],
        *_pair(problem, "plant.b"),
        disturbance,
    )


def _unbounded(problem: Problem, *fragments: str) -> list[str]:
    """The keys, among those that hold a fragment, whose values have no bound."""
    keys = [key for key in problem.quantities if any(part in key for part in fragments)]
    return [key for key in keys if not np.isfinite(problem.extent(key, tail=0.0)).all()]


def _hypothesis(name: str, holds: Any, detail: str, margin: Any = None) -> Hypothesis:
    finite = margin is not None and math.isfinite(margin)
    return {
        "name": name,
        "holds": bool(holds),
        "detail": detail,
        "margin": float(margin) if finite else None,
    }


def _unless_unbounded(keys: list[str], hypothesis: Hypothesis) -> Hypothesis:
    if not keys:
        return hypothesis
    detail = (
        f"{', '.join(keys)}: an unbounded distribution has no guarantee for the whole set. "
        "Truncate it with low and high; each drawn plant is still judged on its own"
    )
    return _hypothesis(hypothesis["name"], False, detail)


def _assumptions(problem: Problem, bounds: Bounds) -> list[Hypothesis]:
    margin, smooth = bounds.reaction_margin, theorem.has_smooth_diffusion(problem)
    reaction = (
        f"λ_M = {bounds.reaction_max:.4g} must be below π² θ_m / 4 = "
        f"{POINCARE * bounds.diffusion_min:.4g}"
    )
    if "plant.length" in problem.quantities:
        reaction += ", with θ over the length squared"
    if not smooth:
        reaction += "; θ must be C¹, but its expression can have a kink"
    robin = ", ".join(
        f"a_{end} ≥ {bounds.a_min[end]:.4g}, b_{end} ≤ {bounds.b_max[end]:.4g}" for end in (0, 1)
    )
    sizes = ", ".join(f"Φ_{end} = {bounds.disturbance[end]:.4g}" for end in (0, 1))
    if inside := ", ".join(f"disturbance.{index}" for index in problem.sources):
        sizes = f"the theorem has disturbances at the ends alone, and {inside} can act inside"
    return [
        _unless_unbounded(
            _unbounded(problem, "plant.diffusion", "plant.reaction"),
            _hypothesis("Assumption 1", margin > 0 and smooth, reaction, margin),
        ),
        _unless_unbounded(
            _unbounded(problem, "plant.a.", "plant.b."), _hypothesis("Assumption 2", True, robin)
        ),
        _unless_unbounded(
            _unbounded(problem, ".amplitude."), _hypothesis("Assumption 3", not inside, sizes)
        ),
    ]


def _bounded_rate(problem: Problem) -> Hypothesis:
    # A term that can jump does so for almost every plant, so a few plants tell.
    plants = Plants(problem, draw(problem, 0, min(problem.samples, 256)))
    jumping = [
        f"disturbance.{index}"
        for index, term in enumerate(problem.spec.disturbance)
        if any(theorem.term_jumps(plants, index, end).any() for end in term.ends)
    ]
    detail = f"{', '.join(jumping)} can jump" if jumping else "no disturbance jumps"
    return _unless_unbounded(
        _unbounded(problem, "frequency.", ".bandwidth."),
        _hypothesis("Assumption 4", not jumping, detail),
    )


def _ideal_control(problem: Problem, controller: str) -> Hypothesis:
    reasons = theorem.departures(problem, controller) + [
        f"{name} is not 0"
        for name in theorem.IMPERFECTIONS
        if problem.largest(f"controller.{controller}.{name}")
    ]
    return _hypothesis("Ideal control", not reasons, "; ".join(reasons) or "continuous and exact")


def _finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def coverage(problem: Problem, controller: str) -> dict[str, Any]:
    """The theorem's hypotheses and constants for one controller, as plain data."""
    key, constants = f"controller.{controller}", dict.fromkeys(("beta", "rho", "eta", "bound"))
    if law := problem.spec.controller[controller].law:
        other = _hypothesis("The paper's law", False, "the theorem is about that law alone")
        found = {"law": law, "covered": False, "hypotheses": [other], "smallest_k": [None, None]}
        return found | constants
    with np.errstate(all="ignore"):
        bounds = _set_bounds(problem)
        k, gamma, alpha = (_pair(problem, f"{key}.{name}") for name in ("k", "gamma", "alpha"))
        monodirectional, bidirectional = not alpha[1].any(), bool(alpha[0].all())
        least = bounds.least_k() + (gamma[1] if monodirectional else 0)
        hypotheses = _assumptions(problem, bounds) + [_bounded_rate(problem)] * monodirectional
        hypotheses += [
            _ideal_control(problem, controller),
            _hypothesis(
                "Adaptation",
                gamma[0].all() and (monodirectional or bidirectional),
                "γ must be positive, and α positive at both ends or at neither",
            ),
        ]
        for end, margin in enumerate(k[0] - least):
            strict = end == 0 and not monodirectional
            detail = (
                f"k_{end} = {k[0][end]:.4g} must be {'above' if strict else 'at least'} "
                f"{least[end]:.4g}"
            )
            if not np.isfinite(least[end]):
                detail = f"no k_{end} is enough while an assumption fails"
            holds = margin > 0 if strict else margin >= 0
            hypotheses.append(_hypothesis(f"Gain k_{end}", holds, detail, margin))
        covered = all(hypothesis["holds"] for hypothesis in hypotheses)
        if covered:
            constants |= {"beta": _finite(bounds.beta(k[0][0])), "bound": 0.0}
        if covered and bidirectional:
            rho, eta = bounds.rho(k[0][0], alpha[0]), bounds.eta(gamma[0], alpha[1])
            constants |= {
                "rho": float(rho),
                "eta": _finite(eta),
                "bound": _finite(np.sqrt(2 * eta / rho)),
            }
    return {
        "law": "monodirectional"
        if monodirectional
        else "bidirectional"
        if bidirectional
        else "mixed",
        "covered": covered,
        "hypotheses": hypotheses,
        "smallest_k": [_finite(value) for value in least],
        **constants,
    }

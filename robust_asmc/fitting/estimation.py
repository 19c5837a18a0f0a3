"""The course of a fit: search, leave out bad readings, weigh by the noise, and add up doubts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.progress import Advance
from robust_asmc.fitting import doubts
from robust_asmc.fitting.assessment import Assessment
from robust_asmc.fitting.comparison import Comparison
from robust_asmc.fitting.mix_ups import MixUp, find_mix_up
from robust_asmc.fitting.posterior import Z95, Evidence, Posterior, posterior
from robust_asmc.fitting.record import Measurement
from robust_asmc.fitting.response import RESOLUTIONS
from robust_asmc.fitting.roughness import white_level
from robust_asmc.fitting.screening import Screening
from robust_asmc.fitting.search import Objective, Optimum, RoughObjective
from robust_asmc.fitting.unknowns import Unknowns

NEGLIGIBLE_SHIFT = 0.2
"""In standard deviations. An error of this size takes half a percent off an interval's coverage."""
_SETTLED = 0.02
_MOST_REVIEWS = 5
_FAIR = 1.5
"""Weights that misjudge the noise by less than this factor in its variance may stay."""


@dataclass(frozen=True)
class Estimate:
    unknowns: Unknowns
    best: Optimum
    assessments: list[Assessment]
    """Of every experiment, in the campaign's order."""
    alone: list[Assessment]
    """The same, each at the constants that suit it best."""
    evidence: Evidence
    """With every doubt allowed for."""
    posterior: Posterior
    textbook: Floats
    """Each unknown's standard deviation if the residuals were white noise."""
    edges: Floats
    spread: list[Floats]
    rivals: list[Floats]
    bent: NDArray[np.bool_]
    level: int
    mesh_shift: float
    """How far the next finer model would move the optimum, in standard deviations."""
    mix_ups: dict[Measurement, MixUp]
    fits: bool
    """Whether the model follows the experiments that it was fitted to."""


def _evidence(assessments: list[Assessment], point: Floats) -> Evidence:
    zero = np.zeros((len(point), len(point)))
    return Evidence.of(
        point,
        sum((each.slopes.information for each in assessments), zero),
        sum((each.slopes.gradient for each in assessments), zero[0]),
        sum((each.noise.scatter for each in assessments), zero),
    )


def _by_white_noise(comparison: Comparison, point: Floats, level: int) -> Comparison:
    """Unlike the residuals' size, their roughness is well known, and blind to a poor fit."""
    noise = white_level(comparison.errors(comparison.residuals(point)))
    return comparison.at(level, 1 / np.maximum(noise, max(0.1 * noise.mean(), comparison.floor)))


def _settle(
    comparisons: list[Comparison], starts: int, advance: Advance
) -> tuple[list[Assessment], Optimum, list[Optimum]]:
    """The best optimum under weights that suit the noise, and the other optima."""
    best, *others = RoughObjective(comparisons, advance).explore(starts)
    comparisons = [_by_white_noise(each, best.point, 1) for each in comparisons]
    best = Objective(comparisons, advance).descend(best.point, tolerance=1e-4)
    fitted = [Assessment.at(each, best.point) for each in comparisons]
    if not others and all(1 / _FAIR < each.inflation < _FAIR for each in fitted):
        evidence = _evidence(fitted, best.point)
        if best.converged and evidence.sigmas(_remaining_step(fitted)) < _SETTLED:
            return fitted, best, others
    if not all(each.is_misfit for each in fitted):
        comparisons = [each.reweighted() for each in fitted]
    objective = Objective(comparisons, advance)
    best = objective.descend(best.point)
    # The rough objective may have ranked two close optima wrongly.
    others = [objective.descend(other.point, tolerance=1e-5, most=12) for other in others]
    best, *others = sorted([best, *others], key=lambda each: each.total - (each is best))
    best = best if best.converged else objective.descend(best.point)
    return [Assessment.at(each, best.point) for each in comparisons], best, others


def _step(fitted: list[Assessment], gradient: Floats) -> Floats:
    information = np.sum([each.slopes.information for each in fitted], axis=0)
    prior = fitted[0].comparison.unknowns.precision
    return np.asarray(np.linalg.lstsq(information + prior, gradient)[0])


def _remaining_step(fitted: list[Assessment]) -> Floats:
    prior = fitted[0].comparison.unknowns.precision @ fitted[0].residuals.point
    return _step(fitted, np.sum([each.slopes.gradient for each in fitted], axis=0) - prior)


def _refine(
    fitted: list[Assessment], best: Optimum, advance: Advance
) -> tuple[list[Assessment], Optimum, Floats]:
    """Go to finer models until the next would hardly move the optimum, and give that shift."""
    while True:
        level = fitted[0].comparison.level + 1
        finer = Objective([each.comparison.at(level) for each in fitted], advance)
        pairs = zip(fitted, finer.residuals(best.point), strict=True)
        change = [each.slopes.gradient_at(found) - each.slopes.gradient for each, found in pairs]
        # The finer model still has a quarter of this one's error.
        shift = _step(fitted, np.sum(change, axis=0)) * 4 / 3
        sigmas = _evidence(fitted, best.point).sigmas(shift)
        if sigmas < NEGLIGIBLE_SHIFT or level + 1 == len(RESOLUTIONS):
            return fitted, best, shift
        best = finer.descend(best.point)
        fitted = [Assessment.at(each, best.point) for each in finer.comparisons]


def _alone(found: Assessment, advance: Advance) -> Assessment:
    """What this experiment leaves open stays where it is."""
    point = found.residuals.point
    own = Objective([found.comparison], advance, centre=point).descend(point, 1e-5, most=30)
    return Assessment.at(found.comparison, own.point)


def estimate(
    problem: Problem, records: list[Measurement], starts: int, advance: Advance
) -> Estimate:
    """A product's valley is straight in logarithms, and a sum's in the values themselves."""
    found = _estimate(Unknowns(problem, records), records, starts, advance)
    if (found.bent & found.unknowns.logarithmic).any():
        linear = np.array(found.unknowns.names)[found.bent].tolist()
        second = _estimate(Unknowns(problem, records, linear), records, starts, advance)
        if second.fits and second.bent.sum() < found.bent.sum():
            return second
    return found


def _estimate(
    unknowns: Unknowns, records: list[Measurement], starts: int, advance: Advance
) -> Estimate:
    screenings = [Screening(unknowns, record) for record in records]
    everything = [Comparison(unknowns, each.first_guess(advance)) for each in screenings]
    names, reviews = {record.name for record in records if record.counts}, _MOST_REVIEWS
    while True:
        used = [each for each in everything if each.record.name in names]
        fitted, best, others = _settle(used, starts, advance)
        if reviews:
            pairs = zip(screenings, everything, strict=True)
            reviewed = [screening.reviewed(each.at(1), best.point) for screening, each in pairs]
            if reviewed != [each.record for each in everything]:
                everything, reviews = [Comparison(unknowns, each) for each in reviewed], reviews - 1
                continue
        speaking = {each.record.name for each in fitted if not each.is_silent}
        if speaking in (set(), names):
            break
        names = speaking
    fitted, best, shift = _refine(fitted, best, advance)
    point, level = best.point, fitted[0].comparison.level

    known = {each.record: each for each in fitted}
    assessments = [
        known.get(each.record) or Assessment.at(_by_white_noise(each, point, level), point)
        for each in everything
    ]
    alone = [each if [each.record] == [*known] else _alone(each, advance) for each in assessments]
    distinct = [each for each in alone if not each.record.repeats]
    sought = {each.record: find_mix_up(each, advance) for each in distinct}
    mix_ups = {record: mix_up for record, mix_up in sought.items() if mix_up}
    fits = not any(e.is_misfit or e.record in mix_ups for e in alone if e.record in known)

    evidence = _evidence(fitted if fits and speaking else [], point)
    edges, beyond = doubts.overshoot(unknowns, evidence)
    mesh_shift, spread, rivals = evidence.sigmas(shift), [], []
    bent = np.zeros(len(unknowns), bool)
    if fits and speaking:
        witnesses = [each for each in distinct if not (each.is_silent or each.record in mix_ups)]
        own = [_evidence([each], each.residuals.point).about(point) for each in witnesses]
        spread = doubts.disagreement(evidence, own, [each.record in known for each in witnesses])
        objective = Objective([each.comparison for each in fitted], advance)
        local = posterior(unknowns, evidence)
        rivals = doubts.rivals(objective, best, others, local)
        bent = doubts.bent(objective, best, evidence, local)
        to_rivals = [(rival - point) / Z95 for rival in rivals]
        evidence = evidence.widened([shift, *spread, *beyond, *to_rivals])
    elif fits:
        best = replace(best, point=unknowns.quantiles(np.array([0.5]))[:, 0], converged=True)
        evidence, edges = _evidence([], best.point), 0 * edges
    found = posterior(unknowns, evidence)
    covered = np.array([found.low, found.high, *rivals])
    return Estimate(
        unknowns=unknowns,
        best=best,
        assessments=assessments,
        alone=alone,
        evidence=evidence,
        posterior=replace(found, low=covered.min(axis=0), high=covered.max(axis=0)),
        textbook=_textbook(fitted, unknowns),
        edges=edges,
        spread=spread,
        rivals=rivals,
        bent=bent,
        level=level,
        mesh_shift=mesh_shift,
        mix_ups=mix_ups,
        fits=fits,
    )


def _textbook(fitted: list[Assessment], unknowns: Unknowns) -> Floats:
    information = unknowns.precision.copy()
    for each in fitted:
        variance = each.residuals.cost / each.record.present.sum()
        information += each.slopes.information / max(variance, 1e-12)
    return np.asarray(np.sqrt(np.abs(np.diag(np.linalg.pinv(information, hermitian=True)))))

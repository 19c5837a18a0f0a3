"""Errors that the noise does not account for. Each is a shift of the unknowns by one sigma."""

import numpy as np
import scipy
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.fitting.posterior import Z95, Evidence, Posterior
from robust_asmc.fitting.search import Objective, Optimum
from robust_asmc.fitting.unknowns import Unknowns

_CHANCE = 0.005
_AS_GOOD = Z95**2
_FAR_WORSE = 25.0
_NARROW = 0.1
_MOST_PROBED = 6


def disagreement(joint: Evidence, experiments: list[Evidence], fitted: list[bool]) -> list[Floats]:
    """The spread between the experiments' own fits, where their noise does not explain it.

    It is not divided by their number, since the next run of the rig will stray as these did.
    """
    count, identity = len(experiments), np.eye(len(joint.point))
    if count < 2:
        return []
    shifts = []
    for own, is_fitted in zip(experiments, fitted, strict=True):
        if is_fitted and sum(fitted) == 1:
            continue
        against = own if is_fitted else own.widened(list(_root(joint.covariance(identity)).T))
        # Along these axes the experiment's errors are independent.
        sizes, axes = np.linalg.eigh(against.precision)
        sizes, axes = sizes[sizes > 1], axes[:, sizes > 1]
        scores = axes.T @ against.pull / np.sqrt(sizes)
        if len(sizes) and scores @ scores > scipy.stats.chi2.isf(_CHANCE, len(sizes)):
            beyond_noise = np.sign(scores) * np.sqrt(np.maximum(scores**2 - 1, 0))
            shifts.append(axes @ (beyond_noise / np.sqrt(sizes)))
    # Student's factor, as if three more experiments had been seen: with two it would be 12.7.
    factor = scipy.special.stdtrit(count + 2, 0.975) / Z95 / np.sqrt(count - 1)
    return [factor * shift for shift in shifts]


def _root(covariance: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(sizes, 0)))


def overshoot(unknowns: Unknowns, evidence: Evidence) -> tuple[Floats, list[Floats]]:
    """Which end of its range holds each unknown back (-1, 0 or 1), and where the fit would go."""
    covariance = evidence.covariance(unknowns.precision)
    step = covariance @ (evidence.pull - unknowns.precision @ evidence.point)
    sd, point = np.sqrt(np.diag(covariance)), evidence.point
    near = np.clip(0.05 * sd, 1e-6, 0.02)
    sides = (point > unknowns.high - near) * 1.0 - (point < unknowns.low + near)
    return sides, [step] if (sides * step > Z95 * sd).any() else []


def rivals(
    objective: Objective, best: Optimum, others: list[Optimum], found: Posterior
) -> list[Floats]:
    """Points outside the intervals that fit as well: other optima, and the ends of bent valleys."""
    unknowns, points = objective.unknowns, []
    for other in others:
        if _is_outside(other.point, found):
            again = objective.descend(other.point, tolerance=1e-6, most=20)
            if again.cost < best.cost + _AS_GOOD and _is_outside(again.point, found):
                points.append(again.point)
    size = np.where(unknowns.logarithmic, 1.0, np.abs(unknowns.unscaled(best.point)))
    relative = (found.high - found.low) * unknowns.scale / np.maximum(size, 1e-30)
    for index in np.argsort(-relative)[:_MOST_PROBED]:
        if relative[index] > _NARROW:
            points += [_valley_end(objective, best, found, int(index), side) for side in (-1, 1)]
    return [point for point in points if _is_outside(point, found)]


def _valley_end(
    objective: Objective, best: Optimum, found: Posterior, index: int, side: int
) -> Floats:
    """Hold one unknown ever further out and refit the rest, for as long as that fits as well."""
    widths, last = found.high - found.low, best.point
    valley = found.correlation[index] * widths / widths[index]
    room = side * (objective.unknowns.prior_interval[index, int(side > 0)] - last[index])
    distance = side * ((found.high if side > 0 else found.low)[index] - last[index])
    while room - distance > 0.1 * widths[index]:
        distance = min(max(2 * distance, widths[index] / 2), room)
        start = last + valley * (best.point[index] + side * distance - last[index])
        probe = objective.descend(start, tolerance=1e-5, most=12, fixed=index)
        if probe.cost > best.cost + _AS_GOOD:
            break
        last = probe.point
    return last


def bent(
    objective: Objective, best: Optimum, evidence: Evidence, found: Posterior
) -> NDArray[np.bool_]:
    """The unknowns that trade off along a valley which a straight line soon leaves."""
    unknowns, groups = objective.unknowns, evidence.inseparable()
    curved = np.zeros(len(unknowns), bool)
    for group in groups:
        widest = np.argmax(np.diag(found.covariance) * group)
        step = found.covariance[widest] / np.sqrt(found.covariance[widest, widest])
        for direction in (step, -step):
            room = np.where(direction > 0, unknowns.high - best.point, best.point - unknowns.low)
            share = min(1.0, np.min(room / np.maximum(np.abs(direction), 1e-300)))
            cost = objective.cost(best.point + share * direction)
            curved |= group & (cost > best.cost + _FAR_WORSE)
    return curved


def _is_outside(point: Floats, found: Posterior) -> bool:
    return bool(((point < found.low) | (point > found.high)).any())

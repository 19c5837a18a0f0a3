"""A posterior in a campaign's own terms: [parameters] and [[correlation]] tables."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.fitting.posterior import Posterior, correlation_of
from robust_asmc.fitting.unknowns import Unknowns

Table = dict[str, Any]

_WIDEST_SIGMA = 5.0
_NEGLIGIBLE = 0.02
_TIGHT = 0.1
_MOST_TERMS = 20


def as_parameters(
    unknowns: Unknowns,
    found: Posterior,
    names: dict[int, str],
    new_name: Callable[[str], str],
    confined: bool,
) -> tuple[Table, list[Table]]:
    """The unknowns that `names` lists, as parameters of those names, and their correlations.

    Cutting each distribution off at its range would push the draws out of a narrow valley. So there
    a constant is written as a function of the others, with an error of its own. It may then
    overstep its range, unless it is `confined`.
    """
    covariance = found.covariance * np.outer(unknowns.scale, unknowns.scale)
    followers = _followers(unknowns, found, list(names))
    leaders = [index for index in names if index not in followers]
    parameters: Table = {names[index]: _distribution(unknowns, found, index) for index in leaders}
    slopes, left = _regression(covariance, followers, leaders)
    errors = [new_name(f"{names[index]}_error") for index in followers]
    for index, own, error, sd in zip(
        followers, slopes, errors, np.sqrt(np.diag(left)), strict=True
    ):
        terms = {
            leader: slope
            for leader, slope in zip(leaders, own, strict=True)
            if abs(slope) * np.sqrt(covariance[leader, leader]) > _NEGLIGIBLE * sd
        }
        parameters[error] = {"dist": "normal", "mean": 0.0, "sd": _rounded(sd, sd)}
        parameters[error] |= {"low": _rounded(-6 * sd, sd), "high": _rounded(6 * sd, sd)}
        text = _function(unknowns, found, index, terms, names, error)
        for side, end in _ends(unknowns, index).items() if confined else ():
            text = f"{'max' if side == 'low' else 'min'}({text}, {end!r})"
        parameters[names[index]] = text
    among_leaders = _ranks([names[i] for i in leaders], covariance[np.ix_(leaders, leaders)])
    return parameters, among_leaders + _ranks(errors, left)


def _regression(covariance: Floats, of: list[int], on: list[int]) -> tuple[Floats, Floats]:
    """The slopes, and the covariance that they leave."""
    across = covariance[np.ix_(on, of)]
    slopes = np.linalg.solve(covariance[np.ix_(on, on)], across).T.astype(float)
    return slopes, covariance[np.ix_(of, of)] - slopes @ across


def _followers(unknowns: Unknowns, found: Posterior, indices: list[int]) -> list[int]:
    """Those that the others all but fix, where some range would cut into that relation."""
    sd, followers = np.sqrt(np.diag(found.covariance)), list[int]()
    cut = np.minimum(found.mean - unknowns.low, unknowns.high - found.mean) < 4 * sd
    for index in sorted(indices, key=lambda index: sd[index]):
        others = [other for other in indices if other != index and other not in followers]
        if others and unknowns.names[index] not in unknowns.problem.groups:
            slopes, left = _regression(found.correlation, [index], others)
            own = np.sqrt(max(left.item(), 0))
            matters = np.abs(slopes[0]) > _NEGLIGIBLE * own
            is_cut = cut[index] or cut[others][np.abs(slopes[0]) > own].any()
            if own < _TIGHT and is_cut and matters.sum() <= _MOST_TERMS:
                followers.append(index)
    return followers


def _function(
    unknowns: Unknowns,
    found: Posterior,
    index: int,
    slopes: dict[int, float],
    names: dict[int, str],
    error: str,
) -> str:
    mean = unknowns.unscaled(found.mean)
    text = f"{mean[index] - sum(slope * mean[other] for other, slope in slopes.items()):.10g}"
    for other, slope in slopes.items():
        term = f"log({names[other]})" if unknowns.logarithmic[other] else names[other]
        text += f" {'-' if slope < 0 else '+'} {abs(slope):.10g}*{term}"
    return f"exp({text} + {error})" if unknowns.logarithmic[index] else f"{text} + {error}"


def _ends(unknowns: Unknowns, index: int) -> dict[str, float]:
    return unknowns.priors[index].model_dump(include={"low", "high"}, exclude_none=True)


def _distribution(unknowns: Unknowns, found: Posterior, index: int) -> Table:
    centre = float(unknowns.unscaled(found.centre)[index])
    sd, ends = float(found.sd[index] * unknowns.scale[index]), _ends(unknowns, index)
    if not unknowns.logarithmic[index]:
        return {"dist": "normal", "mean": _rounded(centre, sd), "sd": _rounded(sd, sd)} | ends
    if sd > _WIDEST_SIGMA and len(ends) == 2:
        # So wide that only its slope within the range matters, which a narrower one can match.
        inside = float(unknowns.unscaled(found.mean)[index])
        centre, sd = inside + (centre - inside) * (_WIDEST_SIGMA / sd) ** 2, _WIDEST_SIGMA
    median = math.exp(centre)
    table = {"median": _rounded(median, median * min(sd, 1)), "sigma": _rounded(sd, sd)}
    return {"dist": "lognormal"} | table | ends


def _rounded(value: float, sd: float) -> float:
    return round(float(value), 4 - math.floor(math.log10(sd)))


def _ranks(names: list[str], covariance: Floats) -> list[Table]:
    """With as few digits as leave the narrowest direction its width."""
    if len(names) < 2:
        return []
    correlation = (1 - 1e-9) * correlation_of(covariance) + 1e-9 * np.eye(len(names))
    slack = max(float(np.linalg.eigvalsh(correlation)[0]), 1e-9) / len(names)
    ranks, digits = 6 / np.pi * np.arcsin(correlation / 2), 2 - math.floor(math.log10(slack))
    return [
        {"between": [names[i], names[j]], "rank": round(float(ranks[i, j]), digits)}
        for i, j in zip(*np.triu_indices(len(names), 1), strict=True)
        if abs(ranks[i, j]) > _NEGLIGIBLE * slack
    ]

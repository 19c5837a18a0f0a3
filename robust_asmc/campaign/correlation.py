"""Rank correlations between parameters, through a Gaussian copula."""

import math

import numpy as np

from robust_asmc.campaign.distributions import Choice
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.ties import rank_correlation
from robust_asmc.errors import InputError
from robust_asmc.wording import blaming, suggestion

_TOLERANCE = 0.01


def bind_correlations(problem: Problem) -> None:
    pairs, drawn = problem.spec.correlation, problem.drawn
    names = [name for name in drawn if any(name in pair.between for pair in pairs)]
    matrix, seen = np.eye(len(names)), list[set[str]]()
    for index, pair in enumerate(pairs):
        with blaming(f"correlation.{index}.between", pair.between):
            for name in set(pair.between) - drawn.keys():
                raise InputError(
                    f"{name} is not a distribution in [parameters]. {suggestion(name, drawn)}"
                )
            if len(set(pair.between)) == 1 or set(pair.between) in seen:
                raise InputError("list each pair of two different parameters once.")
        seen.append(set(pair.between))
        i, j = map(names.index, pair.between)
        matrix[i, j] = matrix[j, i] = _without_ties(pair.rank)
    try:
        problem.correlated, problem.mixing = (
            tuple(names),
            np.linalg.cholesky(matrix).astype(float),
        )
    except np.linalg.LinAlgError:
        raise InputError(
            f"correlation: the ranks among {', '.join(names)} cannot hold together; a pair "
            "that is not listed counts as 0. Weaken them, or list the missing pairs."
        ) from None


def _without_ties(rank: float) -> float:
    """The correlation of normal scores that gives continuous inputs this rank correlation."""
    return 2 * math.sin(math.pi * rank / 6)


def require_reached_ranks(problem: Problem) -> None:
    """Refuse a rank that the ties of a choice weaken.

    This is for new work, and is no part of loading: stored results keep the plants that they have.
    """
    for index, pair in enumerate(problem.spec.correlation):
        first, second = (problem.drawn[name] for name in pair.between)
        if not isinstance(first, Choice) and not isinstance(second, Choice):
            continue
        reached = rank_correlation(first, second, _without_ties(pair.rank))
        if abs(reached - pair.rank) <= _TOLERANCE:
            continue
        names = " and ".join(pair.between)
        strongest = rank_correlation(first, second, math.copysign(1, pair.rank))
        with blaming(f"correlation.{index}.rank", pair.rank):
            if not strongest:
                raise InputError(
                    f"a choice of one value has no ranks, so {names} cannot be correlated. "
                    "Remove this correlation."
                )
            raise InputError(
                f"a choice has tied ranks, so {names} would be drawn with a rank correlation of "
                f"{reached:.3f}, and can have none beyond {strongest:.3f}. Correlate a continuous "
                "parameter instead, and round it with floor in an expression."
            )

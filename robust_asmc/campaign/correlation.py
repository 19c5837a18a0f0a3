"""Rank correlations between parameters, through a Gaussian copula."""

import math

import numpy as np

from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.wording import blaming, suggestion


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
        # The correlation of normal scores that gives this rank correlation.
        matrix[i, j] = matrix[j, i] = 2 * math.sin(math.pi * pair.rank / 6)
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

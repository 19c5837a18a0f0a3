"""How often blame's ± holds the exact index: `python -m validation.blame`.

Blame estimates the total Sobol indices of a metric's ranks. They are known in closed form for each
of these functions.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from robust_asmc.analysis.shares import CONFIDENCE, REACH, variance_shares
from validation.case import Floats


class Known(NamedTuple):
    metric: Callable[[Floats], Floats]
    """Of standard normal inputs shaped (plant, input)."""
    indices: Floats


def _normal_sum(*weights: float) -> Known:
    # Draws that differ in one input have the rank correlation 6/π asin(ρ/2).
    slopes = np.array(weights)
    correlations = 6 / np.pi * np.arcsin((1 - slopes**2 / (slopes @ slopes)) / 2)
    return Known(lambda inputs: inputs @ slopes, 1 - correlations)


FUNCTIONS = {
    "normal sum": _normal_sum(3, 2, 1, 1, 0.5, 0),
    "twenty inputs": _normal_sum(*0.8 ** np.arange(20)),
    # Either angle drawn afresh leaves the metric independent of what it was.
    "two phases": Known(
        lambda inputs: np.cos(2 * np.pi * stats.norm.cdf(inputs[:, :2]) @ [1, -1]),
        np.array([1.0, 1, 0, 0]),
    ),
    # A quarter of the plants diverge. The variance is 3/16, and half of the time an input
    # decides the outcome, with a variance of 1/4.
    "corner": Known(
        lambda inputs: np.where((inputs[:, :2] > 0).all(axis=1), np.inf, 0),
        np.array([2 / 3, 2 / 3, 0, 0]),
    ),
}


def trial(function: str, plants: int, seed: int) -> tuple[Floats, Floats]:
    """For each input: whether the interval holds the exact index, and its half-width."""
    metric, exact = FUNCTIONS[function]
    inputs = stats.norm.rvs(size=(plants, len(exact)), random_state=seed)
    shares, errors, _ = variance_shares(inputs, [[i] for i in range(len(exact))], metric(inputs))
    return np.abs(shares - exact) <= REACH * errors + 1e-12, REACH * errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="trials of each function and size")
    parser.add_argument("--plants", type=int, nargs="+", default=[300, 2000])
    options = parser.parse_args()
    rates = []
    for function, known in FUNCTIONS.items():
        for plants in options.plants:
            trials = [trial(function, plants, seed) for seed in range(options.seeds)]
            # The interval of an input without influence holds its index far too easily.
            covered, reaches = np.array(trials).transpose(1, 0, 2)[..., known.indices > 0.01]
            rates.append(covered.ravel())
            print(
                f"{function}, {plants:,} plants: {covered.sum():.0f} of {covered.size} intervals "
                f"hold the index, with a median ± of {np.median(reaches):.3f}",
                flush=True,
            )
    held = np.concatenate(rates)
    print(f"In all: {held.sum():,.0f} of {held.size:,}, or {held.mean():.1%}")
    raise SystemExit(int(held.mean() < CONFIDENCE))


if __name__ == "__main__":
    main()

"""Exact, distribution-free intervals for independent draws, and the samples that they need."""

import bisect
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from robust_asmc.arguments import plain, require_whole
from robust_asmc.arrays import Estimate, Floats
from robust_asmc.errors import InputError


def require_share(name: str, value: float) -> None:
    if not 1e-100 < value < 1:
        raise InputError(f"{name} = {value}: give a share between 0 and 1, such as 0.95.")


def proportion(count: int, total: int, confidence: float, independent: bool = True) -> Estimate:
    """With the Clopper-Pearson interval."""
    low = high = math.nan
    if independent and total:
        low, high = _cached_interval(int(count), int(total), confidence)
    return {"estimate": count / total if total else math.nan, "low": low, "high": high}


def _exact_interval(count: float, total: int, confidence: float) -> tuple[float, float]:
    outside, misses = (1 - confidence) / 2, total - count
    return (
        float(scipy.special.betaincinv(count, misses + 1, outside)) if count else 0.0,
        float(scipy.special.betainccinv(count + 1, misses, outside)) if misses else 1.0,
    )


def chance_of_at_least(count: Any, total: int, share: float) -> Any:
    """Binomial. `scipy.stats` has it too, but importing that would add 0.3 s to every run."""
    inside = scipy.special.betainc(
        np.clip(count, 1, total), np.maximum(total - count, 0) + 1, share
    )
    return np.where(count > total, 0.0, np.where(count > 0, inside, 1.0))[()]


def chance_of_at_most(count: Any, total: int, share: float) -> Any:
    inside = scipy.special.betaincc(np.maximum(count, 0) + 1, np.maximum(total - count, 1), share)
    return np.where(count < 0, 0.0, np.where(count < total, inside, 1.0))[()]


def order_statistic(values: Floats, share: float) -> Any:
    """A quantile along the last axis that is one of the values, so that infinity is no trouble."""
    return np.quantile(values, share, axis=-1, method="inverted_cdf")


def _ranks(samples: int, share: float, confidence: float) -> Estimate:
    """Each side fails with at most half of the allowed chance."""
    low = high = math.nan
    if share < 1:  # The largest value has no interval.
        sided = (1 + confidence) / 2
        low = (tolerance_order(samples, 1 - share, sided) or math.nan) - 1
        high = samples - (tolerance_order(samples, share, sided) or math.nan)
    places = np.arange(samples, dtype=float)
    return {"estimate": order_statistic(places, share), "low": low, "high": high}


def quantile(
    ordered: Floats, share: float, confidence: float, independent: bool = True
) -> Estimate:
    """Along the last axis, which is sorted, with the interval between two order statistics."""
    found = {}
    for name, rank in _cached_ranks(ordered.shape[-1], share, confidence).items():
        known = name == "estimate" or (independent and not math.isnan(rank))
        found[name] = plain(
            ordered[..., int(rank)] if known else np.full(ordered.shape[:-1], np.nan)
        )
    return found


def tolerance_order(samples: int, coverage: float, confidence: float) -> int:
    """The r for which the r-th largest value is the tightest valid bound; 0 if none is."""
    return bisect.bisect_left(
        range(1, samples + 1),
        True,
        key=lambda order: chance_of_at_least(order, samples, 1 - coverage) < confidence,
    )


def tolerance_bound(values: Floats, coverage: float, confidence: float) -> float:
    """NaN if the values are too few."""
    order = _cached_order(len(values), coverage, confidence)
    return float(np.sort(values)[-order]) if order else math.nan


def samples_needed(coverage: float = 0.95, confidence: float = 0.95, order: int = 1) -> int:
    """The plants needed for a one-sided, distribution-free tolerance bound (Wilks).

    Parameters
    ----------
    coverage
        The share of all plants that is to stay below the bound.
    confidence
        The probability that it does.
    order
        Which value is the bound: 1 for the largest, 2 for the second largest, and so on.

    Examples
    --------
    >>> ra.samples_needed(coverage=0.99)
    299
    """
    require_share("coverage", coverage)
    require_share("confidence", confidence)
    require_whole("order", order, 1, 10**15)
    return _cached_samples(coverage, confidence, order)


def _least(enough: Callable[[int], bool], most: float = math.inf) -> int | None:
    """The least positive whole number that is enough; None if the search passes `most`."""
    short, ample = 0, 1
    while not enough(ample):
        short, ample = ample, 2 * ample
        if ample > most:
            return None
    while ample - short > 1:
        middle = (short + ample) // 2
        short, ample = (short, middle) if enough(middle) else (middle, ample)
    return ample


def _fewest_samples(coverage: float, confidence: float, order: int) -> int:
    def enough(below: int) -> bool:
        return bool(scipy.special.betainc(float(order), float(below), 1 - coverage) >= confidence)

    return order - 1 + (_least(enough) or 0)


def samples_for_accuracy(
    accuracy: float, confidence: float = 0.95, probability: float = 0.5
) -> int:
    """The plants needed to know a probability to within ± `accuracy`, by the exact interval.

    Parameters
    ----------
    accuracy
        The largest distance from the estimate to either end of its interval.
    confidence
        The interval's confidence.
    probability
        The probability that you expect. The default is the hardest to measure.

    Examples
    --------
    >>> ra.samples_for_accuracy(0.01, probability=0.05)
    2181
    """
    for name, value in [
        ("accuracy", accuracy),
        ("confidence", confidence),
        ("probability", probability),
    ]:
        require_share(name, value)

    def enough(samples: int) -> bool:
        low, high = _exact_interval(samples * probability, samples, confidence)
        return bool(max(probability - low, high - probability) <= accuracy)

    samples = _least(enough, 1e15)
    if not samples:
        raise InputError(f"accuracy = {accuracy}: no campaign reaches this. Use `rare` instead.")
    return samples


def columns_of(name: str, estimate: Estimate) -> dict[str, float]:
    return {
        name: estimate["estimate"],
        f"{name}_low": estimate["low"],
        f"{name}_high": estimate["high"],
    }


# The points of a sweep ask the same again and again.
_cached_interval, _cached_samples = lru_cache(4096)(_exact_interval), lru_cache(_fewest_samples)
_cached_ranks, _cached_order = lru_cache(4096)(_ranks), lru_cache(4096)(tolerance_order)

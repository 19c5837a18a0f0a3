"""Statistics of sampled populations, against the reference on the very same plants.

Fails if the median or the 95% quantile of the ultimate bound is off by over 2% without a warning.
"""

import argparse
import sys
import time
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import robust_asmc as ra
from validation.cache import FOLDER
from validation.case import Floats
from validation.generator.populations import population
from validation.judge import TOLERANCE
from validation.reference.memo import remembered
from validation.reference.population import ultimate_bounds
from validation.selection import add_selection, each_selected

QUANTILES, PLANT_TOLERANCE = (0.5, 0.95), 0.025
DEGREE, FINENESS = 4, 3.0


def _errors(found: Floats, true: Floats, floor: float) -> Floats:
    """Relative to the true value or the floor, and 0 where both diverged."""
    with np.errstate(all="ignore"):
        return np.where(
            found == true, 0.0, np.nan_to_num((found - true) / np.maximum(true, floor), nan=-1)
        )


@dataclass(frozen=True)
class Comparison:
    number: int
    traits: tuple[str, ...]
    bounds: Floats
    reference: Floats
    warned: bool
    seconds: float
    floor: float = 0.0
    """A bound under this has vanished."""

    @property
    def errors(self) -> Floats:
        """Of each of the quantiles."""
        both = (self.bounds, self.reference)
        return _errors(
            *(np.quantile(b, QUANTILES, method="inverted_cdf") for b in both), self.floor
        )

    @property
    def share_off(self) -> float:
        return float(
            np.mean(np.abs(_errors(self.bounds, self.reference, self.floor)) > PLANT_TOLERANCE)
        )

    @property
    def is_off(self) -> bool:
        return bool(np.abs(self.errors).max() > TOLERANCE)

    @property
    def verdict(self) -> str:
        return "warned" if self.warned else "silently off" if self.is_off else "right"

    def __str__(self) -> str:
        median, high = self.errors
        return (
            f"{self.number:3}: median {median:+7.2%}, 95% {high:+7.2%}, {self.share_off:6.1%} of "
            f"plants off, {self.seconds:5.1f} s, {self.verdict} ({', '.join(self.traits)})"
        )


def compare(number: int, cache: Path | None = FOLDER) -> Comparison:
    case, begun = population(number), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ra.AccuracyWarning)
        results = ra.run(ra.Campaign(case.data), workers=1)
    seconds = time.perf_counter() - begun
    warned = any(issubclass(warning.category, ra.AccuracyWarning) for warning in caught)
    plants = results["inputs"].to_pandas()[list(case.data["parameters"])].to_dict("records")
    reference = np.array(remembered(cache, ultimate_bounds, case, plants, DEGREE, FINENESS))
    bounds = results["ultimate_bound"].values.ravel()
    floor = 1e-6 * float(results["peak_norm"].min())
    return Comparison(number, case.traits, bounds, reference, warned, seconds, floor)


def totals(comparisons: list[Comparison]) -> str:
    warned = [c for c in comparisons if c.warned]
    off = [c.number for c in comparisons if c.verdict == "silently off"]
    slowest = max(comparisons, key=lambda c: c.seconds)
    return (
        f"{len(comparisons)} populations, {len(comparisons) - len(warned) - len(off)} right\n"
        f"{len(off)} silently off by over {TOLERANCE:.0%}: {off}\n"
        f"{len(warned)} warned, of which {sum(c.is_off for c in warned)} were off\n"
        f"{np.mean([c.share_off for c in comparisons]):.1%} of all plants off by over "
        f"{PLANT_TOLERANCE:.1%}\n{sum(c.seconds for c in comparisons):.0f} s in the product, "
        f"at most {slowest.seconds:.1f} s (population {slowest.number})"
    )


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.populations", description=__doc__)
    add_selection(parser, count=60)
    arguments = parser.parse_args(words)
    if arguments.show is not None:
        case = population(arguments.show)
        print(f"# {', '.join(case.traits)}\n{case.toml()}", end="")
        return 0
    comparisons = []
    for comparison in each_selected(partial(compare, cache=arguments.cache), arguments):
        comparisons.append(comparison)
        print(comparison, flush=True)
    print(f"\n{totals(comparisons)}")
    return int(any(comparison.verdict == "silently off" for comparison in comparisons))


if __name__ == "__main__":
    sys.exit(main())

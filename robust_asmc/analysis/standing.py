"""Where one controller stands at one value of a margin's key, plant by plant."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from robust_asmc.analysis.outcomes import Outlook, outlook_of
from robust_asmc.analysis.selection import per_run
from robust_asmc.arrays import Array
from robust_asmc.campaign.goals import Requirement
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.controllers import greatest_loop
from robust_asmc.outputs import STABLE, UNSTABLE, Trend
from robust_asmc.words.rounding import percent


@dataclass(frozen=True)
class Demand:
    """A requirement of the campaign, or stability if `metric` is None."""

    metric: str | None
    limit: float | None
    probability: float
    confidence: float

    @classmethod
    def of(cls, requirement: Requirement) -> "Demand":
        return cls(**requirement.model_dump(exclude={"controller"}))

    def claim(self, uncertain: bool) -> str:
        what = f"{self.metric} ≤ {self.limit:g}" if self.metric else "stability"
        return f"{what} for {percent(self.probability)} of plants" if uncertain else what


@dataclass(frozen=True)
class Standing:
    """Flags are shaped (demand, plant)."""

    failed: Array
    left_open: Array
    needed_duration: float

    @classmethod
    def of(cls, results: xr.Dataset, problem: Problem, demands: list[Demand]) -> "Standing":
        """`results` hold one controller."""
        plants = outlook_of(results).of(0)
        flags = [
            _stability(results, problem, plants)
            if demand.metric is None or demand.limit is None
            else outlook_of(results, demand.metric).of(0).against(demand.limit)
            for demand in demands
        ]
        failed, left_open = np.array(flags).swapaxes(0, 1)
        return cls(failed, left_open, plants.duration_for(left_open.any(axis=0)))


def _stability(results: xr.Dataset, problem: Problem, plants: Outlook) -> tuple[Array, Array]:
    """The plants that are not stable, and those of which the run cannot tell."""
    name = str(results["controller"].values[0])
    linear, rate, ceiling, runaway = (
        per_run(results, variable)[0]
        for variable in ("linear_stable", "growth_rate", "comparison_bound", "gain_runaway")
    )
    greatest = greatest_loop(problem, name)
    limited, adapts = greatest.is_limited, greatest.law.gamma.any()
    # A stable linear loop stays bounded under a bounded relay, however slowly it settles.
    proven = np.isfinite(ceiling) | (linear == STABLE) & (not (limited or adapts))
    # Limits turn the growth of an oscillation into a lasting cycle, which is not stability.
    cycles = limited & (linear == UNSTABLE) & ~(rate >= 0)
    failed = plants.diverged | ~proven & (
        (plants.trend == Trend.UNSTABLE) | cycles | (runaway == 1)
    )
    return failed, ~failed & ~proven & np.isin(plants.trend, (Trend.RISING, Trend.UNCLEAR))

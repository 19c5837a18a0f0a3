"""What the length of the run leaves open, in words."""

from collections.abc import Collection

import numpy as np

from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.arrays import Array
from robust_asmc.metrics import Metric
from robust_asmc.outputs import Trend
from robust_asmc.results.run import Run
from robust_asmc.words.voice import Either, LongerRun, Sentence


def causes(plants: Outcomes, chosen: Array) -> str:
    """As "3 diverged, 1 still rising"."""
    trend = plants.trend[chosen & ~plants.diverged]
    counts = {
        "diverged": (chosen & plants.diverged).sum(),
        "unstable": (trend == Trend.UNSTABLE).sum(),
        "still rising": (trend == Trend.RISING).sum(),
        "still falling": np.isin(trend, (Trend.FALLING, Trend.DIED_AWAY)).sum(),
        "too early to tell": (trend == Trend.UNCLEAR).sum(),
    }
    return ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)


def duration_for_all(plants: Outcomes) -> float:
    return plants.duration_for(plants.unsettled(), spared=len(plants.trend) // 1000)


def unsettled_note(plants: Outcomes, metric: str = "ultimate_bound") -> Sentence | None:
    """None if all have settled or diverged. A metric of the run itself minds only growth."""
    unsettled = plants.unsettled()
    growing = np.isin(plants.trend, (Trend.RISING, Trend.UNSTABLE))
    if not (
        (unsettled if Metric.named(metric).output.long_run else growing) & ~plants.diverged
    ).any():
        return None
    return Sentence(
        f"{unsettled.sum():,} of {len(unsettled):,} plants had not settled "
        f"({causes(plants, unsettled)}), so their values hold for this run only.",
        LongerRun(duration_for_all(plants)),
    )


def horizon_notes(
    run: Run, masks: Array | None = None, told: Collection[str] = ()
) -> list[Sentence]:
    """Of the plants that `masks`, shaped (controller, sample), chooses.

    The reader knows already of the unsettled plants of the controllers in `told`.
    """
    plants, runaway, notes = outcomes(run.read), run.read("gain_runaway") == 1, []
    for index, name in enumerate(run.controllers):
        chosen = index, slice(None) if masks is None else masks[index]
        own, running = plants.at(chosen), runaway[chosen]
        if (running & ~own.diverged).any():
            remedy = Sentence("The error there is still growing, or dies away very slowly.")
            if "sample_time" in run.campaign.data["controller"][name]:
                zone = Either("dead_zone", "the dead zone")
                remedy = Sentence(
                    "If chatter feeds it, lower gamma / alpha, widen ", zone, ", or sample faster."
                )
            count = f"{running.sum():,} of {len(running):,}"
            notes.append(Sentence(f"{name}: a gain runs away in {count} plants. ", remedy))
        if name not in told and (note := unsettled_note(own)):
            notes.append(Sentence(f"{name}: ", note))
    return notes

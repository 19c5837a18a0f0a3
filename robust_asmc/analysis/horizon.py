"""What became of the plants after the written run, and what is left open, in words."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from robust_asmc.analysis.outcomes import NOT_FOLLOWED, Outcomes, outcomes
from robust_asmc.arrays import Array, is_among
from robust_asmc.campaign.disturbances import DISTURBANCE, SETPOINTS
from robust_asmc.metrics import BOUND, Metric
from robust_asmc.outputs import AT_MOST, MEASURED, OUTPUTS, SETTLING, Fate, Needs, Trend
from robust_asmc.results.run import Run
from robust_asmc.stability.loop_gain import is_only_a_part, why_no_linear_loop
from robust_asmc.words.messages import counted, listing
from robust_asmc.words.rounding import rounded
from robust_asmc.words.voice import Either, LongerRun, OutputName, Sentence, Voice

NEVER_FOLLOWED = (
    " An earlier release stored plants that it never followed beyond their run, so their long run "
    "is not known. Run the campaign again."
)
_NORMS_SETTLING = (
    " An earlier release stored the settling time of the norm, and not that of the error. Run the "
    "campaign again."
)
_OF_THE_LINEAR_PART = " This is of the law's linear part alone, without any switching term."
_REPLAYED = {"table": "recorded disturbance", "chirp": "chirp"}


def causes(plants: Outcomes, chosen: Array) -> str:
    """As "3 diverged, 1 still rising"."""
    never_followed = chosen & plants.never_followed()
    is_near_limit = chosen & (plants.error > 0) & ~plants.unsettled()
    trend = plants.trend[chosen & ~plants.diverged & ~never_followed & ~is_near_limit]
    counts = {
        "diverged": (chosen & plants.diverged).sum(),
        "unstable": (trend == Trend.UNSTABLE).sum(),
        "still rising": (trend == Trend.RISING).sum(),
        "still falling": is_among(trend, (Trend.FALLING, Trend.DIED_AWAY)).sum(),
        "with no clear trend": (trend == Trend.UNCLEAR).sum(),
        "within the solver's error of the limit": is_near_limit.sum(),
        "never followed": never_followed.sum(),
    }
    return ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)


def advice_for_all(plants: Outcomes) -> LongerRun:
    return plants.advice(plants.unsettled(), spared=len(plants.trend) // 1000)


def _if_never_followed(plants: Outcomes) -> str:
    """A sentence to append, or nothing."""
    if not (plants.metric.output.long_run and plants.never_followed().any()):
        return ""
    if plants.metric.is_settling_at_setpoint:
        return _NORMS_SETTLING
    return NEVER_FOLLOWED


class Course(NamedTuple):
    """Sentences to append, on what became of the plants whose written run is not their long run."""

    plants: Outcomes

    def say(self, voice: Voice) -> str:
        if self.plants.metric.output.is_last_time:
            return self._of_last_time(voice) + _if_never_followed(self.plants)
        return self._of_bound(voice) + _if_never_followed(self.plants)

    def _of_bound(self, voice: Voice) -> str:
        plants, parts = self.plants, list[str]()
        metric = plants.metric if plants.metric.is_followed else BOUND
        is_seen = is_among(plants.fate, (*MEASURED, Fate.FALLS))
        falls = is_among(plants.trend, (Trend.FALLING, Trend.DIED_AWAY))
        reached = plants.low if metric.is_turned else plants.high
        groups = {
            "diverges": (plants.fate == Fate.DIVERGES) & ~plants.diverged,
            "rises": is_seen & (plants.trend == Trend.RISING),
            "falls": is_seen & falls & np.isfinite(reached),
        }
        groups["falls"] &= metric.turned(reached) < metric.turned(plants.value)
        opening = f"In a longer simulation, {voice.the(metric.name)}"
        for verb, chosen in groups.items():
            if chosen.any():
                text = f"{'It' if parts else opening} {verb}"
                level = voice.measured(rounded(metric.turned(reached[chosen].max())), metric.name)
                if len(chosen) > 1:
                    text += f" in {counted(int(chosen.sum()), 'plant')}"
                    level = f", to {level} at worst" if chosen.sum() > 1 else f", to {level}"
                else:
                    level = f" to {level}"
                parts.append(text if verb == "diverges" else text + level)
        return "".join(f" {sentence}." for sentence in parts)

    def _of_last_time(self, voice: Voice) -> str:
        plants, name, parts = self.plants, self.plants.metric.name, []
        is_later = plants.trend == Trend.RISING
        seen = plants.metric.turned(plants.high) if plants.metric.is_turned else plants.low
        ends, never_ends = is_later & np.isfinite(seen), is_later & np.isinf(seen)
        if ends.any():
            latest = voice.measured(rounded(seen[ends].max()), name)
            parts.append(
                f"is later than the end of the run in {counted(int(ends.sum()), 'plant')}, "
                f"with {latest} at worst"
            )
        if never_ends.any():
            parts.append(f"is infinite in {counted(int(never_ends.sum()), 'plant')}")
        return f" In a longer simulation, {voice.the(name)} {listing(parts)}." if parts else ""


def grounds(plants: Outcomes, passing: Array) -> str:
    """A sentence to append, on what shows that these plants stay within their limit for ever."""
    if not passing.any() or (plants.fate == NOT_FOLLOWED).any():
        return ""
    is_proven = passing & is_among(plants.fate, (Fate.PROVEN, Fate.OPEN))
    is_measured = passing & ~is_proven
    proven, measured = int(is_proven.sum()), int(is_measured.sum())
    longest = f"{plants.followed_for[is_measured].max(initial=0):,.10g} s"
    if len(passing) == 1:
        return " The long run is proven." if proven else f" The plant was simulated for {longest}."
    text = f" The long run is proven for {counted(proven, 'plant')}." if proven else ""
    if measured:
        text += f" The long run was measured on {counted(measured, 'plant')}, "
        text += f"by simulating up to {longest}."
    return text


def provisos(run: Run, controller: int, metric: Metric) -> str:
    """Sentences to append, on what a finding about a margin or the long run rests on."""
    if metric.output.needs is Needs.LINEAR_LOOP:
        problem, name = run.campaign.problem, run.controllers[controller]
        has_loop = name in problem.spec.controller and not why_no_linear_loop(problem, name)
        is_a_part = has_loop and is_only_a_part(problem, name)
        return _OF_THE_LINEAR_PART if is_a_part else ""
    data = run.campaign.data
    if data["solver"].get("follow_for") == 0:
        return " The plants were never followed beyond their run, as the campaign asks."
    played = {term.get("kind") for term in data.get(DISTURBANCE, []) if "period" not in term}
    played |= {term.get("kind") for term in data.get(SETPOINTS, [])} - {"table"}
    kinds = sorted(played & _REPLAYED.keys())
    if kinds and (run.read("followed_for")[controller] > run.campaign.settings.duration).any():
        signals = " or ".join(map(_REPLAYED.__getitem__, kinds))
        return f" After its end, the last part of each {signals} was repeated back and forth."
    return ""


def unsettled_note(plants: Outcomes) -> Sentence | None:
    """None if all have settled or diverged. A built-in metric of the run minds only growth."""
    metric, unsettled = plants.metric, plants.unsettled()
    if metric.output.has_a_stop:
        return None
    if metric.output.long_run and plants.never_followed().all():
        return Sentence(_if_never_followed(plants).strip())
    only_grows = metric.output.is_last_time or metric.output.is_peak
    if only_grows:  # Only an open plant's value can still change.
        unsettled = plants.fate == Fate.OPEN
    minded = unsettled
    if metric.name in OUTPUTS and not metric.output.long_run:
        minded = is_among(plants.trend, (Trend.RISING, Trend.UNSTABLE))
    if not (minded & ~plants.diverged).any():
        return None
    count = f"{unsettled.sum():,} of {len(unsettled):,} plants"
    finding = Sentence(
        f"{count} had not settled when the run ended ({causes(plants, unsettled)}), so a longer "
        "run would give them other values."
    )
    if only_grows:
        finding = Sentence(
            f"For {count} the run is too short to show that ",
            OutputName(metric.name),
            " is final.",
        )
    return Sentence(
        finding,
        Course(plants),
        plants.advice(unsettled & (plants.fate <= Fate.OPEN), spared=len(unsettled) // 1000),
    )


def horizon_notes(
    run: Run, masks: Array | None = None, told: Collection[str] = ()
) -> list[Sentence]:
    """Of the plants that `masks`, shaped (controller, sample), chooses.

    The reader knows already of the unsettled plants of the controllers in `told`.
    """
    plants, notes = outcomes(run.read), []
    # With a set-point, a norm that seems steady can hide an error that is still outside its band.
    errors = outcomes(run.read, run.metric(SETTLING)) if run.has_setpoint else None
    runaway = (run.read("gain_runaway") == 1) & ~is_among(plants.fate, (*MEASURED, *AT_MOST))
    for index, name in enumerate(run.controllers):
        chosen = index, slice(None) if masks is None else masks[index]
        own, running = plants.at(chosen), runaway[chosen]
        if (running & ~own.diverged).any():
            remedy = Sentence("In those the error is still growing, or dies away very slowly.")
            if "sample_time" in run.campaign.data["controller"].get(name, ()):
                zone = Either("dead_zone", "the dead zone")
                remedy = Sentence(
                    "If chatter feeds it, lower gamma / alpha, widen ", zone, ", or sample faster."
                )
            count = f"{running.sum():,} of {len(running):,}"
            notes.append(Sentence(f"{name}: a gain runs away in {count} plants. ", remedy))
        note = unsettled_note(own)
        if note is None and errors is not None:
            note = unsettled_note(errors.at(chosen))
        if note and name not in told:
            notes.append(Sentence(f"{name}: ", note))
    return notes

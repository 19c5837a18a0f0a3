"""How far one key can move before the requirements fail."""

import math
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from robust_asmc.accuracy.cautions import accuracy_warnings
from robust_asmc.analysis import intervals
from robust_asmc.analysis.outcomes import duration_advice
from robust_asmc.analysis.standing import Demand
from robust_asmc.arguments import require_whole
from robust_asmc.campaign.campaign import Campaign, CampaignLike, as_campaign, problem_of
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.varying import (
    controller_of,
    label_text,
    point_text,
    problem_at,
    require_variable,
)
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.progress import show_progress
from robust_asmc.errors import InputError, warn
from robust_asmc.studies.margin.bracket import confident_counts, observed_counts
from robust_asmc.studies.margin.result import ControllerMargin, FirstFailure, Margins
from robust_asmc.studies.margin.search import Search, Span, demands_of
from robust_asmc.wording import require_controller
from robust_asmc.words.rounding import percent


def margin(
    campaign: CampaignLike,
    key: str,
    start: float,
    stop: float,
    *,
    controller: str | None = None,
    points: int = 21,
    probability: float = 0.95,
    confidence: float = 0.95,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Margins:
    """Find how far one key can move from `start` towards `stop` before the requirements fail.

    Parameters
    ----------
    campaign
        A campaign, or the path of its file. A controller with no requirement must stay stable.
    key
        Any that `Campaign.replace` takes, or ``"uncertainty"``, which stretches every distribution
        and field about its median.
    start, stop
        The range. Either may be the larger.
    controller
        Search for this one only. By default it is each that the key affects.
    points
        The values scanned before refining. A failure that lies wholly between two can be missed.
    probability, confidence
        For stability: the share of plants that must be stable, and the bracket's confidence.
        Requirements have their own.
    workers, client, progress
        As for `run`.

    Returns
    -------
    Margins
        For each controller the bracket ``low`` and ``high``, the ``curve`` of the passing share,
        the ``first_failure`` and a ``statement``. Its ``replay`` shows the first plant to fail.

    Examples
    --------
    >>> found = margin("quickstart.toml", "uncertainty", 0, 2)  # doctest: +SKIP
    >>> found["bidirectional"].low  # doctest: +SKIP
    >>> plots.margin(found)  # doctest: +SKIP
    """
    campaign, span = as_campaign(campaign), _span(start, stop)
    names = _controllers(problem_of(campaign), key, controller)
    campaign = _narrowed(campaign, names, key)
    problem = problem_of(campaign)
    require_whole("points", points, 2, 1000)
    intervals.require_share("probability", probability)
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence = {confidence}: give a share from 0.5 to under 1.")
    stability = Demand(None, None, probability, confidence)
    uncertain, doubt = _randomness(problem, key, span)
    demands = {name: demands_of(problem, name, stability) for name in names}
    counts = {
        name: confident_counts(own, problem.samples, points)
        if uncertain and not doubt
        else observed_counts(own, problem.samples)
        for name, own in demands.items()
    }
    with (
        open_executor(workers, client) as executor,
        show_progress(progress, "Values", None) as step,
    ):
        search = Search(problem, key, span, stability, counts, executor, step, span.scan(points))
        search.run()
        found = {name: _finding(search, name, demands[name], uncertain, doubt) for name in names}
        doubts = [message for name in names for message in _accuracy(search, name)]
    for message in doubts:
        warn(message)
    invalid = search.invalid and {
        "value": span.value(search.invalid[0]),
        "reason": search.invalid[1],
    }
    extent = key, span.start, span.stop, span.logarithmic, problem.samples
    return Margins(*extent, found, invalid, doubts, campaign)


def _span(start: Any, stop: Any) -> Span:
    for value in (start, stop):
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not abs(cast(float, value)) < 1e300
        ):
            raise InputError(f"the range has the end {value!r}. Give two finite numbers.")
    if start == stop:
        raise InputError(f"the range starts and ends at {start}. Give two different values.")
    return Span(float(start), float(stop))


def _controllers(problem: Problem, key: str, wanted: str | None) -> list[str]:
    require_variable(problem, key)
    if key.startswith("requirement.") and not key.endswith(".limit"):
        raise InputError(f"{key}: the search rests on this, so it cannot move. Sweep it instead.")
    require_controller(wanted, problem.spec.controller)
    if (owner := controller_of(problem, key)) and wanted not in (None, owner):
        raise InputError(f"{key} does not affect {wanted}. Vary a key of that controller.")
    return [name for name in problem.spec.controller if (owner or wanted) in (None, name)]


def _narrowed(campaign: Campaign, names: list[str], key: str) -> Campaign:
    """Without the other controllers, which every pilot would run, if the plants stay the same."""
    problem = problem_of(campaign)
    others = [name for name in campaign.controllers if name not in names]
    if not others or key.startswith("requirement.") or problem.spec.sampler == "sobol":
        return campaign
    stated = problem.data.get("requirement", [])
    kept = [table for table in stated if table.get("controller") not in others]
    removed = dict.fromkeys(f"controller.{name}" for name in others)
    try:
        return campaign.replace(removed, requirement=kept or None, tune=None)
    except InputError:  # Only they use the table of plants, say.
        return campaign


def _randomness(problem: Problem, key: str, span: Span) -> tuple[bool, str | None]:
    """Whether plants differ anywhere in the range, and why they are not independent draws."""
    nudged = span.start + 1e-6 * (span.stop - span.start)  # Noise from zero brings a seed.
    try:
        uncertain = bool(problem_at(problem, {key: nudged}).inputs)
    except InputError:
        uncertain = bool(problem.inputs)
    if uncertain and (problem.columns or problem.spec.sampler != "random"):
        return True, 'they are not independent draws (sampler = "random")'
    return uncertain, None


def _curve(search: Search, name: str, demands: list[Demand], exact: bool) -> pd.DataFrame:
    rows, samples, counts = [], search.problem.samples, search.counts[name]
    for index, demand in enumerate(demands):
        for place, standing in sorted(search.tried[name].items()):
            failed, unknown = (
                int(standing.failed[index].sum()),
                int(standing.left_open[index].sum()),
            )
            surely, at_most = (
                intervals.proportion(samples - lost, samples, demand.confidence, exact)
                for lost in (failed + unknown, failed)
            )
            rows.append(
                {"requirement": index, "value": search.span.value(place)}
                | {"failures": failed, "open": unknown, "passing": surely["estimate"]}
                | {"low": surely["low"], "high": at_most["high"]}
                | {"passes": failed + unknown <= counts.passing[index]}
            )
    return pd.DataFrame(rows)


def _first_failure(search: Search, name: str, place: float) -> FirstFailure:
    sample = int(np.argmax(search.tried[name][place].failed.any(axis=0)))
    plant = search.results_at(place, (name,), checked=False).isel(sample=[sample]).copy(deep=True)
    inputs = plant["inputs"].isel(sample=0).to_series().to_dict()
    return FirstFailure(sample, search.span.value(place), inputs, plant)


def _finding(
    search: Search, name: str, demands: list[Demand], uncertain: bool, doubt: str | None
) -> ControllerMargin:
    edges, exact = search.edges(name), uncertain and not doubt
    low, high = (None if p is None else search.span.value(p) for p in (edges.low, edges.high))
    first = (
        None if edges.first_failure is None else _first_failure(search, name, edges.first_failure)
    )
    confidence = min(demand.confidence for demand in demands) if exact else None
    claims = [demand.claim(uncertain) for demand in demands]
    sentences = [_bracket_sentence(search, " and ".join(claims), low, high, confidence)]
    sentences += _caveats(search, name, demands)
    if doubt:
        sentences.append(f"This is for these plants only, with no confidence, since {doubt}.")
    if first and uncertain:
        sentences.append(
            f"Plant {first.sample} is the first to fail, at {label_text(first.value)}."
        )
    described = [vars(d) | {"claim": claim} for d, claim in zip(demands, claims, strict=True)]
    curve = _curve(search, name, demands, exact)
    return ControllerMargin(low, high, confidence, described, curve, first, " ".join(sentences))


def _bracket_sentence(
    search: Search, claim: str, low: float | None, high: float | None, confidence: float | None
) -> str:
    start = point_text({search.key: search.span.start})
    if high == search.span.start:
        finding = f"fails already at {start}"
    else:
        finding = f"is not shown at {start}"
        if low is not None:
            finding = f"holds from {start} as far as {label_text(low)}"
        if high is not None:
            finding += f", and fails at {label_text(high)}"
        elif low == search.span.stop:
            finding += ", the end of the range"
        else:
            finding += ", and is not shown to fail in the range"
    opening = f"With {percent(confidence)} confidence, the" if confidence else "The"
    return f"{opening} requirement of {claim} {finding}."


def _caveats(search: Search, name: str, demands: list[Demand]) -> list[str]:
    tried, edges, counts, found = search.tried[name], search.edges(name), search.counts[name], []
    if min(counts.passing) < 0:
        needed = max(intervals.samples_needed(d.probability, d.confidence) for d in demands)
        found.append(f"To show that it holds takes {needed:,} samples.")
    beyond = [place for place in sorted(tried) if edges.low is None or place > edges.low]
    if beyond and (unknown := int(tried[beyond[0]].left_open.any(axis=0).sum())):
        standing = tried[beyond[0]]
        if (standing.failed.sum(axis=1) <= counts.passing).all():
            found.append(
                f"At {label_text(search.span.value(beyond[0]))}, {unknown:,} of the plants had not "
                f"settled and could go either way.{duration_advice(standing.needed_duration)}"
            )
    if search.invalid and edges.high is None:
        place, reason = search.invalid
        found.append(
            f"The campaign turns invalid at {label_text(search.span.value(place))}: {reason}"
        )
    for place in (
        place for place in beyond if place > (math.inf if edges.high is None else edges.high)
    ):
        if ((tried[place].failed | tried[place].left_open).sum(axis=1) <= counts.passing).all():
            value = label_text(search.span.value(place))
            return [*found, f"It seems to hold again at {value}; search from there to show so."]
    return found


def _accuracy(search: Search, name: str) -> list[str]:
    """At the end of the bracket that is relied on."""
    place = search.edges(name).low
    place = search.scan[0] if place is None else place
    messages = accuracy_warnings(search.results_at(place, (name,), checked=True))
    own = [text for text in search.shortfalls[place] if name in text.partition(": ")[0].split(", ")]
    at = point_text({search.key: search.span.value(place)})
    return [f"At {at}, {message}" for message in messages or own]

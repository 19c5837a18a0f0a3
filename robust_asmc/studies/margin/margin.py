"""How far one key can move before the requirements fail."""

from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from robust_asmc.accuracy.cautions import accuracy_warnings
from robust_asmc.analysis import intervals
from robust_asmc.analysis.verdicts import Population
from robust_asmc.arguments import is_finite_number, require_whole
from robust_asmc.campaign.campaign import Campaign, CampaignLike, as_campaign, problem_of
from robust_asmc.campaign.loops import controller_of
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.varying import problem_at, require_variable
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.progress import show_progress
from robust_asmc.errors import InputError, warn
from robust_asmc.results.independence import of_draws
from robust_asmc.studies.margin.bracket import Criterion, confident_counts, observed_counts, passes
from robust_asmc.studies.margin.result import Bracket, ControllerMargin, FirstFailure, Margins
from robust_asmc.studies.margin.search import Search, Span, criteria_of, must_rest
from robust_asmc.words.messages import require_controller
from robust_asmc.words.points import label_text
from robust_asmc.words.rounding import percent
from robust_asmc.words.voice import KEYS, Either, Finding, PointName, Sentence, said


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
        A campaign, or the path of its file. A controller with no requirement must stay stable:
        bounded, and at rest if nothing varies and its law does not switch.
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
    >>> found = ra.margin("quickstart.toml", "uncertainty", 0, 2)
    >>> found["bidirectional"].low
    >>> ra.plots.margin(found)
    """
    campaign, span = as_campaign(campaign), _span(start, stop)
    names = _controllers(problem_of(campaign), key, controller)
    campaign = _narrowed(campaign, names, key)
    problem = problem_of(campaign)
    require_whole("points", points, 2, 1000)
    intervals.require_share("probability", probability)
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence = {confidence}: give a share from 0.5 to under 1.")
    problem.warn_of_doubts()
    stability = Criterion(None, None, probability, confidence)
    population = _population(problem, key, span)
    exact = population.is_uncertain and population.independence.holds
    criteria = {name: criteria_of(problem, name, stability) for name in names}
    counts = {
        name: confident_counts(own, problem.samples, points)
        if exact
        else observed_counts(own, problem.samples)
        for name, own in criteria.items()
    }
    with (
        open_executor(workers, client) as executor,
        show_progress(progress, "Values", None) as step,
    ):
        search = Search(problem, key, span, stability, counts, executor, step, span.scan(points))
        search.run()
        found = {name: _finding(search, name, criteria[name], population) for name in names}
        doubts = [message for name in names for message in _accuracy(search, name)]
    for message in said(doubts):
        warn(message)
    invalid = search.invalid and {
        "value": span.value(search.invalid[0]),
        "reason": search.invalid[1],
    }
    extent = key, span.start, span.stop, span.logarithmic, problem.samples
    return Margins(*extent, found, invalid, said(doubts), campaign, doubts)


def _span(start: Any, stop: Any) -> Span:
    for value in (start, stop):
        if not is_finite_number(value):
            raise InputError(f"the range has the end {value!r}. Give two finite numbers.")
    if start == stop:
        raise InputError(f"the range starts and ends at {start}. Give two different values.")
    return Span(float(start), float(stop))


def _controllers(problem: Problem, key: str, wanted: str | None) -> list[str]:
    require_variable(problem, key)
    if key.startswith("requirement.") and not key.endswith((".limit", ".at_least")):
        raise InputError(f"{key}: the search rests on this, so it cannot move. Sweep it instead.")
    require_controller(wanted, problem.spec.controller)
    owner = controller_of(problem, key)
    if owner and wanted not in (None, owner):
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


def _population(problem: Problem, key: str, span: Span) -> Population:
    """Just past the start, since noise that rises from zero brings a seed."""
    with suppress(InputError):
        problem = problem_at(problem, {key: span.start + 1e-6 * (span.stop - span.start)})
    return Population(problem.samples, bool(problem.inputs), of_draws(problem))


def _curve(search: Search, name: str, criteria: list[Criterion], exact: bool) -> pd.DataFrame:
    rows, samples, counts = [], search.problem.samples, search.counts[name]
    for index, criterion in enumerate(criteria):
        for place, standing in sorted(search.tried[name].items()):
            failed, unknown = (
                int(standing.failed[index].sum()),
                int(standing.left_open[index].sum()),
            )
            surely, at_most = (
                intervals.proportion(samples - lost, samples, criterion.confidence, exact)
                for lost in (failed + unknown, failed)
            )
            rows.append(
                {"requirement": index, "value": search.span.value(place)}
                | {"failures": failed, "open": unknown, "passing": surely["estimate"]}
                | {"low": surely["low"], "high": at_most["high"]}
                | {"passes": bool(passes(standing, counts)[index])}
            )
    return pd.DataFrame(rows)


def _first_failure(search: Search, name: str, place: float) -> FirstFailure:
    sample = int(np.argmax(search.tried[name][place].failed.any(axis=0)))
    results = search.results_at(place, (name,)).dataset
    plant = results.isel(sample=[sample]).copy(deep=True)
    inputs = plant["inputs"].isel(sample=0).to_series().to_dict()
    return FirstFailure(sample, search.span.value(place), inputs, plant)


def _finding(
    search: Search, name: str, criteria: list[Criterion], population: Population
) -> ControllerMargin:
    edges, span, (_, uncertain, independence) = search.edges(name), search.span, population
    low, high = (None if p is None else span.value(p) for p in (edges.low, edges.high))
    first = (
        None if edges.first_failure is None else _first_failure(search, name, edges.first_failure)
    )
    exact, remarks = uncertain and independence.holds, _caveats(search, name, criteria)
    confidence = min(criterion.confidence for criterion in criteria) if exact else None
    if uncertain and not exact:
        doubt = independence.doubt
        remarks.append(
            Sentence(f"This is for these plants only, with no confidence, since {doubt}.")
        )
    if first and uncertain:
        value = label_text(first.value)
        remarks.append(Sentence(f"Plant {first.sample} is the first to fail, at {value}."))
    described = [vars(each) | {"claim": _claim(each, uncertain)} for each in criteria]
    claims = " and ".join(each["claim"] for each in described)
    bracket = Bracket(search.key, span.start, span.stop, low, high, confidence, claims)
    findings: list[Finding] = [bracket, *remarks]
    curve, statement = _curve(search, name, criteria, exact), " ".join(said(findings))
    return ControllerMargin(low, high, confidence, described, curve, first, statement, findings)


def _claim(criterion: Criterion, uncertain: bool) -> str:
    what = "stability"
    if criterion.metric and criterion.limit is not None:
        what = KEYS.within(criterion.metric, criterion.limit, criterion.smaller_is_worse)
    return f"{what} for {percent(criterion.probability)} of plants" if uncertain else what


def _meaning_of_stable(search: Search, name: str) -> list[Sentence]:
    """With the limit of boundedness, where that is another one."""
    tried, first = search.tried[name], search.edges(name).first_failure
    found, allowed = [], search.counts[name].passing[0]
    if not must_rest(problem_at(search.problem, {search.key: search.span.start}), name):
        text = "Stable here means bounded: under a relay, noise or a varying disturbance, a "
        found.append(Sentence(text + "lasting oscillation need not count as a failure."))
    bounded = [*takewhile(lambda place: (tried[place].unbounded or 0) <= allowed, sorted(tried))]
    if first is not None and bounded and tried[bounded[-1]].failed.sum() > allowed:
        last = label_text(search.span.value(bounded[-1]))
        text = "Those that fail keep oscillating, but stay bounded at each value tried as far as"
        found.append(Sentence(f"{text} {last}."))
    return found


def _caveats(search: Search, name: str, criteria: list[Criterion]) -> list[Sentence]:
    tried, edges, counts, found = search.tried[name], search.edges(name), search.counts[name], []

    def at(place: float) -> str:
        return label_text(search.span.value(place))

    if min(counts.passing) < 0:
        needed = max(intervals.samples_needed(c.probability, c.confidence) for c in criteria)
        found.append(Sentence(f"To show that it holds takes {needed:,} samples."))
    beyond = [place for place in sorted(tried) if edges.low is None or place > edges.low]
    for place in beyond[:1]:
        failed, left_open, advice, _ = tried[place]
        unknown = left_open.any(axis=0).sum()
        if unknown and (failed.sum(axis=1) <= counts.passing).all():
            text = f"{unknown:,} of the plants had not settled and could go either way."
            found.append(Sentence(f"At {at(place)}, {text}", advice))
    if criteria == [search.stability]:
        found += _meaning_of_stable(search, name)
    if search.invalid and edges.high is None:
        place, reason = search.invalid
        found.append(
            Sentence(f"The campaign turns invalid at {at(place)}", Either(f": {reason}", "."))
        )
    past = (place for place in beyond if edges.high is not None and place > edges.high)
    for place in [place for place in past if passes(tried[place], counts).all()][:1]:
        found.append(
            Sentence(f"It seems to hold again at {at(place)}; search from there to show so.")
        )
    return found


def _accuracy(search: Search, name: str) -> list[Sentence]:
    """At the end of the bracket that is relied on."""
    place = search.edges(name).low
    place = search.scan[0] if place is None else place
    messages = accuracy_warnings(search.results_at(place, (name,)))
    at = PointName({search.key: search.span.value(place)})
    return [Sentence("At ", at, ", ", message) for message in messages]

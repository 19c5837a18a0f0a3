"""Choosing a controller's gains on common plants, and verifying them on fresh ones."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_asmc.accuracy.cautions import warn_of_inaccuracy
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.analysis import intervals
from robust_asmc.analysis.comparison import compare, usual_metrics
from robust_asmc.analysis.horizon import unsettled_note
from robust_asmc.analysis.intervals import columns_of
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.analysis.requirements import Verdict
from robust_asmc.analysis.tabulation import comparison_text, performance_text
from robust_asmc.analysis.verdicts import PASSED, Population, quantile_verdict
from robust_asmc.campaign.campaign import (
    Campaign,
    CampaignLike,
    as_campaign,
    files_of,
    folder_of,
    problem_of,
)
from robust_asmc.campaign.goals import Requirement, Tuning
from robust_asmc.campaign.own_metrics import keys_without_goals
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.saving import save
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.plan import Plan
from robust_asmc.engine.progress import show_progress
from robust_asmc.engine.run import Execution, run_in_memory
from robust_asmc.errors import InputError, RunError, answer_noted
from robust_asmc.files import TOML, PathLike, check_output_of_search
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.results.run import Run
from robust_asmc.simulation.job import Question
from robust_asmc.solver.settings import AVERAGED
from robust_asmc.studies import evolution
from robust_asmc.studies.study import generator_for, require_distributions
from robust_asmc.studies.tune.candidates import Candidates, requirements_of
from robust_asmc.studies.tune.ranges import Ranges
from robust_asmc.studies.tune.room import with_room
from robust_asmc.words import display
from robust_asmc.words.messages import shown
from robust_asmc.words.voice import KEYS, said


@dataclass(frozen=True)
class Tuned:
    """The outcome of `tune`.

    Attributes
    ----------
    campaign
        The campaign with the tuned gains.
    controller
        The name of the controller that was tuned.
    gains
        Each tuned key's value for the two loops. One that was not tuned is as the campaign has it.
    performance
        On fresh plants: a row for the objective, each constraint and each requirement, with the
        quantile's ``value``, its interval, the ``original`` gains' value, and whether the limit is
        ``met``. A requirement's ``verdict`` is that of `judge`. A constraint's is undecided only if
        it hangs on plants that had not settled.
    comparison
        On fresh plants: the tuned gains against the original ones, as from `compare`.
    candidates
        All that were tried, with their figures on the common plants. These flatter the winner.
        One that breaks a constraint on the written run has the figures of that run alone.
    notes
        Which gains lie at the edge of their range, where a wider one might do better, and
        how many fresh plants had not settled.
    """

    campaign: Campaign
    controller: str
    gains: dict[str, list[Any]]
    performance: pd.DataFrame
    comparison: pd.DataFrame
    candidates: pd.DataFrame
    notes: list[str]

    def _repr_html_(self) -> str:
        gains = (
            [key, *(f"{value:.4g}" if isinstance(value, float) else shown(value) for value in pair)]
            for key, pair in self.gains.items()
        )
        plants = self.performance["plants"].iloc[0]
        return "".join(
            [
                display.paragraph(
                    f"the best of {len(self.candidates):,} candidates.",
                    f"{self.controller}, tuned:",
                ),
                display.table(["gain", "left end", "right end"], gains),
                *map(display.paragraph, self.notes),
                display.paragraph(f"On {plants:,} fresh plants, with 95% intervals:"),
                display.frame(performance_text(self.performance)),
                display.paragraph("The tuned gains against the original ones, on those plants:"),
                display.frame(comparison_text(self.comparison).droplevel(0)),
            ]
        )


def tune(
    campaign: CampaignLike,
    output: PathLike | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Tuned:
    """Find the gains that give the best quantile of a metric, as the ``[tune]`` table describes.

    The campaign's requirements on that controller are constraints too.

    Parameters
    ----------
    campaign
        A campaign with a ``[tune]`` table, or the path of its file.
    output
        Where to write the tuned campaign.
    workers, client, overwrite, progress
        As for `run`.

    Returns
    -------
    Tuned
        The `gains`, the `campaign` that has them, their `performance` on fresh plants, a
        `comparison` with the original gains, and all the `candidates` that were tried.

    Raises
    ------
    RunError
        If no candidate meets the constraints and the requirements.

    Examples
    --------
    >>> tuned = ra.tune("two-laws.toml", "tuned.toml")
    >>> tuned.gains
    >>> ra.plots.trade_off(tuned.candidates)
    """
    campaign, how = as_campaign(campaign), Execution(workers, client, progress=progress)
    if output is not None:
        check_output_of_search(output, overwrite, files_of(campaign, problem_of(campaign)), TOML)
    chosen = choose_gains(campaign, how)
    with answer_noted("\n".join(chosen.lines)):
        if output is not None:
            chosen.save(output, overwrite)
        return on_fresh_plants(chosen, how)


class Chosen(NamedTuple):
    """What the search has found, before any fresh plant has tried it."""

    original: Campaign
    tuned: Campaign
    controller: str
    gains: dict[str, list[Any]]
    candidates: pd.DataFrame
    asked: Question

    @property
    def lines(self) -> list[str]:
        return [f"{key} = {shown(values)}" for key, values in self.gains.items()]

    def save(self, output: PathLike, overwrite: bool) -> None:
        comment = f"The gains of {self.controller} were chosen by `robust-asmc tune`."
        save(problem_of(self.tuned), folder_of(self.tuned), output, overwrite, comment)


def choose_gains(campaign: Campaign, how: Execution) -> Chosen:
    problem = problem_of(campaign)
    tuning, names = problem.spec.tune, campaign.controllers
    if tuning is None:
        raise InputError(
            "tune is missing. Add a [tune] table with a range, such as gamma = { low = 1, high = "
            "10 }."
        )
    if tuning.controller is None and len(names) > 1:
        raise InputError(f"tune.controller is missing. Name one of: {', '.join(names)}.")
    require_distributions(problem, "tune", uncertain=False)
    name = tuning.controller or names[0]

    tried = Candidates(campaign, tuning, name)
    population = 8 * (2 + tried.dimensions)
    most = population * (tuning.generations + 1)
    with (
        open_executor(how.workers, how.client) as executor,
        show_progress(how.progress, "Candidates", most) as advance,
    ):
        best = evolution.minimise(
            lambda points: tried.cost(points, executor, advance),
            tried.dimensions,
            population,
            tuning.generations,
            generator_for(problem, "tune"),
        )
        if not tried.scores().is_feasible.any():
            raise RunError(
                f"none of {len(tried.candidates()):,} candidates met the constraints: the "
                f"requirements, any in [tune], and a finite {tuning.metric}, which an unstable "
                f"plant does not have.{tried.nearest_miss()} Widen the ranges in [tune], or relax "
                "the limits."
            )
        if tried.requirements and problem.drawn:
            best = with_room(tried, best, [problem.samples, tuning.fresh_plants], executor)
    candidates, gains = tried.candidates(), tried.ranges.keys_at(best)
    tuned = campaign.replace({f"controller.{name}": problem.data["controller"][name] | gains})
    return Chosen(campaign, tuned, name, gains, candidates, tried.asked)


def on_fresh_plants(chosen: Chosen, how: Execution) -> Tuned:
    campaign, tuned, name, gains, candidates, asked = chosen
    problem = problem_of(campaign)
    tuning, original = problem.spec.tune, problem.data["controller"][name]
    assert tuning
    pair = campaign.replace(
        {"record.points": 0} | keys_without_goals(problem.data),
        controller={"original": original, "tuned": original | gains},
        samples=tuning.fresh_plants,
        sampler="random",
        tune=None,
        requirement=None,
    )
    checked = problem_of(pair)
    requirements = requirements_of(problem, name)
    fresh = _run_pair(checked, asked, bool(requirements), how)
    unsettled = unsettled_note(outcomes(fresh.read, fresh.metric(tuning.metric)).at(1))
    performance, notes = _performance(fresh, tuning, requirements)
    metrics = dict.fromkeys([*performance["metric"], *usual_metrics(fresh)])
    notes += Ranges(problem, tuning, name).edges(gains) + _passed_over(candidates)
    return Tuned(
        tuned,
        name,
        gains,
        performance,
        compare(fresh, "original", metrics=list(metrics)),
        candidates,
        notes + said(filter(None, [unsettled])),
    )


def _run_pair(pair: Problem, asked: Question, has_verdicts: bool, how: Execution) -> Run:
    """A switch that flips moves a plant either way, and so leaves a quantile where it is. Making
    each one certain takes several times as long, and is done only for a requirement's verdict."""
    job = job_from_pilot_runs(pair)
    may_scatter = ["original"] if has_verdicts else job.controllers
    averaged = {name: AVERAGED for name in may_scatter if greatest_controller(pair, name).switches}
    settings = replace(job.settings, switching={**job.settings.switching, **averaged})
    job = replace(job, settings=settings, asked=dict.fromkeys(job.controllers, asked))
    with open_executor(how.workers, how.client) as executor:
        results = run_in_memory(Plan(job), executor, how)
    exact = [name for name in job.controllers if name not in averaged]
    if exact:
        warn_of_inaccuracy(results.sel(controller=exact))
    return Run(results)


def _passed_over(candidates: pd.DataFrame) -> list[str]:
    feasible = candidates[candidates["feasible"]]
    costs = (
        -feasible["objective"] if candidates.attrs["smaller_is_worse"] else feasible["objective"]
    )
    better = costs < costs[~feasible["open"]].min()
    text = "candidates did better, but their plants had not settled. Raise solver.follow_for."
    return [f"{better.sum():,} {text}"] if better.any() else []


def _performance(
    fresh: Run, tuning: Tuning, requirements: list[Requirement]
) -> tuple[pd.DataFrame, list[str]]:
    """And the statement of each requirement that does not pass."""

    def both(metric: str) -> Outcomes:
        return outcomes(fresh.read, fresh.metric(metric))

    def row(role: str, metric: str, share: float, limit: float, verdict: str) -> dict[str, Any]:
        original, tuned = np.sort(both(metric).eventual())
        kind, value = fresh.metric(metric), intervals.quantile(tuned, share, 0.95, share < 1)
        return (
            {"role": role, "metric": metric}
            | {"quantile": kind.turned_share(share), "plants": len(tuned)}
            | columns_of("value", kind.turned_estimate(value))
            | {"original": kind.turned(intervals.order_statistic(original, share)), "limit": limit}
            | {"met": verdict == PASSED, "verdict": verdict}
        )

    rows, statements = [row("objective", tuning.metric, tuning.quantile, np.nan, PASSED)], []
    for each in tuning.constraint:
        verdict = quantile_verdict(both(each.metric).at(1), each.limit, each.quantile)
        rows.append(row("constraint", each.metric, each.quantile, each.limit, verdict))
    population = Population(fresh.plants, fresh.is_uncertain, fresh.independence)
    for stated in requirements:
        judged = Verdict("tuned", stated, both(stated.metric).at(1), population)
        rows.append(
            row("requirement", stated.metric, stated.probability, stated.limit, judged.verdict)
        )
        if judged.verdict != PASSED:
            statements.append(f"On the tune.fresh_plants: {judged.say(KEYS)}")
    return pd.DataFrame(rows), statements

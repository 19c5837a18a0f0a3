"""What the studies share: choosing controllers, and giving found plants as ordinary results."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.arrays import Floats
from robust_asmc.campaign.labels import Words
from robust_asmc.campaign.loops import metric_of
from robust_asmc.campaign.own_metrics import naming_keys
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.campaign.varying import problem_at
from robust_asmc.engine.batch import Executor
from robust_asmc.engine.plan import simulate_plants
from robust_asmc.engine.progress import Advance
from robust_asmc.errors import InputError, warn
from robust_asmc.metrics import BOUND
from robust_asmc.outputs import Needs
from robust_asmc.results.run import Run
from robust_asmc.simulation.job import Job, question
from robust_asmc.simulation.provenance import provenance
from robust_asmc.stability.loop_gain import require_linear_loop, why_no_linear_loop
from robust_asmc.words.messages import require_controller
from robust_asmc.words.voice import KEYS, Finding, said


def require_distributions(problem: Problem, study: str, *, uncertain: bool = True) -> None:
    if problem.columns:
        raise InputError(
            f"samples_from: {study} chooses plants of its own, which a table cannot give. Describe "
            "its columns by distributions in [parameters]."
        )
    if uncertain and not problem.drawn:
        raise InputError(f"{study} needs an uncertain input. Give some key a distribution.")


def study_job(
    problem: Problem,
    metric: str,
    controller: str | None,
    also: Iterable[str] = (),
    limit: float | None = None,
) -> Job:
    """A job without histories, for the named controller or for all that have the metric.

    It meets the tolerance in that metric and those in `also`, far out into the tails. It
    follows plants if any of them is about the long run, until they are known to be within `limit`.
    """
    require_controller(controller, problem.spec.controller)
    names, texts = [controller] if controller else list(problem.spec.controller), [metric, *also]
    changes = naming_keys({*texts} - problem.own_outputs.keys())
    if changes:
        problem = problem_at(problem, changes)
    metrics = list(map(problem.metric, texts))
    for each in metrics:
        names = [name for name in names if not problem.spec.lacks(name, each.output)]
        if names and each.output.needs is Needs.LINEAR_LOOP:
            names = [name for name in names if not why_no_linear_loop(problem, name)] or names
            require_linear_loop(problem, names[0])
        if not names:
            raise each.lacking()
    if problem.spec.setpoint and metrics[0] == BOUND:
        warn(
            "with a set-point, ultimate_bound is the size of z and not of the error. To study the "
            "error, name settling_time or a [metric] of your own.",
            UserWarning,
        )
    outputs = tuple(each.name for each in metrics)
    job = job_from_pilot_runs(problem, histories=False, tail=PRACTICAL_TAIL, outputs=outputs)
    asked = question((each, limit) for each in metrics)
    limits = () if limit is None else ((metric_of(problem, metric), limit),)
    return replace(
        job, controllers=tuple(names), asked=dict.fromkeys(names, asked), study_limits=limits
    )


def each_controller(job: Job) -> dict[str, Job]:
    return {name: replace(job, controllers=(name,)) for name in job.controllers}


def evaluate(
    job: Job, metric: str, inputs: Floats, executor: Executor, advance: Advance
) -> Outcomes:
    """Under the job's one controller."""
    arrays = simulate_plants(job, inputs, executor, advance).arrays
    return outcomes(arrays.__getitem__, metric_of(job.problem, metric)).at(0)


def generator_for(problem: Problem, purpose: str) -> np.random.Generator:
    return np.random.default_rng([problem.spec.seed, *purpose.encode()])


def found_results(searched: Job, inputs: Floats, executor: Executor) -> xr.Dataset:
    """Ordinary results of some plants that a study has found."""
    job = job_from_pilot_runs(searched.problem, tail=PRACTICAL_TAIL)
    job = replace(job, asked=searched.asked, study_limits=searched.study_limits)
    store = simulate_plants(job, inputs, executor)
    return store.layout.dataset(store.arrays, provenance(job, "search"))


def attach_statement(results: xr.Dataset, lines: Sequence[Finding]) -> None:
    """In both voices, since a report has only the file to go by."""
    voices = {"statement": KEYS, "statement_in_words": Words(Run(results).labels)}
    results.attrs |= {name: "\n".join(said(lines, voice)) for name, voice in voices.items()}

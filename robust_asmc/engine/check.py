"""What can be known about a campaign before it runs."""

import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import dask.system

from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.campaign.body import layers_note
from robust_asmc.campaign.campaign import CampaignLike, problem_of
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.checked import Checked, sampling_warning
from robust_asmc.engine.estimate import estimate_run
from robust_asmc.engine.executor import open_executor
from robust_asmc.errors import SampleTimeWarning, warn
from robust_asmc.kernel.vectors.cache import seconds_compiling
from robust_asmc.stability.sample_time_limit import sample_time_limit
from robust_asmc.stability.whole_set import WholeSet
from robust_asmc.words.waiting import announcing, stage


def check(
    campaign: CampaignLike, *, estimate: bool = True, progress: bool = False
) -> dict[str, Any]:
    """Validate a campaign, and say what the theorem promises and what a run will cost.

    Parameters
    ----------
    campaign
        A campaign, or the path of its file.
    estimate
        Run a few of the plants, to estimate how long all of them take.
    progress
        During a long wait, say on standard error what is going on.

    Returns
    -------
    dict
        ``samples``, ``inputs``, the ``solver`` settings, ``output_bytes``, ``seconds`` on
        ``workers`` cores, and under ``controllers`` each one's hypotheses for the whole
        uncertainty set, and whether the theorem ``applies`` to its kind of loop at all.
        A sampled controller also has ``sampling``: how many of the first
        ``plants`` have an ``unstable`` linear loop, and the ``longest_stable_sample_time`` found
        over that set. ``warnings`` says so in words. ``tables`` says what was read from
        each table, and ``notes`` what was guessed in reading the campaign. ``following`` has the
        ``longest`` time for which a plant may be followed, and the ``effort``: the factor by which
        that multiplies the work. ``seconds`` includes that, and the check of each plant.

    Warns
    -----
    UserWarning
        If a sample time leaves some plant's linear loop unstable.

    Examples
    --------
    >>> ra.check("quickstart.toml")["controllers"]["bidirectional"]["covered"]
    True
    """
    with announcing(progress):
        return _check(problem_of(campaign), estimate)


def _check(problem: Problem, estimate: bool) -> Checked:
    began = time.perf_counter() - seconds_compiling()
    job = job_from_pilot_runs(problem)
    pilot = time.perf_counter() - seconds_compiling() - began
    settings, workers = job.settings, dask.system.CPU_COUNT
    seconds = effort = None
    if estimate:
        with stage("Timing some plants"), open_executor(workers) as executor:
            seconds, effort = estimate_run(job, executor)
        seconds += pilot
    horizons = [time for name in job.controllers for time in job.horizons(name)]
    named = ("scheme", "mesh", "cells", "steps", "duration", "dt")
    solver = {name: getattr(settings, name) for name in named}
    sampling = {}
    with (
        stage("Finding each controller's longest stable sample time", len(job.controllers)) as step,
        ThreadPoolExecutor(workers) as pool,
    ):
        limits = pool.map(partial(sample_time_limit, problem), job.controllers)
        for name, limit in zip(job.controllers, limits, strict=True):
            sampling[name] = limit
            step(1)
    warnings = {name: sampling_warning(own) for name, own in sampling.items() if own}
    doubts = [f"{name}: {text}" for name, text in warnings.items() if text]
    for message in doubts:
        warn(message, SampleTimeWarning)
    found = {
        "samples": problem.samples,
        "inputs": problem.inputs,
        "solver": solver | {"tolerance": problem.spec.solver.tolerance},
        "output_bytes": problem.samples * job.bytes_per_plant + 60_000,
        "seconds": seconds,
        "workers": workers,
        "following": {"longest": max(horizons, default=0.0), "effort": effort},
        "tables": {key: dataclasses.asdict(account) for key, account in problem.accounts.items()},
        "notes": problem.notes + layers_note(problem),
        "controllers": {
            n: WholeSet(problem, n).to_dict() | {"sampling": own} for n, own in sampling.items()
        },
        "warnings": problem.doubts + doubts,
    }
    return Checked(found)

"""Running a campaign."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any, NamedTuple

import xarray as xr

from robust_asmc.accuracy.cautions import warn_of_inaccuracy
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.arguments import require_whole
from robust_asmc.arrays import Arrays
from robust_asmc.campaign.campaign import CampaignLike, files_of, problem_of
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.batch import Batch, Executor
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.pacing import Pacer
from robust_asmc.engine.plan import Plan, Planner
from robust_asmc.engine.progress import show_progress
from robust_asmc.errors import InputError, RunError, Unfinished
from robust_asmc.files import (
    NETCDF,
    PathLike,
    check_output,
    is_write_failure,
    require_memory,
    write_failure,
)
from robust_asmc.kernel.vectors import LANES
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.solver.first_guess import span_of
from robust_asmc.solver.refusals import check_choices, check_steps
from robust_asmc.solver.settings import Settings, parts
from robust_asmc.storage.dataset import open_results
from robust_asmc.storage.netcdf import require_composed
from robust_asmc.storage.resuming import require_same_points
from robust_asmc.storage.rows import Span, gaps
from robust_asmc.storage.store import MemoryStore, Store
from robust_asmc.storage.stored import stored_campaign
from robust_asmc.storage.workspace import Workspace
from robust_asmc.words.waiting import announcing, stage


def run(
    campaign: CampaignLike,
    output: PathLike | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    batch_size: int | None = None,
    progress: bool = False,
    settings_from: ResultsLike | None = None,
) -> xr.Dataset:
    """Simulate every plant of a campaign under every controller.

    Parameters
    ----------
    campaign
        A campaign, or the path of its file.
    output
        A netCDF file to stream the results to. Without one they are kept in memory.
    workers
        Threads on this machine; all cores by default.
    client
        A ``distributed.Client``, or a scheduler's address, to run on a cluster instead.
    resume
        Go on with an interrupted run, or extend a finished one to a raised ``samples``.
    overwrite
        Replace an existing output, once the new one is complete.
    batch_size
        Plants per task. Like `workers`, it does not change the results.
    progress
        Show progress on standard error.
    settings_from
        Results, or a point of a sweep, whose solver settings to use in place of choosing them.

    Returns
    -------
    xarray.Dataset
        The results; opened lazily if they are in a file.

    Raises
    ------
    InputError
        If the campaign or an argument is not valid.
    RunError
        If the disk or the cluster fails. Finished batches are kept for `resume`.

    Warns
    -----
    AccuracyWarning
        If some plant's ``solver_error`` is over the tolerance.

    Examples
    --------
    >>> results = ra.run("quickstart.toml", "quickstart.nc", overwrite=True)
    >>> results["ultimate_bound"].median("sample")
    """
    problem = problem_of(campaign)
    given = None if settings_from is None else _borrowed_settings(problem, settings_from)

    def planner(earlier: Mapping[str, Any] | None) -> Plan:
        if earlier is None:
            return Plan(job_from_pilot_runs(problem, settings=given))
        require_same_points({}, earlier)
        return Plan(
            job_from_pilot_runs(problem, settings=given or stored_campaign(earlier).settings)
        )

    how = Execution(workers, client, resume, overwrite, batch_size, progress)
    return carry_out(campaign, problem, planner, output, how)


def _borrowed_settings(problem: Problem, results: ResultsLike) -> Settings:
    settings = Run.of(results).campaign.settings
    solver = problem.spec.solver
    misfits = [
        f"solver.{key}"
        for key in ("duration", "scheme", "mesh", "cells")
        if getattr(solver, key) not in (None, getattr(settings, key))
    ]
    if settings.dts.keys() != problem.spec.controller.keys():
        misfits.append("set of controllers")
    for name in settings.dts.keys() & problem.spec.controller.keys():
        span, dt = span_of(problem, name), settings.dts[name]
        if abs(parts(span, dt) * dt / span - 1) > 1e-9 or dt > 1.00001 * (solver.dt or dt):
            misfits.append(f"step or sample time for {name}")
    if misfits:
        raise InputError(
            f"settings_from: those results have another {misfits[0]}. Give the campaign that "
            "they were made from, with the values of their point."
        )
    check_choices(problem)
    check_steps(problem, settings)
    return settings


class Execution(NamedTuple):
    """The arguments of `run` that do not change its results."""

    workers: int | None = None
    client: Any = None
    resume: bool = False
    overwrite: bool = False
    batch_size: int | None = None
    progress: bool = False


_PLAINLY = Execution()


def carry_out(
    campaign: CampaignLike,
    problem: Problem,
    planner: Planner,
    output: PathLike | None,
    how: Execution,
    least_bytes: int = 0,
) -> xr.Dataset:
    """What a run and a sweep share. Without room for `least_bytes`, nothing is planned."""
    if how.batch_size is not None:
        require_whole("batch_size", how.batch_size, 1, 10**6)
    if output is None and how.resume:
        raise InputError("there is nothing to resume without an output. Name the file.")
    path = None
    if output is not None:
        require_composed(problem.metrics)
        path = check_output(output, True, files_of(campaign, problem), NETCDF)
    with announcing(how.progress), open_executor(how.workers, how.client) as executor:
        at_once = max(how.batch_size or 0, LANES) * (executor.workers if how.client is None else 1)

        def plan_that_fits(earlier: Mapping[str, Any] | None) -> Plan:
            plan = planner(earlier)
            require_memory(
                3 * at_once * plan.job.bytes_per_plant, "the batches", "Lower record.points."
            )
            return plan

        if path is None:
            require_memory(least_bytes, "the results", "Give an output file.")
            results = run_in_memory(plan_that_fits(None), executor, how)
        else:
            _run_to_file(Workspace(path, least_bytes), plan_that_fits, executor, how)
            results = open_results(path)
    warn_of_inaccuracy(results)
    return results


def run_in_memory(plan: Plan, executor: Executor, how: Execution = _PLAINLY) -> xr.Dataset:
    require_memory(plan.layout.bytes, "the results", "Give an output file.")
    memory = MemoryStore(plan.layout)
    _fill(plan, memory, [], executor, how)
    return plan.layout.dataset(memory.arrays, plan.attributes())


def _run_to_file(
    workspace: Workspace, planner: Planner, executor: Executor, how: Execution
) -> None:
    try:
        with workspace.folder.locked():
            begun = workspace.begin(planner, how.resume, how.overwrite)
            if begun:
                with closing(begun[1]):
                    _fill(*begun, executor, how)
                    with stage("Finishing the file"):
                        workspace.finish(begun[1])
    except (OSError, RuntimeError) as error:
        if not isinstance(error, RunError) and not is_write_failure(error):
            raise
        cause = error if isinstance(error, RunError) else write_failure(workspace.output, error)
        raise Unfinished(str(cause)) from None


def _fill(
    plan: Plan,
    store: Store,
    done: list[Span],
    executor: Executor,
    how: Execution,
) -> None:
    rows, label = plan.layout.rows, "Runs" if plan.layout.rows.sizes else "Plants"
    todo = gaps((0, len(rows)), done)
    finished = len(rows) - sum(stop - start for start, stop in todo)
    pacer, controllers = Pacer(executor, len(rows) - finished), len(plan.job.controllers)
    with show_progress(how.progress, label, len(rows), finished) as advance:

        def keep(batch: Batch, arrays: Arrays, seconds: float) -> None:
            store.write(batch.start, batch.stop, arrays, batch.controllers)
            pacer.note(batch, seconds)
            count, part = batch.stop - batch.start, batch.controllers or range(controllers)
            advance(count * part.stop // controllers - count * part.start // controllers)

        batches = plan.batches(todo, lambda job: how.batch_size or pacer.size(job))
        executor.execute(plan.job, batches, keep)

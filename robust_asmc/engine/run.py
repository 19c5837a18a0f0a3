"""Running a campaign."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import xarray as xr

from robust_asmc.accuracy.cautions import warn_of_inaccuracy
from robust_asmc.accuracy.pilot import make_job
from robust_asmc.arguments import require_whole
from robust_asmc.arrays import Arrays
from robust_asmc.campaign.campaign import CampaignLike, files_of, problem_of
from robust_asmc.campaign.correlation import require_reached_ranks
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.plan import Plan
from robust_asmc.engine.progress import show_progress
from robust_asmc.engine.resuming import require_same_points
from robust_asmc.engine.rows import Span, gaps
from robust_asmc.engine.store import MemoryStore, Store
from robust_asmc.engine.workspace import Planner, Workspace
from robust_asmc.errors import InputError, RunError
from robust_asmc.files import (
    PathLike,
    check_output,
    is_write_failure,
    require_memory,
    write_failure,
)
from robust_asmc.kernel.tiles import LANES
from robust_asmc.results.dataset import open_results
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.results.stored import stored_campaign
from robust_asmc.simulation.batch import Batch, Executor
from robust_asmc.solver.first_guess import span_of
from robust_asmc.solver.refusals import check_choices, check_steps
from robust_asmc.solver.settings import Settings, parts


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
        Before the run, if meeting ``solver.tolerance`` would cost too much; and after it, if the
        resolution check finds an error over the tolerance.

    Examples
    --------
    >>> results = ra.run("quickstart.toml", "quickstart.nc", overwrite=True)
    >>> results["ultimate_bound"].median("sample")
    """
    problem = problem_of(campaign)
    given = None if settings_from is None else _borrowed_settings(problem, settings_from)

    def planner(earlier: Mapping[str, Any] | None) -> Plan:
        if earlier is None:
            return Plan(make_job(problem, settings=given))
        require_same_points({}, earlier)
        return Plan(make_job(problem, settings=given or stored_campaign(earlier).settings))

    results = carry_out(
        campaign, problem, planner, output, workers, client, resume, overwrite, batch_size, progress
    )
    warn_of_inaccuracy(results)
    return results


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
    require_reached_ranks(problem)
    check_choices(problem)
    check_steps(problem, settings)
    return settings


def carry_out(
    campaign: CampaignLike,
    problem: Problem,
    planner: Planner,
    output: PathLike | None,
    workers: int | None,
    client: Any,
    resume: bool,
    overwrite: bool,
    batch_size: int | None,
    progress: bool,
) -> xr.Dataset:
    """What a run and a sweep share. The arguments are those of `run`."""
    if batch_size is not None:
        require_whole("batch_size", batch_size, 1, 10**6)
    if output is None and resume:
        raise InputError("there is nothing to resume without an output. Name the file.")
    sources = files_of(campaign, problem)
    path = None if output is None else check_output(output, overwrite=True, source=sources)

    with open_executor(workers, client) as executor:
        at_once = max(batch_size or 0, LANES) * (executor.workers if client is None else 1)

        def plan_that_fits(earlier: Mapping[str, Any] | None) -> Plan:
            plan = planner(earlier)
            size = 3 * at_once * plan.job.bytes_per_plant
            require_memory(size, "the batches", "Lower record.points.")
            return plan

        def fill(plan: Plan, store: Store, done: list[Span]) -> None:
            _fill(plan, store, done, executor, batch_size, progress)

        if path is not None:
            _run_to_file(path, plan_that_fits, fill, resume, overwrite)
            return open_results(path)
        return run_in_memory(plan_that_fits(None), executor, batch_size, progress)


def run_in_memory(
    plan: Plan,
    executor: Executor,
    batch_size: int | None = None,
    progress: bool = False,
    checked: bool = True,
) -> xr.Dataset:
    require_memory(plan.layout.bytes, "the results", "Give an output file.")
    memory = MemoryStore(plan.job, plan.layout.rows.plants, plan.layout)
    _fill(plan, memory, [], executor, batch_size, progress, checked)
    return memory.to_dataset(plan.attributes())


def _run_to_file(path: Path, planner: Planner, fill: Any, resume: bool, overwrite: bool) -> None:
    workspace = Workspace(path)
    try:
        with workspace.locked():
            if begun := workspace.begin(planner, resume, overwrite):
                with closing(begun[1]):
                    fill(*begun)
                    workspace.finish(begun[1])
    except (OSError, RuntimeError) as error:
        if not isinstance(error, RunError) and not is_write_failure(error):
            raise
        cause = error if isinstance(error, RunError) else write_failure(path, error)
        raise RunError(f"{cause} Finished batches are kept; go on with --resume.") from None


def _fill(
    plan: Plan,
    store: Store,
    done: list[Span],
    executor: Executor,
    size: int | None,
    progress: bool,
    checked: bool = True,
) -> None:
    rows = plan.layout.rows
    todo = gaps((0, len(rows)), done)
    finished = len(rows) - sum(stop - start for start, stop in todo)
    with show_progress(
        progress, "Runs" if rows.sizes else "Plants", len(rows), finished
    ) as advance:

        def keep(batch: Batch, arrays: Arrays) -> None:
            store.write(batch.start, batch.stop, arrays)
            advance(batch.stop - batch.start)

        executor.execute(plan.job, plan.batches(todo, executor.workers, size), keep)
    if checked and plan.layout.checks:
        store.write_check(plan.check(store, executor))

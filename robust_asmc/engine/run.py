"""Running a campaign."""

from contextlib import closing
from pathlib import Path
from typing import Any

import xarray as xr

from robust_asmc.campaign.campaign import CampaignLike, files_of, problem_of
from robust_asmc.engine.executor import Executor, open_executor, require_whole
from robust_asmc.engine.progress import show_progress
from robust_asmc.engine.resolution import check_resolution
from robust_asmc.engine.store import MemoryStore, Span, Store
from robust_asmc.engine.workspace import Planner, Workspace, gaps, split
from robust_asmc.errors import InputError, RunError, warn
from robust_asmc.kernel.tiles import LANES
from robust_asmc.model.settings import Settings
from robust_asmc.output import (
    PathLike,
    check_output,
    is_write_failure,
    require_memory,
    write_failure,
)
from robust_asmc.results.dataset import open_results
from robust_asmc.results.notices import accuracy_warnings
from robust_asmc.results.variables import Arrays
from robust_asmc.simulation.batch import Batch
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.pilot import make_job
from robust_asmc.simulation.provenance import provenance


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
    """
    problem = problem_of(campaign)
    if batch_size is not None:
        require_whole("batch_size", batch_size, 1, 10**6)
    if output is None and resume:
        raise InputError("there is nothing to resume without an output. Name the file.")
    sources = files_of(campaign, problem)
    path = None if output is None else check_output(output, overwrite=True, source=sources)

    with open_executor(workers, client) as executor:
        at_once = max(batch_size or 0, LANES) * (executor.workers if client is None else 1)

        def plan(settings: Settings | None) -> Job:
            job = make_job(problem, settings=settings)
            require_memory(3 * at_once * job.bytes_per_plant, "the batches", "Lower record.points.")
            return job

        def fill(job: Job, store: Store, done: list[Span]) -> None:
            _fill(job, store, gaps((0, problem.samples), done), executor, batch_size, progress)

        if path is None:
            job = plan(None)
            size = problem.samples * job.bytes_per_plant
            require_memory(size, "the results", "Give an output file.")
            memory = MemoryStore(job, problem.samples)
            fill(job, memory, [])
            results = memory.to_dataset(provenance(job))
        else:
            _run_to_file(path, plan, fill, resume, overwrite)
            results = open_results(path)
    warn_of_inaccuracy(results)
    return results


def warn_of_inaccuracy(results: xr.Dataset) -> None:
    for message in accuracy_warnings(results):
        warn(message)


def _run_to_file(path: Path, plan: Planner, fill: Any, resume: bool, overwrite: bool) -> None:
    workspace = Workspace(path)
    try:
        with workspace.locked():
            if begun := workspace.begin(plan, resume, overwrite):
                with closing(begun[1]):
                    fill(*begun)
                    workspace.finish(begun[1])
    except (OSError, RuntimeError) as error:
        if not isinstance(error, RunError) and not is_write_failure(error):
            raise
        cause = error if isinstance(error, RunError) else write_failure(path, error)
        raise RunError(f"{cause} Finished batches are kept; go on with --resume.") from None


def _fill(
    job: Job, store: Store, todo: list[Span], executor: Executor, size: int | None, progress: bool
) -> None:
    plants, remaining = job.problem.samples, sum(stop - start for start, stop in todo)
    with show_progress(progress, "Plants", plants, plants - remaining) as advance:

        def keep(batch: Batch, arrays: Arrays) -> None:
            store.write(batch.start, batch.stop, arrays)
            advance(batch.stop - batch.start)

        spans = split(todo, size or job.batch_size(remaining, executor.workers))
        executor.execute(job, (Batch(*span) for span in spans), keep)
    if job.problem.spec.solver.resolution_check:
        store.write_check(check_resolution(job, store, plants, executor))

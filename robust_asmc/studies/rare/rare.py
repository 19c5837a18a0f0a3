"""The probability of a rare failure."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.accuracy.cautions import warn_of_inaccuracy
from robust_asmc.analysis.outcomes import Outcomes
from robust_asmc.arguments import require_limit, require_whole
from robust_asmc.arrays import Floats
from robust_asmc.campaign.campaign import CampaignLike, files_of, problem_of
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.progress import show_progress
from robust_asmc.engine.run import Execution
from robust_asmc.errors import InputError, RunError, answer_noted
from robust_asmc.files import NETCDF, PathLike, check_output_of_search
from robust_asmc.simulation.job import Job
from robust_asmc.storage.dataset import save_results
from robust_asmc.studies.rare.chance import Chance
from robust_asmc.studies.study import (
    attach_statement,
    each_controller,
    evaluate,
    found_results,
    require_distributions,
    study_job,
)
from robust_asmc.words.voice import Either, Sentence


def rare(
    campaign: CampaignLike,
    limit: float,
    output: PathLike | None = None,
    *,
    metric: str | None = None,
    controller: str | None = None,
    per_level: int = 20_000,
    workers: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Estimate the probability that a metric is worse than a limit.

    Subset simulation follows the metric upwards. Widened draws then look for failures elsewhere,
    and importance sampling weighs every region that either has found.

    Parameters
    ----------
    campaign
        A campaign, or the path of its file. Its ``seed`` makes the estimate reproducible.
    limit, metric
        A plant fails the limit as it would in `judge`. The default metric is that of `summary`.
    output
        A netCDF file for each controller's most likely failing plant, or else its worst.
    controller
        Study this one only.
    per_level
        Runs for each factor of ten in the probability. Exploring takes about three times as
        many, and some 25,000 at least.
    workers, client, overwrite, progress
        As for `run`.

    Returns
    -------
    pandas.DataFrame
        A row for each controller: ``probability``, its coefficient of variation ``cov``, the
        ``runs`` and ``levels`` used, the ``most_likely_failure`` as input values, and a
        ``statement``. If no failure is found the probability is 0, and ``upper_bound`` says how
        large it could still be. ``with_open`` also counts the plants that had not settled and
        could go either way.

    Examples
    --------
    >>> ra.rare("quickstart.toml", 0.3, per_level=2000)[["probability", "cov"]]
    """
    problem = problem_of(campaign)
    if output is not None:
        check_output_of_search(output, overwrite, files_of(campaign, problem), NETCDF)
    how = Execution(workers, client, progress=progress)
    table, results = rare_failures(problem, limit, metric, controller, per_level, how)
    if output is not None:
        with answer_noted(results.attrs["statement"]):
            save_results(results, output, overwrite)
    return table


def rare_failures(
    problem: Problem,
    limit: float,
    metric: str | None,
    controller: str | None,
    per_level: int,
    how: Execution,
) -> tuple[pd.DataFrame, xr.Dataset]:
    """The table of `rare`, and the results of its most likely failures."""
    require_distributions(problem, "rare")
    require_limit(limit)
    metric = metric or problem.leading_metric
    require_whole("per_level", per_level, 500, 10**7)
    whole = study_job(problem, metric, controller, limit=limit)
    jobs = each_controller(whole)
    workers, client = how.workers, how.client
    with ExitStack() as stack:
        executor = stack.enter_context(open_executor(workers, client))
        with show_progress(how.progress, "Runs", None) as advance:

            def simulate(job: Job, inputs: Floats) -> Outcomes:
                nonlocal executor
                try:
                    return evaluate(job, metric, inputs, executor, advance)
                except (InputError, RunError):
                    # Exploring goes on after a plant that cannot be run, but an executor does not.
                    executor = stack.enter_context(open_executor(workers, client))
                    raise

            found = {
                name: Chance(
                    problem,
                    job.problem.metric(metric),
                    limit,
                    per_level,
                    partial(simulate, job),
                )
                for name, job in jobs.items()
            }
        results = found_results(whole, np.hstack([own.plant for own in found.values()]), executor)
    attach_statement(results, [_line(number, *each) for number, each in enumerate(found.items())])
    warn_of_inaccuracy(results)
    rows = [{"controller": name} | own.to_dict() for name, own in found.items()]
    return pd.DataFrame(rows).set_index("controller"), results


def _line(number: int, controller: str, chance: Chance) -> Sentence:
    role = "the most likely failure" if chance.sure.failures.were_met else "the worst one met"
    opening = Either(f"{controller}, sample {number}: ", f"{controller}: ")
    return Sentence(opening, chance, Either("", f" Plant {number} is {role}."))

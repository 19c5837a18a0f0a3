"""A global search for the plant with the largest value of a metric."""

import json
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.arguments import require_whole
from robust_asmc.arrays import Floats
from robust_asmc.campaign.campaign import CampaignLike, files_of, problem_of
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.progress import Advance, show_progress
from robust_asmc.engine.run import warn_of_inaccuracy
from robust_asmc.errors import InputError
from robust_asmc.files import PathLike, check_output
from robust_asmc.metrics import metric_array
from robust_asmc.model.draws import from_unit_cube
from robust_asmc.results.dataset import save_results
from robust_asmc.simulation.batch import Executor
from robust_asmc.simulation.job import Job
from robust_asmc.studies import evolution
from robust_asmc.studies.study import (
    each_controller,
    evaluate,
    found_results,
    generator_for,
    require_distributions,
    study_job,
)
from robust_asmc.words.rounding import percent


def worst_case(
    campaign: CampaignLike,
    output: PathLike | None = None,
    *,
    metric: str = "ultimate_bound",
    controller: str | None = None,
    tail: float = 0.001,
    population: int = 128,
    generations: int = 150,
    workers: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Search all uncertain inputs, by differential evolution, for the worst plant.

    No search proves that nothing is worse: the value is a lower bound on the true worst case.

    Parameters
    ----------
    campaign
        A campaign, or the path of its file. Its ``seed`` makes the search reproducible.
    output
        A netCDF file for the results.
    metric
        What to maximise.
    controller
        Search for this one only.
    tail
        An unbounded distribution is searched between the quantiles `tail` and 1 - `tail`.
    population, generations
        The size and greatest length of the search for each controller.
    workers, client, overwrite, progress
        As for `run`.

    Returns
    -------
    xarray.Dataset
        Ordinary results with one plant for each controller searched. The attribute ``statement``
        says what was found, and ``search`` holds the same as JSON.

    Examples
    --------
    >>> worst = ra.worst_case("quickstart.toml")
    >>> ra.plots.field(ra.replay(worst, 0))
    """
    problem = problem_of(campaign)
    require_distributions(problem, "worst-case")
    require_whole("population", population, 8, 100_000)
    require_whole("generations", generations, 1, 100_000)
    if not PRACTICAL_TAIL <= tail < 0.5:
        raise InputError(f"tail = {tail}: give a share from {PRACTICAL_TAIL:g} to under 0.5.")
    jobs = each_controller(study_job(problem, metric, controller))
    if output is not None:
        check_output(output, overwrite, source=files_of(campaign, problem))
    most = population * (generations + 1)

    with open_executor(workers, client) as executor:
        with show_progress(progress, "Runs", most * len(jobs)) as advance:
            searches = [
                _search(job, metric, tail, population, generations, executor, advance)
                for job in jobs.values()
            ]
        results = found_results(problem, np.hstack([plant for plant, _ in searches]), executor, {})
    values = metric_array(lambda name: results[name].values, metric)
    found: dict[str, dict[str, Any]] = {
        name: {
            "metric": metric,
            "value": float(values[list(problem.spec.controller).index(name), sample]),
            "sample": sample,
            "runs": searches[sample][1],
        }
        for sample, name in enumerate(jobs)
    }
    results.attrs["statement"] = _statement(problem, found, tail)
    for row in found.values():
        row["value"] = row["value"] if np.isfinite(row["value"]) else None
    results.attrs["search"] = json.dumps(found)
    if output is not None:
        save_results(results, output, overwrite)
    warn_of_inaccuracy(results)
    return results


def _search(
    job: Job,
    metric: str,
    tail: float,
    population: int,
    generations: int,
    executor: Executor,
    advance: Advance,
) -> tuple[Floats, int]:
    problem = job.problem
    cuts = tail * np.array([d.open_sides() for d in problem.drawn.values()]).T[..., None]
    least, greatest = np.array([d.support(tail) for d in problem.drawn.values()]).T[..., None]
    runs = 0

    def plants_at(points: Floats) -> Floats:
        inputs = from_unit_cube(problem, cuts[0] + points * (1 - cuts[0] - cuts[1]))
        return np.clip(inputs, least, greatest)  # Correlation can carry an input past its cut.

    def cost(points: Floats) -> Floats:
        nonlocal runs
        runs += points.shape[1]
        return -evolution.compressed(evaluate(job, metric, plants_at(points), executor, advance))

    generator = generator_for(problem, "worst case")
    best = evolution.minimise(
        cost, len(problem.drawn), population, generations, generator, -evolution.CEILING
    )
    advance(population * (generations + 1) - runs)
    return plants_at(best[:, None]), runs


def _statement(problem: Problem, found: dict[str, dict[str, Any]], tail: float) -> str:
    lines = [
        f"{name}: sample {row['sample']} "
        + (
            f"has {row['metric']} = {row['value']:.6g}"
            if np.isfinite(row["value"])
            else f"diverges, or has no finite {row['metric']}"
        )
        + f", the worst of {row['runs']:,} runs."
        for name, row in found.items()
    ]
    lines.append(
        "Each value is a lower bound on the true worst case: a search can miss a worse plant."
    )
    if cut := [name for name, d in problem.drawn.items() if any(d.open_sides())]:
        lines.append(
            f"Unbounded, and searched between the {percent(tail)} and {percent(1 - tail)} "
            f"quantiles: "
            f"{', '.join(cut)}."
        )
    return "\n".join(lines)

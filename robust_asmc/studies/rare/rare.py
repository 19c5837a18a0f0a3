"""The probability of a rare failure."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from robust_asmc.analysis.summary import require_limit
from robust_asmc.arguments import require_whole
from robust_asmc.arrays import Floats
from robust_asmc.campaign.campaign import CampaignLike, files_of, problem_of
from robust_asmc.campaign.problem import PRACTICAL_TAIL
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.progress import show_progress
from robust_asmc.engine.run import warn_of_inaccuracy
from robust_asmc.errors import InputError, RunError
from robust_asmc.files import PathLike, check_output
from robust_asmc.model.draws import from_unit_cube, is_seed
from robust_asmc.results.dataset import save_results
from robust_asmc.simulation.job import Job
from robust_asmc.studies.rare import subset
from robust_asmc.studies.rare.design_point import nearest_failure
from robust_asmc.studies.rare.failure_probability import (
    Failures,
    failures_in,
    may_hide_more,
    reach_needed,
    with_hidden_regions,
)
from robust_asmc.studies.study import (
    each_controller,
    evaluate,
    found_results,
    generator_for,
    require_distributions,
    study_job,
)
from robust_asmc.words.rounding import rounded, rounded_up


def rare(
    campaign: CampaignLike,
    limit: float,
    output: PathLike | None = None,
    *,
    metric: str = "ultimate_bound",
    controller: str | None = None,
    per_level: int = 20_000,
    workers: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Estimate the probability that a metric exceeds a limit.

    Subset simulation follows the metric upwards. Widened draws then look for failures elsewhere,
    and importance sampling weighs every region that either has found.

    Parameters
    ----------
    campaign
        A campaign, or the path of its file. Its ``seed`` makes the estimate reproducible.
    limit, metric
        A plant fails if its metric exceeds the limit, as that of a diverged plant does.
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
        large it could still be.

    Examples
    --------
    >>> ra.rare("quickstart.toml", 0.3, per_level=2000)[["probability", "cov"]]
    """
    problem = problem_of(campaign)
    require_distributions(problem, "rare")
    require_limit(limit)
    require_whole("per_level", per_level, 500, 10**7)
    jobs = each_controller(study_job(problem, metric, controller))
    if output is not None:
        check_output(output, overwrite, source=files_of(campaign, problem))
    rows, plants = [], []
    with ExitStack() as stack:
        executor = stack.enter_context(open_executor(workers, client))
        with show_progress(progress, "Runs", None) as advance:

            def simulate(job: Job, inputs: Floats) -> Floats:
                nonlocal executor
                try:
                    return evaluate(job, metric, inputs, executor, advance)
                except (InputError, RunError):
                    # Exploring goes on after a plant that cannot be run, but an executor does not.
                    executor = stack.enter_context(open_executor(workers, client))
                    raise

            for name, job in jobs.items():
                row, plant = _estimate(job, metric, limit, per_level, simulate)
                rows.append({"controller": name, "metric": metric, "limit": limit, **row})
                plants.append(plant)
        lines = [f"{r['controller']}, sample {i}: {r['statement']}" for i, r in enumerate(rows)]
        results = found_results(
            problem, np.hstack(plants), executor, {"statement": "\n".join(lines)}
        )
    if output is not None:
        save_results(results, output, overwrite)
    warn_of_inaccuracy(results)
    return pd.DataFrame(rows).set_index("controller")


def _estimate(
    job: Job, metric: str, limit: float, size: int, simulate: Callable[[Job, Floats], Floats]
) -> tuple[dict[str, Any], Floats]:
    problem, runs = job.problem, 0

    def plants_at(scores: Floats) -> Floats:
        return from_unit_cube(problem, special.ndtr(scores))

    def function(scores: Floats) -> Floats:
        nonlocal runs
        runs += scores.shape[1]
        return simulate(job, plants_at(scores))

    generator = generator_for(problem, "rare")
    movable = np.array([not is_seed(name) for name in problem.drawn])
    level = subset.climb(function, len(movable), limit, size, generator)
    failures, caveat = _explored(
        function, failures_in(level, limit), movable, limit, size, generator
    )
    probability, cov = failures.probability, failures.cov
    if level.number == 1 and (level.values > limit).all():
        probability = 1.0
    row: dict[str, Any] = {"probability": probability, "cov": cov, "upper_bound": math.nan}
    event = f"{metric} exceeds {limit:.12g}"
    if failures.typical.size:
        region = failures.likeliest(movable)
        plant = plants_at(nearest_failure(function, region, movable, limit, generator))
        row["most_likely_failure"] = dict(zip(problem.drawn, plant[:, 0].tolist(), strict=True))
    else:
        plant = plants_at(level.scores[:, [np.argmax(level.values)]])
        row["most_likely_failure"] = None
    if probability:
        row["statement"] = _found(event, probability, cov, len(level.values))
    else:
        row["upper_bound"] = _upper_bound(level)
        seen = (
            f"There are plants whose {event}, but too few were met to estimate how likely they are."
            if failures.typical.size
            else f"In {runs:,} runs no plant was found whose {event}; climbing reached "
            f"{level.values.max():.9g}."
        )
        proviso = ", unless failures lie apart from the high values seen" * (level.number > 1)
        bound = rounded_up(row["upper_bound"], 1)
        row["statement"] = f"{seen} The probability is below about {bound}{proviso}."
    row["statement"] += caveat
    return {"runs": runs, "levels": level.number, **row}, plant


def _explored(
    function: subset.Function,
    climbed: Failures,
    movable: Any,
    limit: float,
    size: int,
    generator: np.random.Generator,
) -> tuple[Failures, str]:
    """Also a caveat, if plants far out in the tails are invalid or beyond the solver."""
    if not movable.any() or not may_hide_more(climbed, size):
        return climbed, ""
    caveat, checked = "", float(stats.norm.isf(PRACTICAL_TAIL))
    needed = reach_needed(climbed, movable.sum())
    for reach in [needed, checked] if needed > checked else [needed]:
        try:
            found = with_hidden_regions(function, climbed, movable, limit, reach, size, generator)
            return found, caveat
        except (InputError, RunError) as error:
            cause = error
        caveat = (
            f" Other failure regions were sought only within {checked:.1f} standard deviations, "
            f"because of a plant further out: {cause}"
        )
    return climbed, f" No other failure regions were sought, because of a plant far out: {cause}"


def _found(event: str, probability: float, cov: float, size: int) -> str:
    if probability == 1:
        return (
            f"{event} in all {size:,} plants drawn. With 95% confidence, under "
            f"{rounded_up(100 * (1 - 0.05 ** (1 / size)), 1)}% of plants stay within the limit."
        )
    doubt = " That error is itself uncertain; raise per_level." if cov > 0.3 else ""
    return (
        f"The probability that {event} is {rounded(probability, cov * probability)}, with a "
        f"coefficient of variation of {cov:.2g}.{doubt}"
    )


def _upper_bound(level: subset.Level) -> float:
    """At 95%: the last set's probability, times the share that its families could have missed."""
    _, cov = level.estimate(np.ones(len(level.values), bool))
    missed = 1 - 0.05 ** (1 / len(np.unique(level.ancestors)))
    return float(level.probability * math.exp(stats.norm.isf(0.05) * cov) * missed)

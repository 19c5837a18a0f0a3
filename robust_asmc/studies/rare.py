"""The probability of a rare failure."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from robust_asmc.analysis.features import is_seed
from robust_asmc.analysis.rounding import rounded, rounded_up
from robust_asmc.analysis.summary import require_limit
from robust_asmc.campaign.campaign import CampaignLike, problem_of, source_of
from robust_asmc.campaign.distributions import Floats
from robust_asmc.engine.executor import Executor, open_executor, require_whole
from robust_asmc.engine.progress import Advance, show_progress
from robust_asmc.engine.run import warn_of_inaccuracy
from robust_asmc.model.sampling import from_unit_cube
from robust_asmc.output import PathLike, check_output
from robust_asmc.results.dataset import save_results
from robust_asmc.simulation.job import Job
from robust_asmc.studies import subset
from robust_asmc.studies.design_point import nearest_failure
from robust_asmc.studies.study import (
    each_controller,
    evaluate,
    found_results,
    generator_for,
    require_distributions,
    study_job,
)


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
    """Estimate the probability that a metric exceeds a limit, by subset simulation.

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
        Runs for each factor of ten in the probability.
    workers, client, overwrite, progress
        As for `run`.

    Returns
    -------
    pandas.DataFrame
        A row for each controller: ``probability``, its coefficient of variation ``cov``, the
        ``runs`` and ``levels`` used, the ``most_likely_failure`` as input values, and a
        ``statement``. If no failure is found the probability is 0, and ``upper_bound`` says how
        large it could still be.
    """
    problem = problem_of(campaign)
    require_distributions(problem, "rare")
    require_limit(limit)
    require_whole("per_level", per_level, 500, 10**7)
    jobs = each_controller(study_job(problem, metric, controller))
    if output is not None:
        check_output(output, overwrite, source=source_of(campaign))
    rows, plants = [], []
    with open_executor(workers, client) as executor:
        with show_progress(progress, "Runs", None) as advance:
            for name, job in jobs.items():
                row, plant = _estimate(job, metric, limit, per_level, executor, advance)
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
    job: Job, metric: str, limit: float, size: int, executor: Executor, advance: Advance
) -> tuple[dict[str, Any], Floats]:
    problem, runs = job.problem, 0

    def plants_at(scores: Floats) -> Floats:
        return from_unit_cube(problem, special.ndtr(scores))

    def function(scores: Floats) -> Floats:
        nonlocal runs
        runs += scores.shape[1]
        return evaluate(job, metric, plants_at(scores), executor, advance)

    generator = generator_for(problem, "rare")
    level = subset.climb(function, len(problem.drawn), limit, size, generator)
    failing = level.values > limit
    probability, cov = level.estimate(failing)
    row: dict[str, Any] = {"probability": probability, "cov": cov, "upper_bound": math.nan}
    event = f"{metric} exceeds {limit:g}"
    if failing.any():
        movable = np.array([not is_seed(name) for name in problem.drawn])
        plant = plants_at(
            nearest_failure(function, level.scores[:, failing], movable, limit, generator)
        )
        row["most_likely_failure"] = dict(zip(problem.drawn, plant[:, 0].tolist(), strict=True))
        row["statement"] = _found(event, probability, cov, len(failing))
    else:
        plant = plants_at(level.scores[:, [np.argmax(level.values)]])
        row |= {"upper_bound": _upper_bound(level), "most_likely_failure": None}
        row["statement"] = (
            f"In {runs:,} runs no plant was found whose {event}; the largest value was "
            f"{level.values.max():.6g}. The probability is below about "
            f"{rounded_up(row['upper_bound'], 1)}"
            + (
                ", unless failures lie apart from the high values seen."
                if level.number > 1
                else "."
            )
        )
    return {"runs": runs, "levels": level.number, **row}, plant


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

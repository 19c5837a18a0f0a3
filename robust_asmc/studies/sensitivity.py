"""First-order and total Sobol indices."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robust_asmc import limits
from robust_asmc.accuracy.cautions import warn_of_inaccuracy
from robust_asmc.analysis.intervals import require_share
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.arguments import require_whole
from robust_asmc.arrays import Arrays, Floats
from robust_asmc.campaign.campaign import CampaignLike, problem_of
from robust_asmc.campaign.loops import metric_of
from robust_asmc.engine.batch import Batch, Executor
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.plan import batch_size, simulate_plants
from robust_asmc.engine.progress import Advance, show_progress
from robust_asmc.errors import InputError, warn
from robust_asmc.files import require_memory
from robust_asmc.metrics import is_constant
from robust_asmc.simulation.job import Job
from robust_asmc.storage.rows import split
from robust_asmc.studies.saltelli import Design, DesignBatch, input_groups
from robust_asmc.studies.study import found_results, generator_for, require_distributions, study_job

_REPLICATES = 8  # More would shorten each sequence, which costs much of its accuracy.
_FEWEST_POINTS = 128
_SLIGHT_ERROR = 0.01  # Of the standard deviation. It moves an index by at most twice as much.
_COLUMNS = [f"{kind}{side}" for kind in ("first", "total") for side in ("", "_low", "_high")]


def sensitivity(
    campaign: CampaignLike,
    metric: str | None = None,
    *,
    samples: int | None = None,
    controller: str | None = None,
    confidence: float = 0.95,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Sobol indices of a metric, from a Saltelli design. A random field is one input.

    The design is eight independently scrambled Sobol sequences, whose spread gives the intervals.

    Parameters
    ----------
    campaign
        A campaign with independent inputs, or the path of its file.
    metric
        The per-plant metric; by default that of `summary`.
    samples
        Base points; the campaign's ``samples`` by default. They are rounded up to a power of two,
        from 1,024, and each takes two runs more than there are inputs.
    controller
        Study this one only.
    confidence
        Of the intervals.
    workers, client, progress
        As for `run`.

    Returns
    -------
    pandas.DataFrame
        A row for each controller and input: ``first`` and ``total``, each with ``_low`` and
        ``_high``. ``attrs["notes"]`` says why a controller has no rows, and ``attrs["runs"]``
        counts the runs of each.

    Raises
    ------
    InputError
        If inputs are correlated, or no controller has indices because plants diverge or the
        metric is constant.

    Warns
    -----
    AccuracyWarning
        If the solver's error is over the tolerance in the plants with the extreme values.

    Examples
    --------
    >>> ra.sensitivity("quickstart.toml").loc["bidirectional", ["first", "total"]]
    """
    problem = problem_of(campaign)
    require_distributions(problem, "sensitivity")
    require_share("confidence", confidence)
    metric = metric or problem.leading_metric
    if problem.correlated:
        raise InputError(
            f"correlation: Sobol indices need independent inputs, but "
            f"{', '.join(problem.correlated)} "
            "are correlated. Remove [[correlation]], or use `blame` on a finished run."
        )
    samples = problem.samples if samples is None else samples
    require_whole("samples", samples, 1, limits.SAMPLES)
    job, groups = study_job(problem, metric, controller), input_groups(problem)
    # The indices are those of the written run, so no plant is followed.
    job = replace(job, asked={name: {} for name in job.controllers})
    points = max(_FEWEST_POINTS, 2 ** math.ceil(math.log2(samples / _REPLICATES)))
    runs = _REPLICATES * points * (len(groups) + 2)
    size = 32 * (runs * len(job.controllers) + _REPLICATES * points * len(problem.drawn))
    require_memory(size, f"{runs:,} runs", "Lower samples.")

    with open_executor(workers, client) as executor:
        with show_progress(progress, "Runs", runs) as advance:
            found, scales, extremes = _simulate(job, metric, points, executor, advance)
        if problem.spec.solver.resolution_check:
            checked = found_results(job, extremes, executor)
            warn_of_inaccuracy(checked.sel(controller=list(job.controllers)))

    rows: dict[tuple[str, str], Floats] = {}
    notes = {}
    for name, values, peaks in zip(job.controllers, found, scales, strict=True):
        lost = int(np.isinf(values).sum())
        if lost:
            notes[name] = (
                f"{lost:,} of {runs:,} runs diverged or have no {metric}, so its variance is "
                "infinite. Narrow the inputs, study growth_rate, or use `blame` on a finished run."
            )
        elif is_constant(values, peaks):
            notes[name] = (
                f"{metric} is constant, so there is no variance to share out. Choose another "
                f"metric."
            )
        else:
            indices = sobol_indices(values, confidence)
            rows |= {(name, group): row for group, row in zip(groups, indices, strict=True)}
    if not rows:
        raise InputError("\n".join(f"{name}: {note}" for name, note in notes.items()))
    index = pd.MultiIndex.from_tuples(rows, names=["controller", "input"])
    table = pd.DataFrame(list(rows.values()), index, _COLUMNS)
    table.attrs = {"notes": notes, "runs": runs, "metric": metric}
    return table


def _is_accurate_unchecked(job: Job, metric: str, plants: Floats, executor: Executor) -> bool:
    """Whether checking these plants moves their values by next to nothing against their spread."""
    stores = (simulate_plants(replace(job, skips_check=s), plants, executor) for s in (False, True))
    kind = metric_of(job.problem, metric)
    checked, plain = (outcomes(store.arrays.__getitem__, kind).value for store in stores)
    if not np.isfinite([checked, plain]).all():
        return False
    return bool(((checked - plain).std(axis=1) <= _SLIGHT_ERROR * checked.std(axis=1)).all())


def _run_design(
    job: Job, metric: str, design: Design, executor: Executor, advance: Advance
) -> tuple[Floats, Floats, Floats]:
    """The values, the same with unstable plants as infinite, and the peak norms."""
    found = np.empty((3, len(job.controllers), len(design)))

    def keep(batch: Batch, arrays: Arrays, seconds: float) -> None:
        plants = outcomes(arrays.__getitem__, metric_of(job.problem, metric))
        found[:, :, batch.start : batch.stop] = plants.value, plants.ranked(), arrays["peak_norm"]
        advance(batch.stop - batch.start)

    spans = split([(0, len(design))], partial(batch_size, job, len(design), executor))
    executor.execute(job, (DesignBatch(*span, design=design) for span in spans), keep)
    return found[0], found[1], found[2]


def _simulate(
    job: Job, metric: str, points: int, executor: Executor, advance: Advance
) -> tuple[Floats, Floats, Floats]:
    """Values shaped (controller, replicate, block, point), some peak norms, and extreme plants."""
    problem, replicates, plants, reached = job.problem, [], [], []
    generator, unstable = generator_for(problem, "sensitivity"), np.zeros(len(job.controllers), int)
    designs = [Design(problem, points, generator) for _ in range(_REPLICATES)]
    if problem.spec.solver.resolution_check:
        some = np.hstack([design.inputs(0, _FEWEST_POINTS) for design in designs])
        job = replace(job, skips_check=_is_accurate_unchecked(job, metric, some, executor))
    for design in designs:
        values, ranked, peaks = _run_design(job, metric, design, executor, advance)
        unstable += (ranked > values).sum(axis=1)
        replicates.append(values.reshape(len(values), -1, points))
        places = _extremes(values)
        plants += [design.inputs(place, place + 1) for place in places]
        reached.append(values[:, places])
    for name, count in zip(job.controllers, unstable, strict=True):
        if count:
            warn(
                f"{name}: {count:,} runs are unstable, so the indices hold for this duration only. "
                "In the long run the variance is infinite. Study growth_rate, or use `blame`."
            )
    extremes = np.hstack(plants)[:, _extremes(np.hstack(reached))]
    return np.stack(replicates, 1), peaks, extremes


def _extremes(values: Floats) -> Any:
    """Where each controller has its greatest and its least value."""
    return np.unique([values.argmax(axis=1), values.argmin(axis=1)])


def sobol_indices(values: Floats, confidence: float) -> Floats:
    """From values shaped (replicate, block, point); a row for each group, in `_COLUMNS`."""
    if values.shape[1] == 3:
        return np.ones((1, len(_COLUMNS)))  # A lone input causes all the variance, exactly.

    def estimate(replicates: Floats) -> Floats:
        blocks = np.concatenate(list(replicates), axis=1)[:, None]
        outputs = {"f_A": blocks[0], "f_B": blocks[1], "f_AB": blocks[2:]}
        found = stats.sobol_indices(func=outputs, n=blocks.shape[-1])
        return np.array([found.first_order, found.total_order]).reshape(2, -1)

    pooled = estimate(values)
    spread = np.std([estimate(replicate[None]) for replicate in values], axis=0, ddof=1)
    reach = stats.t.isf((1 - confidence) / 2, len(values) - 1) * spread / math.sqrt(len(values))
    return np.stack([pooled, pooled - reach, pooled + reach], axis=1).reshape(6, -1).T

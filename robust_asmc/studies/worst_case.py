"""A global search for the plant with the worst value of a metric."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from robust_asmc.accuracy.cautions import warn_of_inaccuracy
from robust_asmc.analysis.horizon import Course, causes, unsettled_note
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.arguments import require_whole
from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.campaign import CampaignLike, files_of, problem_of
from robust_asmc.campaign.loops import metric_of
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.engine.batch import Executor
from robust_asmc.engine.executor import open_executor
from robust_asmc.engine.progress import Advance, show_progress
from robust_asmc.errors import InputError, answer_noted
from robust_asmc.files import NETCDF, PathLike, check_output_of_search
from robust_asmc.metrics import Metric
from robust_asmc.model.draws import from_unit_cube
from robust_asmc.outputs import Fate
from robust_asmc.results.run import Run
from robust_asmc.simulation.job import Job
from robust_asmc.storage.dataset import save_results
from robust_asmc.studies import evolution
from robust_asmc.studies.study import (
    attach_statement,
    each_controller,
    evaluate,
    found_results,
    generator_for,
    require_distributions,
    study_job,
)
from robust_asmc.words.rounding import percent
from robust_asmc.words.voice import KeyNames, Sentence, Voice


def worst_case(
    campaign: CampaignLike,
    output: PathLike | None = None,
    *,
    metric: str | None = None,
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

    No search proves that nothing is worse: the true worst case is at least as bad as the value.

    Parameters
    ----------
    campaign
        A campaign, or the path of its file. Its ``seed`` makes the search reproducible.
    output
        A netCDF file for the results.
    metric
        Its default, and where an unstable plant is infinite, are as in `summary`.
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
    metric = metric or problem.leading_metric
    require_whole("population", population, 8, 100_000)
    require_whole("generations", generations, 1, 100_000)
    if not PRACTICAL_TAIL <= tail < 0.5:
        raise InputError(f"tail = {tail}: give a share from {PRACTICAL_TAIL:g} to under 0.5.")
    whole = study_job(problem, metric, controller)
    jobs = each_controller(whole)
    if output is not None:
        check_output_of_search(output, overwrite, files_of(campaign, problem), NETCDF)
    most = population * (generations + 1)

    with open_executor(workers, client) as executor:
        with show_progress(progress, "Runs", most * len(jobs)) as advance:
            searches = [
                _search(job, metric, tail, population, generations, executor, advance)
                for job in jobs.values()
            ]
        results = found_results(whole, np.hstack([plant for plant, _ in searches]), executor)
    final, names = (
        outcomes(Run(results).read, metric_of(whole.problem, metric)),
        list(problem.spec.controller),
    )
    found = {
        name: Worst(name, metric, sample, final.at((names.index(name), [sample])), tried)
        for sample, (name, (_, tried)) in enumerate(zip(jobs, searches, strict=True))
    }
    attach_statement(results, [*found.values(), *_caveats(problem, final.metric, tail)])
    results.attrs["search"] = json.dumps({name: own.to_dict() for name, own in found.items()})
    if output is not None:
        with answer_noted(results.attrs["statement"]):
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
) -> tuple[Floats, Outcomes]:
    """The worst plant's inputs, and how all that were tried came out."""
    problem = job.problem
    cuts = tail * np.array([d.open_sides() for d in problem.drawn.values()]).T[..., None]
    least, greatest = np.array([d.support(tail) for d in problem.drawn.values()]).T[..., None]
    tried: list[Outcomes] = []

    def plants_at(points: Floats) -> Floats:
        inputs = from_unit_cube(problem, cuts[0] + points * (1 - cuts[0] - cuts[1]))
        return np.clip(inputs, least, greatest)  # Correlation can carry an input past its cut.

    def cost(points: Floats) -> Floats:
        tried.append(evaluate(job, metric, plants_at(points), executor, advance))
        ranked, value = map(evolution.compressed, (tried[-1].eventual(), tried[-1].value))
        # Among unstable plants it goes on to the one that has grown the most.
        return np.asarray(-ranked - value * (ranked == evolution.CEILING))

    generator = generator_for(problem, "worst case")
    best = evolution.minimise(
        cost, len(problem.drawn), population, generations, generator, -2 * evolution.CEILING
    )
    joined = Outcomes.joined(tried)
    advance(population * (generations + 1) - len(joined.value))
    return plants_at(best[:, None]), joined


class Worst(NamedTuple):
    """One controller's worst plant, and all that its search tried."""

    controller: str
    metric: str
    sample: int
    plant: Outcomes
    tried: Outcomes

    @property
    def value(self) -> float:
        return float(self.plant.metric.turned(self.plant.eventual().item()))

    @property
    def rivals(self) -> Array:
        """The runs that had not settled, and could end above the value found."""
        return self.tried.against(self.value).left_open

    def to_dict(self) -> dict[str, Any]:
        value = self.value if math.isfinite(self.value) else None
        found = {"metric": self.metric, "value": value, "sample": self.sample}
        return found | {"runs": len(self.tried.value), "open": int(self.rivals.sum())}

    def say(self, voice: Voice) -> str:
        name, plant = voice.output(self.metric), self.plant
        finding = f"has {name} = {voice.measured(f'{self.value:.6g}', self.metric)}"
        if plant.eventual().item() != plant.value.item():
            finding += " in the long run"
        if plant.eventual().item() == math.inf:
            unstable = plant.unstable().item() and not np.isinf(plant.value).item()
            finding = "is unstable" if unstable else f"diverges, or has no finite {name}"
        text = f"{self.controller}: {voice.either('sample', 'plant')} {self.sample} {finding}, "
        text += f"the worst of {len(self.tried.value):,} runs."
        text += Course(plant).say(voice)
        is_open = (plant.fate <= Fate.OPEN).item()
        if is_open and math.isfinite(self.value) and unsettled_note(plant):
            why = causes(plant, plant.unsettled())
            text += f" It had not settled ({why}), so its value holds for this run only."
        rivals = self.rivals
        if rivals.any():
            worse = plant.metric.by_direction("higher", "lower")
            text += f" {rivals.sum():,} of the runs had not settled, and could end {worse}."
            text += self.tried.advice(rivals).say(voice)
        return text


def _caveats(problem: Problem, metric: Metric, tail: float) -> Iterator[Sentence]:
    bound = metric.by_direction("a lower bound", "an upper bound")
    yield Sentence(
        f"Each value is {bound} on the true worst case: a search can miss a worse plant."
    )
    cut = [name for name, d in problem.drawn.items() if any(d.open_sides())]
    if cut:
        between = f"between the {percent(tail)} and {percent(1 - tail)} quantiles"
        yield Sentence(f"Unbounded, and searched {between}: ", KeyNames(cut), ".")

"""Whether plants are independent draws, which every confidence statement rests on."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.draws import draw


class Independence(NamedTuple):
    reason: str = ""
    """Why they are not; empty if they are."""
    remedy: str = ""

    @property
    def holds(self) -> bool:
        return not self.reason

    @property
    def doubt(self) -> str:
        return f"{self.reason}; that takes {self.remedy}"


INDEPENDENT = Independence()
PICKED = Independence(
    "the plants may have been picked by their outcome",
    'whole results, a plain slice, or a condition on inputs such as where="q1 > 0.5"',
)
_RANDOM, _ONE_RUN = 'independent draws (sampler = "random")', "one run with more samples"
_BY_SAMPLING = {
    "random": INDEPENDENT,
    "sobol": Independence("the plants come from a Sobol sequence", _RANDOM),
    "lhs": Independence("the plants come from a Latin hypercube", _RANDOM),
    "search": Independence("the plants were picked by a search", _RANDOM),
    "replay": Independence("this is one replayed plant", _RANDOM),
    "table": Independence(
        "the plants come from a table",
        "independent draws, which a table's rows are only if you say so: "
        'samples_from = { table = "...", independent = true }',
    ),
}
_RENUMBERED = Independence(
    "the plants were joined or renumbered, and may be repeated or picked", _ONE_RUN
)
_REPEATED = Independence("some plants are repeated, or share a number", _ONE_RUN)
_SHORTEST_SLICE = 5  # Fewer plants can be evenly spaced by chance.
_BLOCK, _BLOCKS = 4096, 16


def of_draws(problem: Problem, sampling: str | None = None) -> Independence:
    """Of all the campaign's plants, unless `sampling` says that they were chosen otherwise."""
    sampling, table = sampling or problem.sampling, problem.spec.samples_from
    if sampling == "table" and table and table.independent:
        sampling = problem.spec.sampler if problem.drawn else "random"
    return _BY_SAMPLING[sampling]


def of_stored_plants(results: xr.Dataset, problem: Problem) -> Independence:
    """Results may have been selected or joined since their run."""
    drawn = of_draws(problem, results.attrs["sampling"])
    if not drawn.holds:
        return drawn
    numbers = np.sort(results["sample"].values)
    if numbers[0] < 0:
        return _RENUMBERED
    steps = np.diff(numbers)
    if not steps.all():
        return _REPEATED
    from_the_first = numbers[-1] == len(numbers) - 1
    if not (from_the_first or (len(numbers) >= _SHORTEST_SLICE and not np.ptp(steps))):
        return PICKED
    return INDEPENDENT if _are_as_drawn(results, problem) else _RENUMBERED


def _are_as_drawn(results: xr.Dataset, problem: Problem) -> bool:
    """Whether the inputs are those of the plants' numbers. Of very many, blocks are checked."""
    numbers, inputs = results["sample"].values, results.variables["inputs"]
    columns = results.indexes["parameter"].get_indexer(problem.inputs)
    selected, columns = columns >= 0, columns[columns >= 0]
    for places in _blocks(np.argsort(numbers), int(np.ptp(numbers)) + 1):
        own = numbers[places]
        drawn = draw(problem, int(own[0]), int(own[-1]) + 1)[selected][:, own - own[0]]
        if not np.allclose(
            np.sort(inputs[places].values.T[columns]), np.sort(drawn), rtol=1e-6, atol=0
        ):
            return False
    return True


def _blocks(order: Array, span: int) -> list[Array]:
    size = max(_BLOCK * len(order) // span, 1)
    starts = np.arange(0, len(order), size)
    chosen = np.unique(starts[np.linspace(0, len(starts) - 1, _BLOCKS).astype(int)])
    return [order[start : start + size] for start in chosen]

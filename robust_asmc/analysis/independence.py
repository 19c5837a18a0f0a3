"""Whether plants are independent draws, which every confidence statement rests on."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.draws import draw
from robust_asmc.outputs import FORMAT_VERSION, OUTPUTS, always_stored
from robust_asmc.results.stored import stored_problem

KNOWN_BEFOREHAND = ("sample", *(name for name, o in OUTPUTS.items() if o.known_beforehand))
_INPUTS = ("inputs", *KNOWN_BEFOREHAND)
_OUTCOMES = [name for name in always_stored(FORMAT_VERSION) if name not in _INPUTS]

_NOT_RANDOM = {
    "sobol": "the plants come from a Sobol sequence",
    "lhs": "the plants come from a Latin hypercube",
    "search": "the plants were picked by a search",
    "replay": "this is one replayed plant",
}
_UNDECLARED = (
    "the plants come from a table; that takes independent draws, which a table's rows are only "
    'if you say so: samples_from = { table = "...", independent = true }'
)
PICKED = (
    "the plants may have been picked by their outcome; that takes whole results, a plain slice, "
    'or a condition on inputs such as where="q1 > 0.5"'
)
_ONE_RUN = "; that takes one run with more samples"
_SHORTEST_SLICE = 5  # Fewer plants can be evenly spaced by chance.
_BLOCK, _BLOCKS = 4096, 16
_CONDITIONS = 3
_CAMPAIGN = ("campaign", "tables", "scheme", "mesh", "cells", "steps", "duration")


@lru_cache(maxsize=4)
def _problem(attributes: tuple[tuple[str, object], ...]) -> Problem:
    return stored_problem(dict(attributes))


def _are_as_drawn(results: xr.Dataset, problem: Problem) -> bool:
    """Whether the inputs are those of the plants' numbers. Of very many, blocks are checked."""
    numbers = results["sample"].values
    names = [name for name in problem.inputs if name in results["parameter"].values]
    rows = [problem.inputs.index(name) for name in names]
    order = np.argsort(numbers)
    size = max(_BLOCK * len(numbers) // (int(np.ptp(numbers)) + 1), 1)
    starts = np.arange(0, len(numbers), size)
    for start in np.unique(starts[np.linspace(0, len(starts) - 1, _BLOCKS).astype(int)]):
        places = order[start : start + size]
        own = numbers[places]
        stored = results["inputs"].isel(sample=places).transpose("parameter", "sample").load()
        drawn = draw(problem, int(own[0]), int(own[-1]) + 1)[rows][:, own - own[0]]
        found = stored.sel(parameter=names).values if names else drawn
        if not np.allclose(np.sort(found), np.sort(drawn), rtol=1e-6, atol=0):
            return False
    return True


def dependence(results: xr.Dataset) -> str | None:
    """Why the plants are not independent draws, and what that would take; None if they are."""
    sampling = results.attrs["sampling"]
    campaign = tuple(item for item in results.attrs.items() if item[0] in _CAMPAIGN)
    if sampling == "table":
        problem = _problem(campaign)
        if not (problem.spec.samples_from and problem.spec.samples_from.independent):
            return _UNDECLARED
        sampling = problem.spec.sampler if problem.drawn else "random"
    if sampling != "random":
        return f'{_NOT_RANDOM[sampling]}; that takes independent draws (sampler = "random")'
    problem = _problem(campaign)
    numbers = np.sort(results["sample"].values)
    renumbered = f"the plants were joined or renumbered, and may be repeated or picked{_ONE_RUN}"
    if numbers.dtype.kind not in "iu" or numbers[0] < 0:
        return renumbered
    steps = np.diff(numbers)
    if not steps.all():
        return f"some plants are repeated, or share a number{_ONE_RUN}"
    from_the_first = numbers[-1] == len(numbers) - 1
    if not (from_the_first or (len(numbers) >= _SHORTEST_SLICE and not np.ptp(steps))):
        return PICKED
    return None if _are_as_drawn(results, problem) else renumbered


def _columns(results: xr.Dataset, names: Iterable[str]) -> Iterator[Array]:
    for name in names:
        yield from results[name].transpose(..., "sample").values.reshape(-1, results["sample"].size)


def _ruled_out(mask: Array, columns: Iterable[Array]) -> Array:
    """For each column, which of the other plants lie outside the range of the chosen ones."""
    rows = [np.zeros(np.count_nonzero(~mask), bool)]
    for column in columns:
        chosen, others = column[mask], column[~mask]
        if not np.isnan(chosen).any():
            rows.append(~((others >= chosen.min()) & (others <= chosen.max())))
    return np.array(rows)


def _few_that_suffice(ruled_out: Array) -> Array | None:
    """A few of the rows that together rule out every other plant."""
    left, taken = np.ones(ruled_out.shape[1], bool), []
    for _ in range(_CONDITIONS):
        taken.append(ruled_out[np.count_nonzero(ruled_out & left, axis=1).argmax()])
        left &= ~taken[-1]
        if not left.any():
            return np.array(taken)
    return None


def _is_a_condition(results: xr.Dataset, mask: Array, labelled: bool) -> bool:
    conditions = _few_that_suffice(_ruled_out(mask, _columns(results, _INPUTS)))
    if conditions is None or labelled:
        return conditions is not None
    by_outcome = _ruled_out(mask, _columns(results, _OUTCOMES))
    alone = conditions & (conditions.sum(axis=0) == 1)
    replaceable = any(own.any() and by_outcome[:, own].all(axis=1).any() for own in alone)
    return not replaceable and _few_that_suffice(by_outcome) is None


def is_made_from_inputs(results: xr.Dataset, masks: Array, label: object) -> bool:
    """Whether masks, shaped (controller, sample), are shown to be conditions on inputs.

    Where an outcome follows an input closely, a condition on either gives the same mask. Then
    only `label`, the name that xarray keeps from the variable compared, can tell them apart.
    """
    partial = (mask for mask in masks if mask.any() and not mask.all())
    return label not in _OUTCOMES and all(
        _is_a_condition(results, mask, label in _INPUTS) for mask in partial
    )

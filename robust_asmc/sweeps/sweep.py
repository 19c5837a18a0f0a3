"""A campaign at every combination of some keys' values, on the same plants."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.arguments import is_finite_number, plain
from robust_asmc.campaign.campaign import CampaignLike, problem_of
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.varying import require_variable
from robust_asmc.engine.run import Execution, carry_out
from robust_asmc.errors import InputError
from robust_asmc.files import PathLike
from robust_asmc.storage.netcdf import require_storable
from robust_asmc.sweeps.planning import least_bytes, plan_sweep
from robust_asmc.words.messages import shown
from robust_asmc.words.points import Label

_MOST_POINTS = 100_000
_MOST_KEYS = 16


def sweep(
    campaign: CampaignLike,
    over: Mapping[str, Iterable[Any]],
    output: PathLike | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    batch_size: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Run a campaign at every combination of some keys' values, on the same plants.

    Parameters
    ----------
    campaign
        A campaign, or the path of its file.
    over
        The values of each key, as numbers or as words. A key is any that `Campaign.replace` takes,
        or ``"uncertainty"``, which stretches every distribution and field about its median.
    output, workers, client, resume, overwrite, batch_size, progress
        As for `run`.

    Returns
    -------
    xarray.Dataset
        Results with one more dimension for each key, named by it. `summary`, `judge` and
        `export_csv` take them whole. A point selected with ``sel`` is ordinary results.

    Raises
    ------
    InputError
        If any point is not valid. Nothing has run by then.

    Examples
    --------
    >>> key = "controller.bidirectional.gamma"
    >>> over = {key: [1, 3, 9], "uncertainty": [0.5, 1]}
    >>> results = ra.sweep("quickstart.toml", over)
    >>> ra.replay(results.sel({key: 9, "uncertainty": 1}), 17)
    """
    problem = problem_of(campaign)
    values = _checked(problem, over)
    for key in values if output is not None else ():
        require_storable(key)
    problem.warn_of_doubts()
    how = Execution(workers, client, resume, overwrite, batch_size, progress)
    planner = partial(plan_sweep, problem, values, progress=progress)
    return carry_out(campaign, problem, planner, output, how, least_bytes(problem, values))


def _labels(key: str, given: Any) -> list[Label]:
    if isinstance(given, str | Mapping) or not np.iterable(given):
        raise InputError(f"{key}: give a list of values, such as [0.5, 1, 2].")
    labels = list(map(plain, given))
    if not labels:
        raise InputError(f"{key} has no values. Give at least one.")
    if not all(isinstance(value, str) for value in labels):
        for value in labels:
            if not is_finite_number(value):
                raise InputError(
                    f"{key} = {shown(value)}: a key's values are all finite numbers, or all words. "
                    "To move a pair or a distribution, write it with a parameter, and sweep that."
                )
        if not all(isinstance(value, int) and abs(value) < 2**63 for value in labels):
            labels = list(map(float, labels))
    twice, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key} has the value {shown(twice)} twice. Give each once.")
    return labels


def _checked(problem: Problem, over: Any) -> dict[str, list[Label]]:
    if not isinstance(over, Mapping) or not 0 < len(over) <= _MOST_KEYS:
        raise InputError(
            f'give the values of 1 to {_MOST_KEYS} keys, such as {{"uncertainty": [0.5, 1, 2]}}.'
        )
    for key in over:
        require_variable(problem, key)
    for key, inner in itertools.permutations(over, 2):
        if inner.startswith(f"{key}."):
            raise InputError(f"{inner} is a part of {key}. Sweep only one of them.")
    values = {key: _labels(key, given) for key, given in over.items()}
    points = math.prod(map(len, values.values()))
    if points > _MOST_POINTS:
        raise InputError(
            f"the sweep has {points:,} points, over the limit of {_MOST_POINTS:,}. Give fewer."
        )
    return values

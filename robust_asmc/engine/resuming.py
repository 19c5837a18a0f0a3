"""Whether stored work belongs to the campaign that is to continue it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from robust_asmc.engine.store import FileStore, Span
from robust_asmc.errors import InputError
from robust_asmc.model.sampling import draw
from robust_asmc.results.stored import stored_campaign
from robust_asmc.simulation.job import Job
from robust_asmc.wording import shown


def _refuse(cause: str) -> InputError:
    return InputError(
        f"cannot resume: {cause}. Only samples may be raised. Undo the change, write to another "
        "file, or start again with --overwrite in place of --resume."
    )


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif old != new:
        was, now = ("absent" if value is None else shown(value) for value in (old, new))
        yield f"{key} was {was} and is now {now}"


def require_same_campaign(job: Job, stored: FileStore) -> None:
    problem = job.problem
    data, tables, settings = stored_campaign(stored.attributes)
    if stored.attributes.get("sampling") not in ("table", "random", "sobol", "lhs"):
        raise _refuse("the file holds the result of a search, not of a run")
    if problem.samples < stored.plants:
        raise _refuse(f"samples was {stored.plants} and is now {problem.samples}")
    if problem.samples > stored.plants and problem.spec.sampler == "lhs":
        raise InputError(
            f'cannot resume: samples was {stored.plants}, and sampler = "lhs" cannot be extended. '
            'Restore samples, or start again with sampler = "sobol", which can.'
        )
    for difference in _differences("", data | {"samples": 0}, problem.data | {"samples": 0}):
        raise _refuse(difference)
    if list(data["controller"]) != list(job.controllers):
        raise _refuse("the [controller] tables are in another order")
    for key, columns in problem.tables.items():
        rows = stored.plants if key == "samples_from" else None
        if columns.keys() != tables[key].keys() or any(
            not np.array_equal(column[:rows], tables[key][name][:rows])
            for name, column in columns.items()
        ):
            raise _refuse(f"the table of {key} has other values")
    for difference in _differences("solver", vars(settings), vars(job.settings)):
        raise _refuse(f"the default for {difference}; state the earlier setting in a new run")


def require_same_plants(job: Job, stored: FileStore, span: Span) -> None:
    start, stop = span[0], min(span[1], span[0] + 64)
    drawn = draw(job.problem, start, stop).T
    found = stored.read("inputs", start, stop)
    if found.shape != drawn.shape or not np.allclose(found, drawn, rtol=1e-9, atol=0):
        raise _refuse("the plants drawn now differ, so keys were reordered or SciPy has changed")

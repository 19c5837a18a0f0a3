"""Whether stored work belongs to the campaign that is to continue it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from robust_asmc.campaign.python_inputs.in_memory import IN_MEMORY
from robust_asmc.errors import START_AGAIN, InputError
from robust_asmc.storage.migrations import is_earlier_format
from robust_asmc.storage.planned import Planned
from robust_asmc.storage.points import stored_grid
from robust_asmc.storage.rows import Span
from robust_asmc.storage.store import FinishedStore, Source
from robust_asmc.storage.stored import registry_of, stored_campaign
from robust_asmc.tables.reading import Columns
from robust_asmc.words.messages import shown
from robust_asmc.words.points import Label

_VALUES_AT_A_TIME = 2**20


def _refuse(cause: str) -> InputError:
    return InputError(
        f"cannot resume: {cause}. Only samples may be raised. Undo the change, write to another "
        f"file, or {START_AGAIN}."
    )


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif old != new and IN_MEMORY not in (old, new):  # A table's values are compared anyway.
        was, now = ("absent" if value is None else shown(value) for value in (old, new))
        yield f"{key} was {was} and is now {now}"


def require_same_points(values: Mapping[str, list[Label]], attributes: Mapping[str, Any]) -> None:
    """`values` are a sweep's, and empty for a run."""
    grid = stored_grid(attributes)
    old = grid.values if grid else {}
    if list(old) != list(values):
        was, now = (
            f"a sweep over {', '.join(keys)}" if keys else "a run" for keys in (old, values)
        )
        raise _refuse(f"the stored work is {was}, and this is {now}")
    for key in values:
        if old[key] != values[key]:
            raise _refuse(f"{key} was swept over {shown(old[key])}, not {shown(values[key])}")


def _is_same_table(columns: Columns, stored: Columns, rows: int | None = None) -> bool:
    return columns.keys() == stored.keys() and all(
        np.array_equal(column[:rows], stored[name][:rows]) for name, column in columns.items()
    )


def require_same_campaign(plan: Planned, stored: Source) -> None:
    problem = plan.problem
    earlier = stored_campaign(stored.attributes)
    data, tables, settings = earlier.data, earlier.tables, earlier.settings
    if stored.attributes.get("sampling") not in ("table", "random", "sobol", "lhs"):
        raise _refuse("the file holds the result of a search, not of a run")
    if problem.samples < stored.plants:
        raise _refuse(f"samples was {stored.plants} and is now {problem.samples}")
    if problem.samples > stored.plants and problem.spec.sampler == "lhs":
        raise InputError(
            f'cannot resume: samples was {stored.plants}, and sampler = "lhs" cannot be extended. '
            'Restore samples, or start again with sampler = "sobol", which can.'
        )
    differences = list(_differences("", data | {"samples": 0}, problem.data | {"samples": 0}))
    if differences and is_earlier_format(stored.attributes):
        raise _refuse(
            f"{differences[0]}. The stored campaign was upgraded so that it keeps its meaning, and "
            "in Python robust_asmc.campaign_of(results) gives it"
        )
    if differences:
        raise _refuse(differences[0])
    if list(data["controller"]) != list(plan.layout.labels["controller"]):
        raise _refuse("the [controller] tables are in another order")
    for key, columns in problem.tables.items():
        rows = stored.plants if key == "samples_from" else None
        if not _is_same_table(columns, tables[key], rows):
            raise InputError(
                f"cannot resume: the table of {key} has other values than the stored work. Restore "
                "its file, or go on with the stored values: in Python, resume the campaign that "
                "robust_asmc.campaign_of(results) gives."
            )
    if settings != plan.settings or stored_grid(stored.attributes) != stored_grid(
        plan.attributes()
    ):
        raise _refuse("the output and the unfinished work beside it have different solver settings")


def _changes_since_its_run(plan: Planned, stored: FinishedStore) -> Iterator[str]:
    results, layout = stored.results, plan.layout
    for name, variable in layout.outputs.items():
        if name not in results:
            yield f"it lacks {name}"
        elif results[name].dims != variable.dims:
            yield f"{name} has other dimensions"
        elif results[name].encoding.get("dtype", variable.dtype) != np.dtype(variable.dtype):
            yield f"{name} has another number type"
    for name, labels in (layout.labels | {"sample": np.arange(stored.plants)}).items():
        found = results[name].values
        same = np.allclose if labels.dtype.kind == "f" else np.array_equal
        if found.shape != labels.shape or not same(found, labels):
            yield f"its {name} labels were selected, joined or reordered"
    if layout.rows.plants > stored.plants:
        for added in results.data_vars.keys() - registry_of(results.attrs).keys():
            yield f"it has gained {added}, which the new plants would lack"


def require_same_layout(plan: Planned, stored: FinishedStore) -> None:
    """Plants are copied by position, which xarray may have changed in a file that it saved."""
    change = next(_changes_since_its_run(plan, stored), None)
    if change:
        raise InputError(
            f"cannot resume: {stored.path} is not as its run wrote it, since {change}. Resume the "
            f"original file, or {START_AGAIN}."
        )


def require_same_plants(plan: Planned, stored: Source, span: Span) -> None:
    size = max(1, _VALUES_AT_A_TIME // (1 + plan.layout.sizes["parameter"]))
    first_point = next(stored.rows.blocks([span], stored.plants))
    for block in stored.rows.blocks([first_point], size):
        drawn = plan.inputs(*stored.rows.moved([block], plan.layout.rows)[0])
        found = stored.read("inputs", *block)
        if found.shape != drawn.shape or not np.allclose(found, drawn, 1e-9, 0, equal_nan=True):
            raise _refuse(
                "the plants drawn now differ, so keys were reordered, the file was joined from "
                "several runs, or SciPy has changed"
            )

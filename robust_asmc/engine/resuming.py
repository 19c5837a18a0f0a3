"""Whether stored work belongs to the campaign that is to continue it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from robust_asmc.campaign.campaign import CampaignLike, as_campaign, problem_of, with_tables
from robust_asmc.campaign.in_memory import IN_MEMORY
from robust_asmc.campaign.varying import Label
from robust_asmc.engine.plan import Plan
from robust_asmc.engine.rows import Span
from robust_asmc.engine.store import FinishedStore, Source
from robust_asmc.errors import InputError, warn
from robust_asmc.outputs import FORMAT_VERSION
from robust_asmc.results.points import stored_grid
from robust_asmc.results.stored import registry_of, stored_campaign
from robust_asmc.tables.reading import Columns
from robust_asmc.wording import shown

_VALUES_AT_A_TIME = 2**20
_IF_UNCHANGED = (
    ". If its file is unchanged, an earlier release misread it; to go on with those values "
    "all the same, resume the campaign that ra.campaign_of gives"
)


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


def as_it_was_read(campaign: CampaignLike, attributes: Mapping[str, Any] | None) -> CampaignLike:
    """The campaign, with the tables of the stored work if the release that began it read their
    files in another way. Any other change to them is left to be refused."""
    if not attributes or attributes["format_version"] >= FORMAT_VERSION:
        return campaign
    if not (stored := stored_campaign(attributes).tables):
        return campaign
    try:
        problem = problem_of(campaign := as_campaign(campaign))
    except InputError as refusal:
        campaign, cause = with_tables(campaign, stored), f"A new run would be refused: {refusal}"
    else:
        notes = {
            key: account.notes
            for key, account in problem.accounts.items()
            if key in stored and not _is_same_table(own := problem.tables[key], stored[key])
            # The reader notes whatever it converts or assumes.
            if own.keys() != stored[key].keys() or (account.notes and key != "samples_from")
        }
        if not notes:
            return campaign
        campaign = with_tables(campaign, {key: stored[key] for key in notes})
        cause = " ".join(
            " ".join([f"A new run would read other values for {key}.", *own])
            for key, own in notes.items()
        )
    warn(f"this work goes on with the tables that it has stored. {cause}", UserWarning)
    return campaign


def require_same_campaign(plan: Plan, stored: Source) -> None:
    job, problem = plan.job, plan.job.problem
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
    for difference in _differences("", data | {"samples": 0}, problem.data | {"samples": 0}):
        raise _refuse(difference)
    if list(data["controller"]) != list(job.controllers):
        raise _refuse("the [controller] tables are in another order")
    for key, columns in problem.tables.items():
        rows = stored.plants if key == "samples_from" else None
        if not _is_same_table(columns, tables[key], rows):
            is_older = int(stored.attributes["format_version"]) < FORMAT_VERSION
            raise _refuse(f"the table of {key} has other values" + _IF_UNCHANGED * is_older)
    if settings != job.settings or stored_grid(stored.attributes) != stored_grid(plan.attributes()):
        raise _refuse("the output and the unfinished work beside it have different solver settings")


def _changes_since_its_run(plan: Plan, stored: FinishedStore) -> Iterator[str]:
    results, layout = stored.results, plan.layout
    for name, variable in layout.outputs.items():
        if name not in results:
            yield f"it lacks {name}"
        elif results[name].dims != variable.dims:
            yield f"{name} has other dimensions"
        elif results[name].encoding.get("dtype", variable.dtype) != np.dtype(variable.dtype):
            yield f"{name} has another number type"
    for name, labels in (layout.labels | {"sample": np.arange(stored.plants)}).items():
        if name == "checked":  # The check is made anew, and format 1 had fewer metrics in it.
            continue
        found = results[name].values
        same = np.allclose if labels.dtype.kind == "f" else np.array_equal
        if found.shape != labels.shape or not same(found, labels):
            yield f"its {name} labels were selected, joined or reordered"
    if layout.rows.plants > stored.plants:
        for added in results.data_vars.keys() - registry_of(results.attrs).keys():
            yield f"it has gained {added}, which the new plants would lack"


def require_same_layout(plan: Plan, stored: FinishedStore) -> None:
    """Plants are copied by position, which xarray may have changed in a file that it saved."""
    for change in _changes_since_its_run(plan, stored):
        raise InputError(
            f"cannot resume: {stored.path} is not as its run wrote it, since {change}. Resume the "
            "original file, or start again with --overwrite in place of --resume."
        )


def require_same_plants(plan: Plan, stored: Source, span: Span) -> None:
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

"""A campaign as a file, with the tables that it needs."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import tomli_w

from robust_asmc import limits
from robust_asmc.campaign.binding import table_path
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.python_inputs.in_memory import IN_MEMORY, as_csv, without_files
from robust_asmc.campaign.python_inputs.keys import table_places
from robust_asmc.errors import InputError
from robust_asmc.files import TOML, PathLike, check_output, format_bytes, writing


def _relocate(data: dict[str, Any], old: Path, new: Path) -> None:
    """Make the paths of tables start from the folder `new`."""

    def moved(name: str) -> str:
        target = table_path(old, name).resolve()
        same_drive = target.anchor == new.anchor
        return Path(os.path.relpath(target, new) if same_drive else target).as_posix()

    if isinstance(data.get("samples_from"), str):
        data["samples_from"] = moved(data["samples_from"])
    for place in [*dict(table_places(data)).values(), *data.get("experiment", [])]:
        if place["table"] != IN_MEMORY:
            place["table"] = moved(place["table"])


def save(
    problem: Problem, folder: Path, output: PathLike, overwrite: bool, comment: str = ""
) -> Path:
    """`folder` is where the paths in `problem` start from."""
    path = check_output(output, overwrite, problem.table_paths, TOML)
    data, places = without_files(problem)
    _relocate(data, folder, path.parent)
    tables = {key: {n: v.tolist() for n, v in problem.tables[key].items()} for key in places}
    for index, cells in problem.logs.items():
        key = f"experiment.{index}"
        places[key], tables[key] = data["experiment"][index], cells
    files = {key: path.with_name(f"{path.stem}.{key}.csv") for key in places}
    read = [Path(account.file) for account in problem.accounts.values()]
    for key, file in files.items():
        check_output(file, overwrite, source=read)
        places[key]["table"] = file.name
    heading = f"# {comment}\n\n" if comment else ""
    text = (heading + tomli_w.dumps(data)).encode()
    if len(text) > limits.CAMPAIGN_BYTES:
        raise InputError(
            f"the campaign would take {format_bytes(len(text))}, more than a campaign file may. "
            "Give its distributions fewer values, or keep it in its results."
        )
    with ExitStack() as drafts:  # No file takes its name until all are written.
        drafts.enter_context(writing(path, overwrite)).write_bytes(text)
        for key, file in files.items():
            drafts.enter_context(writing(file, overwrite)).write_bytes(as_csv(tables[key]).encode())
    return Path(output)

"""A campaign's keys for a file in another folder."""

import os
from pathlib import Path
from typing import Any

from robust_asmc.campaign.binding import table_path


def relocated(data: dict[str, Any], origin: Path, folder: Path) -> dict[str, Any]:
    """The keys, with the paths of tables that start from `origin` made to start from `folder`."""

    def path_to(name: str) -> str:
        target = table_path(origin, name).resolve()
        same_drive = target.anchor == folder.anchor
        return Path(os.path.relpath(target, folder) if same_drive else target).as_posix()

    def moved(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(moved, value))
        if not isinstance(value, dict):
            return value
        table = {key: moved(item) for key, item in value.items()}
        if isinstance(table.get("table"), str):
            table["table"] = path_to(table["table"])
        return table

    keys = ("plant", "disturbance", "experiment", "samples_from")
    data = data | {key: moved(data[key]) for key in keys if key in data}
    if isinstance(data.get("samples_from"), str):
        data["samples_from"] = path_to(data["samples_from"])
    return data

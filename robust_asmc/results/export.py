"""Per-plant results as a table."""

import csv
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.files import PathLike, writing
from robust_asmc.results.dataset import check_output_of
from robust_asmc.results.points import swept_keys
from robust_asmc.results.run import ResultsLike, Run

_ROWS_AT_A_TIME = 20_000


def _as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def export_csv(results: ResultsLike, output: PathLike, *, overwrite: bool = False) -> None:
    """Write a CSV file with a row for each controller and plant: its inputs and its metrics.

    A sweep has those rows for each point, after a column for each key.

    Parameters
    ----------
    results
        Results, or the path of their file.
    output
        The file to write, in UTF-8 with a byte-order mark so that spreadsheets recognise it.
    overwrite
        Replace an existing file.

    Examples
    --------
    >>> ra.export_csv("quickstart.nc", "quickstart.csv")
    """
    dataset = Run.or_sweep(results).dataset
    check_output_of(dataset, output, overwrite)
    with (
        writing(output, overwrite) as draft,
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        for number, part in enumerate(_parts(dataset)):
            # Quoted, so that a semicolon in a name cannot start a cell in any locale.
            pd.DataFrame(_columns(part, swept_keys(dataset))).to_csv(
                file, index=False, header=not number, quoting=csv.QUOTE_NONNUMERIC
            )


def _parts(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """Some plants of one point under one controller."""
    dims = [*swept_keys(results), "controller"]
    for place in np.ndindex(*(results.sizes[dim] for dim in dims)):
        for start in range(0, results.sizes["sample"], _ROWS_AT_A_TIME):
            plants = {"sample": slice(start, start + _ROWS_AT_A_TIME)}
            yield results.isel(dict(zip(dims, place, strict=True)) | plants)


def _columns(part: xr.Dataset, keys: list[str]) -> dict[str, Any]:
    labels = {key: part[key].values.item() for key in [*keys, "controller"]}
    columns = {k: _as_text(v) if isinstance(v, str) else v for k, v in labels.items()}
    columns["sample"] = part["sample"].values
    metrics = {str(n): v for n, v in part.data_vars.items() if set(v.dims) - {"end"} == {"sample"}}
    taken, inputs = {*metrics, *columns}, part["inputs"].values.T
    for name, values in zip(map(str, part["parameter"].values), inputs, strict=True):
        columns[f"inputs.{name}" if name in taken else _as_text(name)] = values
    for name, metric in metrics.items():
        if "end" in metric.dims:
            ends = metric.variable.transpose("end", "sample").values
            columns |= {f"{name}.{end}": values for end, values in enumerate(ends)}
        else:
            columns[name] = metric.values
    return columns

"""Per-plant results as a table."""

import os

import numpy as np
import xarray as xr
from pydantic_core import to_json

from robust_asmc.arrays import Array
from robust_asmc.files import CSV, PathLike, writing
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.storage.conforming import UNKNOWN_END
from robust_asmc.storage.dataset import check_output_of
from robust_asmc.storage.points import slabs, swept_keys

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
    check_output_of(dataset, output, overwrite, CSV)
    with (
        writing(output, overwrite) as draft,
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        sizes = {d: dataset.sizes[d] for d in [*swept_keys(dataset), "controller", "sample"]}
        for number, slab in enumerate(slabs(sizes, _ROWS_AT_A_TIME)):
            columns = _columns(dataset.isel(slab), list(sizes))
            header = [map(_quoted, columns)] if number == 0 else []
            rows = [*header, *zip(*columns.values(), strict=True)]
            file.write(os.linesep.join(map(",".join, rows)) + os.linesep)


def _quoted(value: object) -> str:
    """So that a semicolon in a name cannot start a cell in any locale."""
    return '"{}"'.format(str(value).replace('"', '""'))


def _cells(values: Array) -> list[str]:
    if values.dtype.kind not in "fiu":
        texts = values.ravel().tolist()
        return [_quoted(_as_text(v)) if isinstance(v, str) else str(v) for v in texts]
    # The shortest digits that give each number back, faster than `repr` finds them.
    text = to_json(values.ravel().tolist(), inf_nan_mode="constants").decode()
    return text[1:-1].replace("NaN", '""').replace("Infinity", "inf").split(",")


def _columns(part: xr.Dataset, dims: list[str]) -> dict[str, list[str]]:
    """A cell for each row, though a value that many rows share is written out just once."""
    loops = "loop" if "loop" in part.dims else "end"
    sizes, rest = {dim: part.sizes[dim] for dim in dims}, {*dims[:-1], loops}
    columns = {dim: part[dim].variable for dim in dims}
    metrics = {
        str(n): v.variable for n, v in part.data_vars.items() if {*v.dims} - rest == {"sample"}
    }
    taken, inputs = {*metrics, *columns}, part["inputs"].variable.compute()
    for index, name in enumerate(map(str, part["parameter"].values)):
        columns[f"inputs.{name}" if name in taken else _as_text(name)] = inputs.isel(
            parameter=index
        )
    for name, metric in metrics.items():
        if loops in metric.dims:
            each = metric.compute()
            for place, loop in enumerate(part[loops].values.tolist()):
                columns[name if loop == UNKNOWN_END else f"{name}.{loop}"] = each.isel(
                    {loops: place}
                )
        else:
            columns[name] = metric

    def spread(column: xr.Variable) -> list[str]:
        cells = np.array(_cells(column.values), object).reshape(column.shape)
        return list(xr.Variable(column.dims, cells).set_dims(sizes).values.ravel().tolist())

    return {name: spread(column) for name, column in columns.items()}

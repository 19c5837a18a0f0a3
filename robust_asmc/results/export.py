"""Per-plant results as a table."""

import csv

import pandas as pd

from robust_asmc.output import PathLike, writing
from robust_asmc.results.dataset import ResultsLike, as_results, check_output_of

_ROWS_AT_A_TIME = 20_000


def _as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def export_csv(results: ResultsLike, output: PathLike, *, overwrite: bool = False) -> None:
    """Write a CSV file with a row for each controller and plant: its inputs and its metrics.

    Parameters
    ----------
    results
        Results, or the path of their file.
    output
        The file to write, in UTF-8 with a byte-order mark so that spreadsheets recognise it.
    overwrite
        Replace an existing file.
    """
    dataset = as_results(results)
    check_output_of(dataset, output, overwrite)
    per_plant = {"controller", "sample"}
    names = [str(n) for n, v in dataset.data_vars.items() if set(v.dims) - {"end"} == per_plant]
    taken = {*names, *per_plant}
    with (
        writing(output, overwrite) as draft,
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        for index, controller in enumerate(dataset["controller"].values):
            for start in range(0, dataset.sizes["sample"], _ROWS_AT_A_TIME):
                part = dataset.isel(controller=index, sample=slice(start, start + _ROWS_AT_A_TIME))
                columns = {"controller": _as_text(str(controller)), "sample": part["sample"].values}
                inputs = part["inputs"].transpose("parameter", "sample").values
                for name, values in zip(map(str, part["parameter"].values), inputs, strict=True):
                    columns[f"inputs.{name}" if name in taken else _as_text(name)] = values
                for name in names:
                    if "end" in part[name].dims:
                        columns |= {f"{name}.{e}": part[name].sel(end=e).values for e in (0, 1)}
                    else:
                        columns[name] = part[name].values
                # Quoted, so that a semicolon in a name cannot start a cell in any locale.
                pd.DataFrame(columns).to_csv(
                    file, index=False, header=not (index or start), quoting=csv.QUOTE_NONNUMERIC
                )

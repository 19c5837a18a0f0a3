"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from robust_asmc.errors import InputError
from robust_asmc.files import require_file_name


def _file(text: str) -> Path:
    try:
        return require_file_name(text)
    except InputError as error:
        raise BadParameter(str(error)) from None


CampaignFile = Annotated[Path, Argument(metavar="FILE", help="A campaign file.")]
ResultsFile = Annotated[Path, Argument(metavar="RESULTS.nc", help="The output of a run.")]
_FILE: dict[str, Any] = {"parser": _file, "metavar": "FILE"}
Output = Annotated[Path, Option("--output", "-o", help="The file to write.", **_FILE)]
OptionalOutput = Annotated[Path | None, Option("--output", "-o", help="A file to write.", **_FILE)]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output if it exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Workers = Annotated[int | None, Option(metavar="N", help="Threads to use; all cores by default.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Metric = Annotated[
    str | None,
    Option(help="A per-plant variable, such as peak_gain.0; by default one that is required."),
]
Limit = Annotated[float | None, Option(help="A plant fails if its metric is worse than this.")]
Controller = Annotated[str | None, Option(metavar="NAME", help="Study this controller only.")]
Confidence = Annotated[float, Option(help="The confidence of bounds and intervals.")]
Coverage = Annotated[float, Option(help="The share of plants that a tolerance bound covers.")]

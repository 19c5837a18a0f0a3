"""The report: one HTML page that needs nothing else."""

from typing import overload

from robust_asmc.analysis.selection import controller_names
from robust_asmc.output import PathLike
from robust_asmc.reporting.description import Description
from robust_asmc.reporting.document import Report, render
from robust_asmc.reporting.findings import Findings, provenance, resolution_table
from robust_asmc.results.dataset import ResultsLike, as_results, check_output_of
from robust_asmc.results.stored import stored_problem


@overload
def report(
    results: ResultsLike, output: None = None, *, metric: str = ..., limit: float | None = ...
) -> Report: ...
@overload
def report(
    results: ResultsLike,
    output: PathLike,
    *,
    metric: str = ...,
    limit: float | None = ...,
    overwrite: bool = ...,
) -> None: ...
def report(
    results: ResultsLike,
    output: PathLike | None = None,
    *,
    metric: str = "ultimate_bound",
    limit: float | None = None,
    overwrite: bool = False,
) -> Report | None:
    """Make a self-contained HTML report, for a reader who has never seen the campaign.

    It gives the verdict, the equations, the uncertainty, the theorem's hypotheses, statistics and
    figures, the inputs to blame, the worst plants, and how the numbers were made.

    Parameters
    ----------
    results
        Results, or the path of their file.
    output
        The file to write. Without one, the report is returned.
    metric, limit
        What the statistics are about, and a level of it to mark. The limit of the campaign's
        first requirement on that metric is the default.
    overwrite
        Replace an existing file.

    Returns
    -------
    Report or None
        None if there is an `output`. Otherwise the page, which a notebook displays, and which has
        its text in ``html`` and a method ``save(output)``.

    Examples
    --------
    >>> ra.report("quickstart.nc", "quickstart.html")  # doctest: +SKIP
    >>> ra.report(results, metric="peak_gain")  # As the last line of a cell.  # doctest: +SKIP
    """
    dataset = as_results(results)
    if output is not None:
        check_output_of(dataset, output, overwrite)
    found = Findings(dataset, metric, limit)
    campaign = Description(stored_problem(dataset.attrs), controller_names(dataset))
    page = render(
        "results.html",
        "Robustness report" + (f": {found.file_name}" if found.file_name else ""),
        campaign,
        results=dataset,
        found=found,
        resolution=resolution_table(dataset, metric),
        provenance=provenance(dataset),
    )
    if output is None:
        return page
    page.save(output, overwrite=overwrite)
    return None

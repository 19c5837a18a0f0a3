"""The report: one HTML page that needs nothing else."""

from importlib import metadata
from typing import overload

import tomli_w

from robust_asmc import __version__
from robust_asmc.analysis.tabulation import resolution_text
from robust_asmc.campaign.campaign import Campaign, files_of, problem_of
from robust_asmc.errors import InputError
from robust_asmc.files import HTML, PathLike, check_output
from robust_asmc.fingerprint import code_fingerprint
from robust_asmc.fitting.result import Fit
from robust_asmc.reporting.description import Description
from robust_asmc.reporting.document import Report, render
from robust_asmc.reporting.findings import Findings, provenance, replayed
from robust_asmc.reporting.fit_findings import FitFindings
from robust_asmc.reporting.margin_findings import MarginFindings
from robust_asmc.reporting.sweep_findings import SweepFindings
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.storage.dataset import check_output_of
from robust_asmc.studies.margin.result import Margins
from robust_asmc.words.waiting import announcing

Subject = ResultsLike | Margins | Fit


@overload
def report(
    results: Subject,
    output: None = None,
    *,
    metric: str | None = ...,
    limit: float | None = ...,
    progress: bool = ...,
) -> Report: ...
@overload
def report(
    results: Subject,
    output: PathLike,
    *,
    metric: str | None = ...,
    limit: float | None = ...,
    overwrite: bool = ...,
    progress: bool = ...,
) -> None: ...
def report(
    results: Subject,
    output: PathLike | None = None,
    *,
    metric: str | None = None,
    limit: float | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Report | None:
    """Make a self-contained HTML report, for a reader who has never seen the campaign.

    It gives the verdict, the equations, the uncertainty, the theorem's hypotheses, statistics and
    figures, the inputs to blame, the worst plants, and how the numbers were made. A sweep, a
    margin and a fit each get a page of their own kind.

    Parameters
    ----------
    results
        The results of a run or a sweep, the path of their file, or what `margin` or `fit` returns.
    output
        The file to write. Without one, the report is returned.
    metric, limit
        What the statistics are about, and a level of it to mark. The metric is the ultimate
        bound, unless the first requirement names one of the campaign's own, or a set-point calls
        for one. The limit is that of its first requirement. A margin and a fit take neither.
    overwrite
        Replace an existing file.
    progress
        During a long wait, say on standard error what is going on.

    Returns
    -------
    Report or None
        None if there is an `output`. Otherwise the page, which a notebook displays, and which has
        its text in ``html`` and a method ``save(output)``.

    Examples
    --------
    >>> ra.report("quickstart.nc", "quickstart.html")
    >>> ra.report(results, metric="peak_gain")  # As the last line of a cell.
    >>> ra.report(ra.fit("beam-fit.toml"), "fit.html")
    """
    if isinstance(results, Margins | Fit):
        if metric not in (None, "ultimate_bound") or limit is not None:
            raise InputError(
                "the report of a margin or a fit has no metric or limit. Leave them out."
            )
        if output is not None:
            check_output(
                output, overwrite, files_of(results.campaign, problem_of(results.campaign)), HTML
            )
        with announcing(progress):
            page = _of_fit(results) if isinstance(results, Fit) else _of_margins(results)
    else:
        with announcing(progress):
            page = of_results(results, output, metric, limit, overwrite)
    if output is None:
        return page
    page.save(output, overwrite=overwrite)
    return None


def of_results(
    results: ResultsLike,
    output: PathLike | None,
    metric: str | None,
    limit: float | None,
    overwrite: bool,
) -> Report:
    """`output` is only checked."""
    run = Run.or_sweep(results)
    if output is not None:
        check_output_of(run.dataset, output, overwrite, HTML)
    run.require_own_controllers("a report")
    if not run.has_all_loops or run.dataset.sizes.get("end", 2) < 2:
        raise InputError("a report covers both ends and every loop. Do not select among them.")
    metric = metric or run.leading_metric
    if any(run.dataset.sizes[key] > 1 for key in run.keys):
        return _of_sweep(run, metric, limit)
    run = Run.of(run)
    found = Findings(run, metric, limit)
    return render(
        "results.html",
        "Robustness report" + (f": {run.file_name}" if run.file_name else ""),
        Description(run.campaign.problem, run.controllers),
        results=run.dataset,
        found=found,
        resolution=resolution_text(run),
        provenance=provenance(run.dataset),
    )


def _of_sweep(run: Run, metric: str, limit: float | None) -> Report:
    found = SweepFindings(run, metric, limit)
    return render(
        "sweep.html",
        "Sweep report" + (f": {run.file_name}" if run.file_name else ""),
        Description(run.campaign.problem, run.controllers, list(found.varied)),
        results=run.dataset,
        found=found,
        resolution=resolution_text(run),
        provenance=found.provenance,
    )


def _of_margins(margins: Margins) -> Report:
    found = MarginFindings(margins)
    return render(
        "margin.html",
        f"Margin report: {found.varied.name}",
        Description(found.problem, list(margins.controllers), [margins.key]),
        found=found,
        replayed=replayed,
        provenance=_software(),
        source=_file_text(margins.campaign),
    )


def _of_fit(fit: Fit) -> Report:
    found = FitFindings(fit)
    return render(
        "fit.html",
        "Fit report",
        Description(found.problem),
        found=found,
        provenance=_software(),
        source=_file_text(fit.campaign),
    )


def _file_text(campaign: Campaign) -> str:
    return tomli_w.dumps(problem_of(campaign).data)


def _software() -> dict[str, str]:
    """For what lives in memory, and so was made by the software that is running."""
    versions = [f"robust-asmc {__version__}"]
    versions += [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy")]
    return {"Software": ", ".join(versions), "Digest of the simulation code": code_fingerprint()}

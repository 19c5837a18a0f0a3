"""Commands that vary a campaign's keys."""

import shlex
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import robust_asmc as library
from robust_asmc.cli import key_values, options, printing
from robust_asmc.cli.outputs import check_outputs
from robust_asmc.errors import RunError, Unfinished
from robust_asmc.files import NETCDF

if TYPE_CHECKING:
    from robust_asmc.studies.margin.result import Margins

Plot = Annotated[Path | None, Option(help="A PNG, PDF or SVG file to draw it in.")]
Report = Annotated[
    Path | None, Option(metavar="FILE.html", help="Write a self-contained HTML report.")
]


def sweep(
    file: options.CampaignFile,
    over: Annotated[
        list[str],
        Option(
            metavar="KEY=VALUES",
            help="A key and its values: V1,V2,... or FROM:TO:COUNT or FROM:TO:COUNT:log. It may "
            "be repeated. The key `uncertainty` stretches every distribution about its median.",
        ),
    ],
    output: options.Output,
    plot: Plot = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with an interrupted sweep, or add plants to one.")
    ] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a campaign at every combination of some keys' values, on the same plants."""
    values = key_values.parse_over(over)
    campaign = file if resume else library.load_campaign(file)  # Stored work has its own tables.

    from robust_asmc.analysis.overview import Overview
    from robust_asmc.cli.summaries import print_overview
    from robust_asmc.results.run import Run

    if plot:
        from robust_asmc.reporting import sheets

        sheets.check_picture(plot, overwrite or resume)
        sheets.require_drawable(values)
    how: dict[str, Any] = {"workers": workers, "client": scheduler, "progress": True}
    start = time.perf_counter()
    with printing.resumable():
        done = Run(
            library.sweep(campaign, values, output, resume=resume, overwrite=overwrite, **how)
        )
    elapsed = printing.duration_text(time.perf_counter() - start)
    sizes = " × ".join(f"{len(own):,}" for own in values.values())
    size = f"{sizes} points of {done.plants:,} plants"
    printing.print_lines([f"Wrote {output} in {elapsed}: {size}.", ""])
    print_overview(Overview(done))
    if plot:
        sheets.save_picture(sheets.sweep_sheet(done), plot, overwrite or resume)
        printing.print_written(plot)


def margin(
    file: options.CampaignFile,
    vary: Annotated[str, Option(metavar="KEY", help="A key of the campaign, or `uncertainty`.")],
    start: Annotated[float, Option("--from", help="The value to start from.")],
    stop: Annotated[float, Option("--to", help="The farthest value; it may be the lower.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write the results where plants first fail."),
    ] = None,
    plot: Plot = None,
    report: Report = None,
    controller: options.Controller = None,
    scanned: Annotated[int, Option("--points", help="Values to scan before refining.")] = 21,
    probability: Annotated[
        float, Option(help="Without requirements, the share of plants that must be stable.")
    ] = 0.95,
    confidence: Annotated[
        float, Option(help="Without requirements, the confidence of the bracket.")
    ] = 0.95,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find how far one key can move before the requirements, or stability, fail."""
    campaign = library.load_campaign(file)
    check_outputs(campaign, overwrite, output, NETCDF, plot, report)
    if output:
        from robust_asmc.storage.netcdf import require_storable
        from robust_asmc.storage.workspace import Workspace

        require_storable(vary)
        if not overwrite:
            Workspace(output).require_unused()
    how: dict[str, Any] = {"workers": workers, "client": scheduler, "progress": True}
    levels: dict[str, Any] = {
        "points": scanned,
        "probability": probability,
        "confidence": confidence,
    }
    found = library.margin(campaign, vary, start, stop, controller=controller, **levels, **how)
    if as_json:
        printing.print_json(found.to_dict())
    else:
        printing.print_lines([f"{found.title}:", ""])
        printing.print_table(found.text())
        printing.print_named({name: own.statement for name, own in found.controllers.items()})
    if plot:
        from robust_asmc.reporting import sheets

        sheets.save_picture(sheets.margin_sheet(found), plot, overwrite)
        printing.print_written(plot, as_json)
    if report:
        library.report(found, report, overwrite=overwrite)
        printing.print_written(report, as_json)
    closing = _write_first_failures(found, output, overwrite, how)
    printing.print_lines([] if as_json else dict.fromkeys(closing))


def _write_first_failures(
    found: "Margins", output: Path | None, overwrite: bool, how: dict[str, Any]
) -> list[str]:
    """Returns what there is to say of them."""
    from robust_asmc.storage.workspace import Workspace

    firsts = [own.first_failure for own in found.controllers.values() if own.first_failure]
    if not output:
        return ["To replay the first plant to fail, add -o first.nc."] if firsts else []
    if not firsts:
        return [f"No plant fails, so {output} was not written."]
    over = {found.key: sorted({first.value for first in firsts})}
    try:
        with warnings.catch_warnings(action="ignore"):  # The search has given them.
            library.sweep(found.campaign, over, output, overwrite=overwrite, **how)
    except (Unfinished, KeyboardInterrupt) as error:
        Workspace(output.resolve()).discard()  # This command cannot resume.
        if isinstance(error, KeyboardInterrupt):
            raise
        raise RunError(f"{error.cause} The margin above stands.") from None
    lines = [f"Wrote {output}. To see the first plant to fail:"]
    for first in firsts:
        words = [str(output), "--sample", str(first.sample), "--at", f"{found.key}={first.value!r}"]
        lines.append(f"  robust-asmc replay {shlex.join(words)} --plot plant.png")
    return lines

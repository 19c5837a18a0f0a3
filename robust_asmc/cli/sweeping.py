"""Commands that vary a campaign's keys."""

import shlex
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import robust_asmc as library
from robust_asmc.cli import key_values, options, printing
from robust_asmc.errors import InputError

Plot = Annotated[Path | None, Option(help="A PNG, PDF or SVG file to draw it in.")]
Report = Annotated[
    Path | None, Option(metavar="FILE.html", help="Write a self-contained HTML report.")
]


def require_apart(report: Path | None, *others: Path | None) -> None:
    if report and report.resolve() in [other.resolve() for other in others if other]:
        raise InputError(f"--report {report}: another output has this name. Choose another.")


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
    values, campaign = key_values.parse_over(over), library.load_campaign(file)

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
    print(f"Wrote {output} in {elapsed}: {sizes} points of {done.plants:,} plants.\n")
    print_overview(Overview(done))
    if plot:
        sheets.save_picture(sheets.sweep_sheet(done), plot, overwrite or resume)
        print(f"Wrote {plot}.")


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
    from robust_asmc.campaign.campaign import files_of, problem_of
    from robust_asmc.files import check_output

    for path in filter(None, [output, report]):
        check_output(path, overwrite, source=files_of(campaign, problem_of(campaign)))
    require_apart(report, output, plot)
    if plot:
        from robust_asmc.reporting import sheets

        sheets.check_picture(plot, overwrite)
    how: dict[str, Any] = {"workers": workers, "client": scheduler, "progress": True}
    levels: dict[str, Any] = {
        "points": scanned,
        "probability": probability,
        "confidence": confidence,
    }
    found = library.margin(campaign, vary, start, stop, controller=controller, **levels, **how)
    firsts = [own.first_failure for own in found.controllers.values() if own.first_failure]
    closing = []
    if firsts and output:
        values = sorted({first.value for first in firsts})
        with printing.resumable():
            library.sweep(found.campaign, {vary: values}, output, overwrite=overwrite, **how)
        closing.append(f"Wrote {output}. To see the first plant to fail:")
        for first in firsts:
            words = [str(output), "--sample", str(first.sample), "--at", f"{vary}={first.value!r}"]
            closing.append(f"  robust-asmc replay {shlex.join(words)} --plot plant.png")
    elif output:
        closing.append(f"No plant fails, so {output} was not written.")
    elif firsts:
        closing.append("To replay the first plant to fail, add -o first.nc.")
    if plot:
        sheets.save_picture(sheets.margin_sheet(found), plot, overwrite)
        closing.append(f"Wrote {plot}.")
    if report:
        library.report(found, report, overwrite=overwrite)
        closing.append(f"Wrote {report}.")
    if as_json:
        return printing.print_json(found.to_dict())
    printing.print_lines([f"{found.title}:", ""])
    printing.print_table(found.text())
    printing.print_named({name: own.statement for name, own in found.controllers.items()})
    printing.print_lines(dict.fromkeys(closing))

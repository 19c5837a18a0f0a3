"""Commands that make, check and run campaigns."""

import shlex
import time
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import robust_asmc as library
from robust_asmc.cli import options, printing
from robust_asmc.cli.key_values import At, results_at

_OPENING_AND_CLOSING = 0.4  # Seconds to start Python, lay out the file and print the last table.


def init(
    name: Annotated[
        str,
        Argument(
            help="quickstart, two-laws, destabilising, stability-limit, beam-protocol, "
            "beam-tolerances, beam-laws, beam-fit, heated-rod, setpoint-step, inside-actuators, "
            "three-zones, cell-runaway, tubular-reactor or hot-end; or any NAME.toml, which gets "
            "the quick start."
        ),
    ] = "quickstart",
    output: options.OptionalOutput = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented example campaign."""
    path = library.init(name, output, overwrite=overwrite)
    file, results = (shlex.quote(str(p)) for p in (path, path.with_suffix(".nc")))
    if b"[[experiment]]" in path.read_bytes():
        advice = f" and its logs. Next: robust-asmc fit {file} -o fitted.toml"
    else:
        advice = f". Run it with: robust-asmc run {file} -o {results}"
    printing.print_lines([f"Wrote {path}{advice}"])


def run(
    file: options.CampaignFile,
    output: options.Output,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: Annotated[
        bool,
        Option("--resume", help="Go on with an interrupted run, or add plants to a finished one."),
    ] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a campaign, and write its results to a netCDF file."""
    campaign = file if resume else library.load_campaign(file)  # Stored work has its own tables.

    from robust_asmc.cli.summaries import print_run
    from robust_asmc.solver.settings import solver_text

    how: dict[str, Any] = {"workers": workers, "client": scheduler, "progress": True}
    launch, start = library.run, time.perf_counter()
    with printing.resumable():
        done = launch(campaign, output, resume=resume, overwrite=overwrite, **how)
    elapsed = printing.duration_text(time.perf_counter() - start)
    printing.print_lines([f"Wrote {output} in {elapsed}: {solver_text(done.attrs)}.", ""])
    print_run(done)


def replay(
    results: options.ResultsFile,
    sample: Annotated[int, Option(metavar="I", help="The plant's number.")],
    output: options.OptionalOutput = None,
    plot: Annotated[
        Path | None, Option(help="A PNG, PDF or SVG file to draw the plant in.")
    ] = None,
    points: Annotated[int | None, Option(metavar="N", help="The length of the histories.")] = None,
    followed: Annotated[
        bool, Option("--followed", help="Go on for as long as the plant was followed.")
    ] = False,
    at: At = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Simulate one stored plant again, with the whole field z(x, t)."""
    from robust_asmc.analysis.tabulation import plant_text
    from robust_asmc.files import NETCDF
    from robust_asmc.storage.dataset import check_output_of, save_results

    run = results_at(results, at)
    if output:
        check_output_of(run.dataset, output, overwrite, NETCDF)
    if plot:
        from robust_asmc.reporting import sheets

        sheets.check_picture(plot, overwrite)
    replayed = library.replay(run, sample, points=points, followed=followed)
    for table in plant_text(replayed):
        printing.print_table(table)
    difference = replayed.attrs["replay_difference"]
    print(f"Largest relative difference from the stored values: {difference:.2g}.")
    if output:
        save_results(replayed, output, overwrite)
        printing.print_written(output)
    if plot:
        sheets.save_picture(sheets.plant_sheet(replayed), plot, overwrite)
        printing.print_written(plot)
    if not (output or plot):
        print("To keep the field z(x, t), add -o plant.nc; to draw it, add --plot plant.png.")


def bench(
    cells: Annotated[list[int] | None, Option(help="A mesh size; may be repeated.")] = None,
    scheme: Annotated[list[str] | None, Option(help="A scheme; may be repeated.")] = None,
    as_json: options.Json = False,
) -> None:
    """Measure the kernel's throughput on one core of this machine."""
    chosen: dict[str, Any] = {k: v for k, v in [("cells", cells), ("schemes", scheme)] if v}
    table = library.bench(**chosen, progress=True)
    if as_json:
        return printing.print_json({**table.attrs, "measurements": table.to_dict("records")})
    print(
        "One core of {processor}; {vector_width}; {lanes} plants in a tile.\n".format(**table.attrs)
    )
    headers = {
        "ns_per_step": "ns/plant-step",
        "ns_per_node_step": "ns/node-step",
        "setup_us": "setup µs/plant",
        "compile_s": "compile or load, s",
    }
    printing.print_table(
        table.set_index(["scheme", "cells"]).map("{:.2f}".format).rename(columns=headers)
    )


def check(file: options.CampaignFile, as_json: options.Json = False) -> None:
    """Validate a campaign, and show the theorem's conditions, the time and the output size."""
    began = time.perf_counter()
    campaign = library.load_campaign(file)

    from robust_asmc.engine.check import check as check_campaign
    from robust_asmc.engine.checked import blocks, opening

    # The command `run` has to read the campaign too.
    start_up = time.perf_counter() - began + _OPENING_AND_CLOSING
    with warnings.catch_warnings(record=True) as given:
        found = check_campaign(campaign)
    found["seconds"] += start_up
    if as_json:
        printing.print_json(found)
    else:
        printing.print_lines(opening(found, file))
        for heading, lines in blocks(found):
            printing.print_lines(["", heading, *(f"  {line}" for line in lines)])
    printing.print_warnings(dict.fromkeys([*(str(w.message) for w in given), *found["warnings"]]))

"""Commands that make, check and run campaigns."""

import shlex
import sys
import time
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import robust_asmc as library
from robust_asmc.cli import options, printing


def init(
    name: Annotated[
        str,
        Argument(
            help="quickstart, two-laws, destabilising, stability-limit, beam-protocol or "
            "beam-tolerances; or any NAME.toml, which gets the quick start."
        ),
    ] = "quickstart",
    output: options.OptionalOutput = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented example campaign."""
    path = library.init(name, output, overwrite=overwrite)
    file, results = (shlex.quote(str(p)) for p in (path, path.with_suffix(".nc")))
    print(f"Wrote {path}. Run it with: robust-asmc run {file} -o {results}")


def _duration(seconds: float) -> str:
    for unit, length in [("h", 3600), ("min", 60)]:
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 2 else f"{max(seconds, 0.1):.1f} s"


def _coverage_lines(name: str, found: dict[str, Any]) -> list[str]:
    covers = "covers" if found["covered"] else "does not cover"
    lines = ["", f"{name} ({found['law']} law): the theorem {covers} the whole uncertainty set."]
    for item in found["hypotheses"]:
        short = item["margin"] is not None and item["margin"] < 0
        by = f"; short by {-item['margin']:.4g}" if short else ""
        lines.append(
            f"  {'holds' if item['holds'] else 'FAILS'}  {item['name']}: {item['detail']}{by}"
        )
    if None not in found["smallest_k"]:
        k0, k1 = (max(0.0, k) for k in found["smallest_k"])
        lines.append(f"  The smallest gains for the theorem: k_0 = {k0:.6g}, k_1 = {k1:.6g}.")
    symbols = {"beta": "β", "rho": "ρ", "eta": "η", "bound": "ultimate bound"}
    constants = [
        f"{text} = {found[key]:.4g}" for key, text in symbols.items() if found[key] is not None
    ]
    return lines + [f"  {', '.join(constants)}"] * bool(constants)


def check(file: options.CampaignFile, as_json: options.Json = False) -> None:
    """Validate a campaign, and show the theorem's conditions, the time and the output size."""
    campaign = library.load_campaign(file)
    from robust_asmc.analysis.tabulation import solver_text
    from robust_asmc.engine.output import format_bytes

    found = library.check(campaign)
    if as_json:
        return printing.print_json(found)
    print(f"{file} is valid: {found['samples']:,} plants, {len(found['inputs'])} uncertain inputs.")
    print(f"Solver: {solver_text(found['solver'])}.")
    print(
        f"A run takes about {_duration(found['seconds'])} on {found['workers']} cores, and writes "
        f"{format_bytes(found['output_bytes'])}."
    )
    for name, coverage in found["controllers"].items():
        printing.print_lines(_coverage_lines(name, coverage))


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
    campaign = library.load_campaign(file)
    from robust_asmc.analysis.tabulation import overview_text, solver_text
    from robust_asmc.engine.notices import accuracy_warnings, horizon_notes

    launch, start = library.run, time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", library.AccuracyWarning)  # Shown below the table.
            results = launch(
                campaign,
                output,
                workers=workers,
                client=scheduler,
                resume=resume,
                overwrite=overwrite,
                progress=True,
            )
    except KeyboardInterrupt:
        print("Interrupted. Finished batches are kept; go on with --resume.", file=sys.stderr)
        raise Exit(130) from None
    elapsed = _duration(time.perf_counter() - start)
    print(f"Wrote {output} in {elapsed}: {solver_text(results.attrs)}.\n")
    printing.print_table(overview_text(results))
    printing.print_lines(horizon_notes(results))
    printing.print_warnings(accuracy_warnings(results))
    if "requirement" in campaign.to_dict():
        from robust_asmc.analysis.requirements import overall_verdict

        judged = library.judge(results)
        printing.print_verdicts(judged)
        printing.exit_on(overall_verdict(judged))


def replay(
    results: options.ResultsFile,
    sample: Annotated[int, Option(metavar="I", help="The plant's number.")],
    output: options.OptionalOutput = None,
    plot: Annotated[
        Path | None, Option(help="A PNG, PDF or SVG file to draw the plant in.")
    ] = None,
    points: Annotated[int | None, Option(metavar="N", help="The length of the histories.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Simulate one stored plant again, with the whole field z(x, t)."""
    from robust_asmc.analysis.tabulation import plant_text
    from robust_asmc.engine.output import check_output
    from robust_asmc.engine.results import save_results

    if output:
        check_output(output, overwrite, source=results)
    if plot:
        from robust_asmc.reporting import sheets

        sheets.check_picture(plot, overwrite)
    replayed = library.replay(results, sample, points=points)
    for table in plant_text(replayed):
        printing.print_table(table)
    difference = replayed.attrs["replay_difference"]
    print(f"Largest relative difference from the stored values: {difference:.2g}.")
    if output:
        save_results(replayed, output, overwrite)
        print(f"Wrote {output}.")
    if plot:
        sheets.save_picture(sheets.plant_sheet(replayed), plot, overwrite)
        print(f"Wrote {plot}.")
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

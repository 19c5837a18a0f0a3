"""The command that fits a campaign's plant to measurements."""

from pathlib import Path
from typing import Annotated

from typer import Option

import robust_asmc as library
from robust_asmc.cli import options, printing
from robust_asmc.cli.sweeping import Report, require_apart


def _check_report(report: Path, file: Path, overwrite: bool) -> None:
    from robust_asmc.campaign.binding import table_path
    from robust_asmc.campaign.campaign import files_of, folder_of, problem_of
    from robust_asmc.files import check_output

    campaign = library.load_campaign(file)
    problem = problem_of(campaign, to_fit=True)
    logs = [table_path(folder_of(campaign), each.table) for each in problem.spec.experiment]
    check_output(report, overwrite, [*files_of(campaign, problem), *logs])


def fit(
    file: options.CampaignFile,
    output: options.OptionalOutput = None,
    report: Report = None,
    starts: Annotated[int, Option(metavar="N", help="Descents from different constants.")] = 4,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit the plant to the [[experiment]] tables, and write the fitted campaign and a plot."""
    picture = output and output.parent / f"{output.name.removesuffix('.toml')}.png"
    if picture:
        from robust_asmc.reporting import sheets

        sheets.check_picture(picture, overwrite)
    if report:
        require_apart(report, output, picture)
        _check_report(report, file, overwrite)
    found = library.fit(file, output, starts=starts, overwrite=overwrite, progress=True)
    if picture:
        sheets.save_picture(found.figure(), picture, overwrite)
    if report:
        library.report(found, report, overwrite=overwrite)
    if as_json:
        printing.print_json(found.to_dict())
    else:
        for table in found.tables():
            printing.print_table(table)
        written = [f"Wrote {output} and {picture}."] * bool(picture)
        printing.print_lines(found.notes + written + [f"Wrote {report}."] * bool(report))
    printing.print_warnings(found.warnings)

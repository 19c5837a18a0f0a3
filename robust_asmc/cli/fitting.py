"""The command that fits a campaign's plant to measurements."""

from typing import Annotated

from typer import Option

import robust_asmc as library
from robust_asmc.cli import options, printing
from robust_asmc.cli.outputs import check_outputs, picture_beside
from robust_asmc.cli.sweeping import Report
from robust_asmc.files import TOML


def fit(
    file: options.CampaignFile,
    output: options.OptionalOutput = None,
    report: Report = None,
    starts: Annotated[int, Option(metavar="N", help="Descents from different constants.")] = 4,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit the plant to the [[experiment]] tables, and write the fitted campaign and a plot."""
    campaign, picture = library.load_campaign(file), output and picture_beside(output)
    check_outputs(campaign, overwrite, output, TOML, picture, report)
    found = library.fit(campaign, starts=starts, progress=True)
    if as_json:
        printing.print_json(found.to_dict())
    else:
        for table in found.tables():
            printing.print_table(table)
        printing.print_lines(found.notes)
    printing.print_warnings(found.warnings)
    if output and picture:
        from robust_asmc.fitting.fit import save_fitted
        from robust_asmc.reporting import sheets

        save_fitted(found, output, overwrite)
        sheets.save_picture(found.figure(), picture, overwrite)
        printing.print_written(f"{output} and {picture}", as_json)
    if report:
        library.report(found, report, overwrite=overwrite)
        printing.print_written(report, as_json)

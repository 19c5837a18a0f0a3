"""The command that fits a campaign's plant to measurements."""

from typing import Annotated

from typer import Option

import robust_asmc as library
from robust_asmc.cli import options, printing


def fit(
    file: options.CampaignFile,
    output: options.OptionalOutput = None,
    starts: Annotated[int, Option(metavar="N", help="Descents from different constants.")] = 4,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit the plant to the [[experiment]] tables, and write the fitted campaign and a plot."""
    picture = output and output.parent / f"{output.name.removesuffix('.toml')}.png"
    if picture:
        from robust_asmc.reporting import sheets

        sheets.check_picture(picture, overwrite)
    found = library.fit(file, output, starts=starts, overwrite=overwrite, progress=True)
    if picture:
        sheets.save_picture(found.figure(), picture, overwrite)
    if as_json:
        printing.print_json(found.to_dict())
    else:
        for table in found.tables():
            printing.print_table(table)
        printing.print_lines(found.notes + [f"Wrote {output} and {picture}."] * bool(picture))
    printing.print_warnings(found.warnings)

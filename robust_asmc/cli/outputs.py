"""The files of a command that searches: checked before it, and written after its answer."""

from pathlib import Path
from typing import TYPE_CHECKING

from robust_asmc.errors import InputError
from robust_asmc.files import HTML, Format, check_output_of_search

if TYPE_CHECKING:
    from robust_asmc.campaign.campaign import Campaign


def picture_beside(output: Path) -> Path:
    return output.parent / f"{output.name.removesuffix('.toml')}.png"


def check_outputs(
    campaign: "Campaign",
    overwrite: bool,
    output: Path | None,
    written: Format,
    plot: Path | None = None,
    report: Path | None = None,
) -> None:
    from robust_asmc.campaign.binding import table_path
    from robust_asmc.campaign.campaign import files_of, folder_of, problem_of

    problem = problem_of(campaign, to_fit=True)
    logs = [table_path(folder_of(campaign), each.table) for each in problem.spec.experiment]
    if report and report.resolve() in [other.resolve() for other in (output, plot) if other]:
        raise InputError(f"--report {report}: another output has this name. Choose another.")
    for path, kind in [(output, written), (report, HTML), (plot, None)]:
        if path:
            check_output_of_search(path, overwrite, [*files_of(campaign, problem), *logs], kind)
    if plot:
        from robust_asmc.reporting import sheets

        sheets.check_picture(plot, overwrite)

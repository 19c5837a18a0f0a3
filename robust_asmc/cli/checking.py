"""The command that checks a campaign."""

import warnings
from typing import Any

import robust_asmc as library
from robust_asmc.cli import options, printing
from robust_asmc.wording import counted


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


def _table_lines(key: str, table: dict[str, Any]) -> list[str]:
    line = "line" if table["sheet"] is None else "row"
    sheet = "" if table["sheet"] is None else f', sheet "{table["sheet"]}"'
    header = f"header on {line} {table['header_line']}" if table["header_line"] else "no header"
    lines = [
        "",
        f"{key}: {table['file']}{sheet}",
        f"  {table['rows']:,} rows, from {line} {table['first_line']} to {table['last_line']}; "
        f"{header}.",
    ]
    for name, column in table["columns"].items():
        unit = f" in {column['unit']}" if column["unit"] else ""
        lines.append(
            f"  {name}: {column['low']:.10g} to {column['high']:.10g}, from column "
            f'{column["number"]}, "{column["header"]}"{unit}'
        )
    if table["unused"]:
        lines.append(f"  Not used: {', '.join(table['unused'])}.")
    return lines + [f"  {note}" for note in table["notes"]]


def check(file: options.CampaignFile, as_json: options.Json = False) -> None:
    """Validate a campaign, and show the theorem's conditions, the time and the output size."""
    campaign = library.load_campaign(file)
    from robust_asmc.analysis.tabulation import solver_text
    from robust_asmc.engine.checked import sampling_lines
    from robust_asmc.files import format_bytes

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*: at sample_time = ")  # Shown last, to be seen.
        found = library.check(campaign)
    if as_json:
        printing.print_warnings(found["warnings"])
        return printing.print_json(found)
    inputs = counted(len(found["inputs"]), "uncertain input")
    print(f"{file} is valid: {counted(found['samples'], 'plant')}, {inputs}.")
    print(f"Solver: {solver_text(found['solver'])}.")
    print(
        f"A run takes about {printing.duration_text(found['seconds'])} on {found['workers']} "
        f"cores, and writes {format_bytes(found['output_bytes'])}."
    )
    for note in found["notes"]:
        print(note)
    for key, table in found["tables"].items():
        printing.print_lines(_table_lines(key, table))
    for name, coverage in found["controllers"].items():
        printing.print_lines(_coverage_lines(name, coverage))
        if coverage["sampling"]:
            printing.print_lines(f"  {line}" for line in sampling_lines(coverage["sampling"]))
    printing.print_warnings(found["warnings"])

"""What `check` returns: a dict that also displays in a notebook."""

from typing import Any

from robust_asmc import display
from robust_asmc.engine.sampling_text import sampling_lines
from robust_asmc.output import format_bytes
from robust_asmc.wording import counted, duration_text

_CONSTANTS = {"beta": "β", "rho": "ρ", "eta": "η", "bound": "ultimate bound"}


def _coverage(name: str, found: dict[str, Any]) -> str:
    covers = "covers" if found["covered"] else "does not cover"
    rows = []
    for item in found["hypotheses"]:
        by = f"; short by {-item['margin']:.4g}" if (item["margin"] or 0) < 0 else ""
        rows.append((item["name"], "holds" if item["holds"] else "FAILS", item["detail"] + by))
    figures = [
        f"{text} = {found[key]:.4g}" for key, text in _CONSTANTS.items() if found[key] is not None
    ]
    sentences = [f"{', '.join(figures)}."] * bool(figures)
    if None not in found["smallest_k"]:
        k0, k1 = (max(0.0, k) for k in found["smallest_k"])
        sentences.append(f"The smallest gains for the theorem are k = [{k0:.6g}, {k1:.6g}].")
    if found["sampling"]:
        sentences += sampling_lines(found["sampling"])
    return (
        display.paragraph(
            f"the theorem {covers} the whole uncertainty set.", f"{name} ({found['law']} law):"
        )
        + display.table(["hypothesis", "", "detail"], rows)
        + display.paragraph(" ".join(sentences))
    )


def _table_row(key: str, table: dict[str, Any]) -> tuple[str, ...]:
    columns = "; ".join(
        f"{name}: {column['low']:.6g} to {column['high']:.6g}"
        + f', from "{column["header"]}"' * (column["header"] != name)
        for name, column in table["columns"].items()
    )
    unused = [f"Not used: {', '.join(table['unused'])}."] * bool(table["unused"])
    return key, table["file"], f"{table['rows']:,}", columns, " ".join(unused + table["notes"])


class Checked(dict[str, Any]):
    def _repr_html_(self) -> str:
        solver = self["solver"]
        cost = f"A run writes {format_bytes(self['output_bytes'])}"
        if self["seconds"] is not None:
            cost += f", and takes about {duration_text(self['seconds'])} on {self['workers']} cores"
        headline = (
            f"{counted(self['samples'], 'plant')}, "
            f"{counted(len(self['inputs']), 'uncertain input')}. {cost}. "
            f"Solver: {solver['scheme']} scheme, {solver['cells']} {solver['mesh']} cells, "
            f"{solver['steps']:,} steps of {solver['dt']:.4g} s."
        )
        tables = (_table_row(key, table) for key, table in self["tables"].items())
        return "".join(
            [
                display.paragraph(headline, "The campaign is valid:"),
                *(display.paragraph(text, "Warning:") for text in self["warnings"]),
                *map(display.paragraph, self["notes"]),
                display.table(["table", "file", "rows", "columns", "notes"], tables),
                *(_coverage(name, found) for name, found in self["controllers"].items()),
            ]
        )

"""Findings as a notebook shows them."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from robust_asmc import display
from robust_asmc.analysis.tabulation import comparison_text, performance_text, summary_text


def shown_as_summary(table: pd.DataFrame, rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """`rows` are those of `table`, as `summarise` gives them."""
    found = dict(zip(table.index, rows, strict=True))

    def html() -> str:
        text, metric = summary_text(found), table["metric"].iloc[0]
        if table.index.nlevels > 1:  # Too many for a column and a statement each.
            points = text.T.fillna("").set_axis(table.index)
            return display.paragraph("", metric) + display.frame(points)
        statements = (display.paragraph(row["statement"], f"{n}:") for n, row in found.items())
        return display.frame(text.rename_axis(metric)) + "".join(statements)

    return display.shown_as(table, html)


def tuned_html(tuned: Any) -> str:
    """For the outcome of `tune`."""
    gains = ([key, *(f"{value:.4g}" for value in ends)] for key, ends in tuned.gains.items())
    plants = tuned.performance["plants"].iloc[0]
    return "".join(
        [
            display.paragraph(
                f"the best of {len(tuned.candidates):,} candidates.", f"{tuned.controller}, tuned:"
            ),
            display.table(["gain", "left end", "right end"], gains),
            *map(display.paragraph, tuned.notes),
            display.paragraph(f"On {plants:,} fresh plants, with 95% intervals:"),
            display.frame(performance_text(tuned.performance)),
            display.paragraph("The tuned gains against the original ones, on those plants:"),
            display.frame(comparison_text(tuned.comparison).droplevel(0)),
        ]
    )

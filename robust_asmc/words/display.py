"""HTML for notebooks. It has no styles of its own, so that it follows the notebook's theme."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from robust_asmc.words.messages import printable

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 60
_LEFT = ' style="text-align: left"'


def escape(text: str) -> str:
    return html.escape(printable(text))


def paragraph(text: str, lead: str = "") -> str:
    """`lead` opens it, in bold."""
    return f"<p>{f'<b>{escape(lead)}</b> ' if lead else ''}{escape(text)}</p>"


def table(headers: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Nothing if there are no rows. A long table is cut short, and says so."""

    def row(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}{_LEFT}>{escape(str(c))}</{tag}>' for c in cells)}</tr>"

    rows = list(rows)
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [[f"and {len(rows) - _MOST_ROWS:,} more"]]
    body = "".join(row("td", cells) for cells in rows)
    if not rows:
        return ""
    return f"<table><thead>{row('th', headers)}</thead><tbody>{body}</tbody></table>"


def frame(text: "pd.DataFrame") -> str:
    """A DataFrame of text, with its index."""
    levels = [name or "" for name in text.index.names]
    rows = (
        [*(labels if len(levels) > 1 else [labels]), *cells]
        for labels, *cells in text.itertuples(name=None)
    )
    return table([*levels, *text.columns], rows)


def folded(title: str, content: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{content}</details>"


def shown_as(data: "pd.DataFrame", render: Callable[[], str]) -> "pd.DataFrame":
    """Give a DataFrame a display of its own, with its columns folded away below.

    It stays a plain DataFrame. Whatever is made from it, or changed in it, displays as usual.
    """
    original, usual = data.copy(), data._repr_html_

    def as_html() -> str | None:
        if not data.equals(original):
            return usual()
        return render() + folded(f"The DataFrame: {data.shape[1]} columns", usual() or "")

    object.__setattr__(data, "_repr_html_", as_html)
    return data

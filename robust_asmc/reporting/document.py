"""What every kind of report shares: its templates, numbered figures and tables, and its file.

A kind of report is a template that extends `base.html`, and a function that hands its findings to
`render`. The template's `figure` and `table` number what they are given, each term of
`terms.toml` is defined where it first appears, and `campaign.html` describes the campaign.
"""

import base64
import html
import io
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from robust_asmc import plots
from robust_asmc.files import HTML, PathLike, writing
from robust_asmc.plots.fonts import left_to_the_browser
from robust_asmc.reporting.description import Description
from robust_asmc.words.messages import listing, printable
from robust_asmc.words.rounding import percent, rounded_up
from robust_asmc.words.waiting import stage

_FOLDER = Path(__file__).parent / "templates"
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_FOLDER),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "listing": listing,
    "percent": percent,
    "rounded_up": rounded_up,
    "thousands": "{:,}".format,
    "opening": lambda text: text[:1].upper() + text[1:],
    "split_subscripts": re.compile(r"(?<=\b[λθΦabk])_([mM01])\b").split,
}
_FIGURE_INCHES, _WIDE_INCHES = (4.8, 3.7), (9.8, 4.4)
_PRINT_DPI = 250  # Only for surfaces and clouds of points; all else is vectors.


@dataclass(frozen=True)
class Report:
    """A finished page. A notebook displays it, ``html`` is its text, and `save` writes it."""

    title: str
    html: str = field(repr=False)

    def save(self, output: PathLike, *, overwrite: bool = False) -> None:
        """Write the page to a file, which needs no other.

        Examples
        --------
        >>> ra.report("quickstart.nc").save("quickstart.html")
        """
        with writing(output, overwrite, HTML) as draft:
            draft.write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        # A frame keeps the page's style and the notebook's apart. Without a base of its own, a
        # link within the page would load the notebook into the frame.
        page = self.html.replace("<head>", '<head><base href="about:srcdoc">', 1)
        return (
            f'<iframe title="{html.escape(self.title)}" sandbox="allow-same-origin" '
            'style="width: 100%; height: 45rem; border: 1px solid #d8dde2; resize: vertical" '
            f'srcdoc="{html.escape(page)}"></iframe>'
        )


class _Document:
    """What a page remembers while it is written. Templates know it as `document`."""

    def __init__(self, particulars: Mapping[str, str]) -> None:
        self.sections: list[str] = []
        self._counts = Counter[str]()
        self._undefined = tomllib.loads((_FOLDER / "terms.toml").read_text("utf-8"))
        self._particulars = particulars

    def number(self, kind: str) -> int:
        self._counts[kind] += 1
        return self._counts[kind]

    def section(self, title: str) -> int:
        self.sections.append(title)
        return len(self.sections)

    def new_terms(self, text: str) -> dict[str, str]:
        """The definitions that this text is the first to need, and those that they need."""
        found: dict[str, str] = {}
        while True:
            places = {}
            for term, entry in self._undefined.items():
                match = re.search(rf"\b(?:{entry.get('also', term)}|{term})s?\b", text, re.I)
                if match:
                    places[term] = match.start()
            if not places:
                return found
            for term in sorted(places, key=places.__getitem__):
                parts = self._undefined.pop(term)["means"], self._particulars.get(term, "")
                found[term] = " ".join(parts).strip()
            text = " ".join(found.values())

    def picture(
        self, plot: Callable[..., Any], *arguments: Any, wide: bool = False, **options: Any
    ) -> str:
        """The address of an image of ``plot(*arguments, **options, ax=...)``."""
        drawing = io.BytesIO()
        # Whatever style the user's own plots have, a report looks the same.
        with matplotlib.style.context(["default", {"svg.hashsalt": ""}]), left_to_the_browser():
            figure = Figure(figsize=_WIDE_INCHES if wide else _FIGURE_INCHES, dpi=72)
            FigureCanvasSVG(figure)
            layout = ConstrainedLayoutEngine()
            figure.set_layout_engine(layout)
            plot(*arguments, **options, ax=figure.add_subplot())
            # Left to `savefig`, the layout would cost a second drawing of everything.
            layout.execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(drawing, format="svg", dpi=_PRINT_DPI, metadata={"Date": None})
        return f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"


@stage("Writing the report")
def render(template: str, title: str, campaign: Description, **findings: Any) -> Report:
    """The template also sees `findings`, by their names."""
    shared = {"document": _Document(campaign.particulars), "plots": plots}
    page = _TEMPLATES.get_template(template)
    text = page.render(shared, title=title, campaign=campaign, **findings)
    return Report(printable(title), printable(text))

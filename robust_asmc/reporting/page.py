"""The report: one HTML file that needs nothing else."""

import base64
import io
import json
import shlex
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from robust_asmc import plots
from robust_asmc.analysis import tabulation
from robust_asmc.analysis.blame import blame
from robust_asmc.analysis.comparison import compare
from robust_asmc.analysis.failures import failure_rule
from robust_asmc.analysis.horizon import horizon_notes, not_in
from robust_asmc.analysis.requirements import judge, overall_verdict, stated_requirements
from robust_asmc.analysis.rounding import rounded
from robust_asmc.analysis.selection import controller_names, metric_values, per_run
from robust_asmc.analysis.summary import summarise
from robust_asmc.engine.replay import replay
from robust_asmc.model.sampling import is_seed
from robust_asmc.output import PathLike, writing
from robust_asmc.results.dataset import ResultsLike, as_results, check_output_of
from robust_asmc.results.notices import accuracy_warnings, scatter_notes

_WORST_PLANTS = 5
_MOST_DETAILED = 6

Picture = dict[str, str]


def report(
    results: ResultsLike,
    output: PathLike,
    *,
    metric: str = "ultimate_bound",
    limit: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write a self-contained HTML report: the verdict, plots, the worst plants and provenance.

    Parameters
    ----------
    results
        Results, or the path of their file.
    output
        The file to write.
    metric, limit
        What the statistics are about, and the value above which a plant fails. The limit of the
        campaign's first requirement on that metric is the default.
    overwrite
        Replace an existing file.
    """
    dataset = as_results(results)
    check_output_of(dataset, output, overwrite)
    stated = (r.limit for r in stated_requirements(dataset) if r.metric == metric)
    marked = next(stated, None) if limit is None else limit
    found, judged = summarise(dataset, metric, marked), judge(dataset)
    names, source = controller_names(dataset), dataset.encoding.get("source")
    file_name = Path(source).name if source else "RESULTS.nc"
    ranking, rules = blame(dataset, metric), failure_rule(dataset, limit, metric)
    search, notes = dataset.attrs.get("statement", "").splitlines(), horizon_notes(dataset)
    sentences = tabulation.rule_sentences(rules)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        title=file_name if source else "Campaign results",
        metric=metric,
        verdict=overall_verdict(judged),
        requirements=judged.to_dict("records"),
        search=search,
        statements={name: row["statement"] for name, row in found.items()},
        cautions=accuracy_warnings(dataset)
        + (notes if search else not_in(found, notes))
        + scatter_notes(dataset),
        statistics=tabulation.summary_text(found),
        comparison=tabulation.comparison_text(compare(dataset)) if len(names) > 1 else None,
        baseline=names[0],
        pictures=_overall_pictures(dataset, metric, marked),
        controllers=[
            {
                "name": name,
                "notes": dict.fromkeys(
                    filter(None, [ranking.attrs["notes"].get(name), sentences[name]])
                ),
                "pictures": _own_pictures(dataset, name, metric, limit, ranking)
                if index < _MOST_DETAILED
                else [],
                "worst": _worst_plants(dataset, index, metric, file_name),
            }
            for index, name in enumerate(names)
        ],
        resolution=tabulation.resolution_text(dataset),
        provenance=_provenance(dataset),
        campaign=dataset.attrs["campaign"],
    )
    with writing(output, overwrite) as draft:
        draft.write_text(page, encoding="utf-8")


def _picture(caption: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> Picture:
    figure, encoded = Figure(figsize=(4.8, 3.6), layout="constrained"), io.BytesIO()
    plot(*arguments, **options, ax=figure.add_subplot())
    with warnings.catch_warnings():
        # The page itself shows any name that the plots' font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(encoded, format="png", dpi=160)
    return {"caption": caption, "data": base64.b64encode(encoded.getvalue()).decode()}


def _overall_pictures(results: xr.Dataset, metric: str, limit: float | None) -> list[Picture]:
    pictures = []
    if results.sizes["sample"] > 1 and results.attrs["sampling"] != "search":
        pictures += [
            _picture("How far the plants reach.", plots.distribution, results, metric, limit=limit),
            _picture("Whether there are enough plants.", plots.convergence, results, metric),
        ]
    if "time" in results.dims:
        pictures.append(_picture("The error over time.", plots.bands, results))
        for end, side in enumerate(("left", "right")):
            pictures.append(
                _picture(f"The {side} end's gain.", plots.bands, results, "gain", end=end)
            )
    if (results["comparison_bound"] > 0).any():
        pictures.append(_picture("Guarantees against simulation.", plots.bounds, results))
    return pictures


def _worst_first(results: xr.Dataset, index: int, metric: str) -> Any:
    return np.argsort(-metric_values(results, metric)[index], kind="stable")[:_WORST_PLANTS]


def _own_pictures(
    results: xr.Dataset, name: str, metric: str, limit: float | None, ranking: pd.DataFrame
) -> list[Picture]:
    pictures = []
    if name in ranking.index.unique("controller"):
        pictures.append(_picture("The inputs to blame.", plots.ranking, ranking, controller=name))
        leading = [column for column in ranking.loc[name].index if not is_seed(column)][:2]
        if len(leading) == 2:
            options = {"limit": limit, "metric": metric, "controller": name}
            caption = "Failures over the two leading inputs."
            pictures.append(_picture(caption, plots.failure_map, results, *leading, **options))
    worst = _worst_first(results, controller_names(results).index(name), metric)[0]
    replayed = replay(results.sel(controller=[name]), results["sample"].values[worst], points=400)
    return [*pictures, _picture("The worst plant.", plots.field, replayed)]


def _worst_plants(
    results: xr.Dataset, index: int, metric: str, file_name: str
) -> list[dict[str, Any]]:
    values, status = metric_values(results, metric)[index], per_run(results, "status")[index]
    return [
        {
            "sample": (number := int(results["sample"].values[place])),
            "value": "diverged" if status[place] else rounded(values[place]),
            "command": f"robust-asmc replay {shlex.quote(file_name)} --sample {number}",
        }
        for place in _worst_first(results, index, metric)
    ]


def _provenance(results: xr.Dataset) -> dict[str, str]:
    attributes = results.attrs
    versions, duration = json.loads(attributes["versions"]), attributes["duration"]
    return {
        "Plants": f"{results.sizes['sample']:,}, chosen by: {attributes['sampling']}",
        "Solver": tabulation.solver_text(attributes),
        "Tail": f"the last {attributes['tail'] * duration:g} s of {duration:g} s",
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "Code digest": str(attributes["code"]),
        "Format version": str(attributes["format_version"]),
    }

"""Results against the keys that a sweep or a margin varies."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from robust_asmc.analysis import across
from robust_asmc.analysis.overview import required_share
from robust_asmc.analysis.selection import require_applicable
from robust_asmc.analysis.verdicts import PASSED, UNDECIDED
from robust_asmc.arrays import Floats
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.labels import Labels
from robust_asmc.errors import InputError
from robust_asmc.plots import style
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.studies.margin.result import Margins
from robust_asmc.words.points import label_text
from robust_asmc.words.rounding import percent

_UNSTABLE = "#d9dde1"
_PASSING = "#00873c"
_LETTERS_ON_AN_AXIS = 28


def _swept(results: ResultsLike, count: int) -> tuple[Run, list[str]]:
    """With that many keys, each in rising order."""
    run = Run.or_sweep(results)
    single = [key for key in run.keys if run.dataset.sizes[key] == 1]
    run = run.isel(dict.fromkeys(single[: max(len(run.keys) - count, 0)], 0))
    keys = run.keys
    if len(keys) != count:
        raise InputError(
            f"this plot takes a sweep over {'one key' if count == 1 else 'two keys'}, and these "
            f"results have {len(keys)}. "
            + ("Fix the others with sel." if len(keys) > count else "Make one with sweep.")
        )
    return run, keys


def _in_order(found: Any, keys: list[str]) -> Any:
    return found.sortby([key for key in keys if found[key].dtype.kind in "if"] or "controller")


def _key_label(key: str, names: Labels) -> str:
    return style.wrapped(names.varied(key).label, 40)


def _have_room(texts: list[str], places: Floats) -> bool:
    room = _LETTERS_ON_AN_AXIS * np.diff(places).min()
    return bool(room > (max(map(len, texts)) + 2) * np.ptp(places))


def _places(axis: Any, labels: xr.DataArray, names: Labels) -> Floats:
    """Sets up an axis for a key: logarithmic if its values are spaced so, or one for words."""
    axis.set_label_text(_key_label(str(labels.name), names))
    if labels.dtype.kind not in "if":
        axis.set_ticks(range(len(labels)), list(map(style.literal, labels.values)))
        return np.arange(len(labels), dtype=float)
    values = labels.values.astype(float)
    if len(values) > 2 and values.min() > 0 and values.max() > 5 * values.min():
        linear, logarithmic = (np.std(d) / np.mean(d) for d in np.diff([values, np.log(values)]))
        if logarithmic < linear:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    # Round ticks would seem to name the points, and could lie far past them, as at negative gains.
    places = np.log(values) if axis.get_scale() == "log" else values
    texts = [label_text(value).replace("-", "−") for value in values]
    if len(values) <= 2 or _have_room(texts, places):
        axis.set_ticks(values, texts)
    return values


def _quantile_label(results: xr.Dataset, metric: str, quantile: float) -> str:
    label = style.metric_label(results, metric)
    share = Run(results).metric(metric).turned_share(quantile)
    return f"{label}, {percent(share)} quantile" if results.sizes["sample"] > 1 else label


def sweep(
    results: ResultsLike,
    metric: str | None = None,
    *,
    quantile: float | None = None,
    confidence: float = 0.95,
    limit: float | None = None,
    controller: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A quantile of a metric, with its interval, against the one key of a sweep.

    An unstable plant counts as infinite, and a triangle at the top marks an infinite quantile.
    `quantile` is by default the share that a requirement on the metric names, or else 0.95.
    `limit` is a level to mark, in place of the requirements' limits.

    Examples
    --------
    >>> ra.plots.sweep(ra.sweep("quickstart.toml", {"uncertainty": [0, 0.5, 1]}))
    """
    run, (key,) = _swept(results, 1)
    chosen = style.chosen_controllers(run.dataset, controller)
    metric = metric or run.leading_metric
    quantile = required_share(run, metric) if quantile is None else quantile
    found = across.quantiles(run, metric, quantile, confidence)
    require_applicable(found["estimate"].values, run.metric(metric))
    found, ax = found.sortby(key) if found[key].dtype.kind in "if" else found, style.axes(ax)
    x = _places(ax.xaxis, found[key], run.labels)
    if style.spans_decades(found["estimate"].values, 1.5):
        ax.set_yscale("log")
    for index, name in chosen.items():
        estimate, colour = found["estimate"].values[:, index], style.colour(index)
        finite = np.where(np.isinf(estimate), np.nan, estimate)
        ax.plot(x, finite, ".-", color=colour, label=style.literal(name))
        lost = x[np.isinf(estimate)]
        if len(lost):
            top_edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(lost, np.full(len(lost), 1 - 0.03 * index), "^", color=colour, **top_edge)
    limits = {r.limit for r in run.first_point.campaign.requirements if r.metric == metric}
    stated = set() if key.startswith("requirement.") else limits
    for number, level in enumerate(stated if limit is None else [limit]):
        ax.axhline(
            level, color="black", linestyle="--", linewidth=1, label=None if number else "limit"
        )
    for side in ("low", "high"):
        shown = found[side].where(np.isfinite(found["estimate"])).values[:, list(chosen)]
        ax.update_datalim([(x[0], value) for value in shown[np.isfinite(shown)]])
    ax.autoscale_view()
    bottom, top = ax.set_ylim(ax.get_ylim())
    for index in chosen:
        low, high = (found[side].values[:, index] for side in ("low", "high"))
        known = ~(np.isnan(low) & np.isnan(high)) & np.isfinite(found["estimate"].values[:, index])
        sides = np.nan_to_num(low, nan=bottom, posinf=top), np.nan_to_num(high, nan=top, posinf=top)
        ax.fill_between(
            x, *sides, where=known.tolist(), color=style.colour(index), alpha=0.2, linewidth=0
        )
    ax.set_ylabel(_quantile_label(run.dataset, metric, quantile))
    return style.finish(ax)


def _cell_edges(places: Floats, logarithmic: bool) -> Floats:
    even = np.log(places) if logarithmic else places
    reach = np.diff(even)[[0, -1]] / 2 if len(even) > 1 else [abs(even[0]) / 2 or 0.5] * 2
    edges = np.concatenate(
        [[even[0] - reach[0]], (even[1:] + even[:-1]) / 2, [even[-1] + reach[1]]]
    )
    return np.exp(edges) if logarithmic else edges


def _outline(inside: Any, x: Floats, y: Floats) -> list[Any]:
    """The edges between the cells of a region, shaped (x, y), and the others."""
    padded = np.pad(inside, 1)
    upright = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])
    level = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])
    return [[(x[i], y[j]), (x[i], y[j + 1])] for i, j in upright] + [
        [(x[i], y[j]), (x[i + 1], y[j])] for i, j in level
    ]


def sweep_map(
    results: ResultsLike,
    metric: str | None = None,
    *,
    quantile: float | None = None,
    controller: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A quantile of a metric over the two keys of a sweep, and the region that passes.

    It shows the first controller by default. Cells are grey where the quantile is infinite, since
    plants there are unstable. `quantile` is as for `sweep`.

    Examples
    --------
    >>> over = {"controller.bidirectional.gamma": [1, 3, 9], "uncertainty": [0.5, 1]}
    >>> ra.plots.sweep_map(ra.sweep("quickstart.toml", over), "peak_gain")
    """
    run, keys = _swept(results, 2)
    run = run.isel({"controller": [run.index_of(controller)]})
    metric = metric or run.leading_metric
    quantile = required_share(run, metric) if quantile is None else quantile
    found = across.quantiles(run, metric, quantile, 0.95).assign(verdict=across.verdicts(run))
    found, ax = _in_order(found, keys).isel(controller=0), style.axes(ax)
    values = found["estimate"].values
    require_applicable(values, run.metric(metric))
    names = run.labels
    columns = _places(ax.xaxis, found[keys[0]], names)
    rows = _places(ax.yaxis, found[keys[1]], names)
    x = _cell_edges(columns, ax.get_xscale() == "log")
    y = _cell_edges(rows, ax.get_yscale() == "log")
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    scale: colors.Normalize = colors.Normalize(finite.min(), finite.max())
    if style.spans_decades(finite, 1):
        # A few points on their way to diverging must not take all the colours.
        top = min(finite.max(), 1e3 * np.median(finite[finite > 0]))
        scale = colors.LogNorm(max(finite[finite > 0].min(), 1e-6 * top), top, clip=True)
    ax.grid(False)
    ax.set_facecolor(_UNSTABLE)
    cells = ax.pcolormesh(
        x,
        y,
        np.ma.masked_invalid(values.T),
        norm=scale,
        cmap=run.metric(metric).by_direction("viridis_r", "viridis"),
    )
    beyond = "max" if finite.max() > (scale.vmax or 0) else "neither"
    ax.figure.colorbar(
        cells, ax=ax, label=_quantile_label(run.dataset, metric, quantile), extend=beyond
    )
    passing = found["verdict"].values == PASSED
    if passing.any():
        line: dict[str, Any] = {"capstyle": "projecting", "clip_on": False}
        for colour, width in [("white", 5), (_PASSING, 2.5)]:  # It must show on any cell.
            outline = LineCollection(
                _outline(passing, x, y), colors=colour, linewidths=width, **line
            )
            ax.add_collection(outline)
        ax.fill([], [], fill=False, edgecolor=_PASSING, linewidth=2, label="passes")
    undecided = np.argwhere(found["verdict"].values == UNDECIDED)
    if len(undecided):
        spots = columns[undecided[:, 0]], rows[undecided[:, 1]]
        size = np.clip(150 / max(values.shape), 4, 10)
        ax.plot(*spots, "o", color="white", mec="black", markersize=size, label="undecided")
    if np.isinf(values).any():
        ax.fill([], [], color=_UNSTABLE, label="unstable")
    return style.finish(ax, found["controller"].item())


def margin(margins: Margins, *, controller: str | None = None, ax: Axes | None = None) -> Axes:
    """The share of plants that pass, with its interval, and each margin's bracket.

    Examples
    --------
    >>> ra.plots.margin(ra.margin("quickstart.toml", "uncertainty", 0, 2))
    """
    if not isinstance(margins, Margins):
        raise InputError(f"a {type(margins).__name__} is not margins. Pass what margin returns.")
    chosen = margins.controllers if controller is None else {controller: margins[controller]}
    ax, required = style.axes(ax), set()
    for name, own in chosen.items():
        colour = style.colour(list(margins.controllers).index(name))
        for index, requirement in enumerate(own.requirements):
            curve = own.curve[own.curve["requirement"] == index]
            claim = requirement["claim"].replace("_", " ")
            label = name if len(own.requirements) == 1 else f"{name}: {claim}"
            line = ("-", "--", "-.")[index % 3]
            ax.plot(
                curve["value"],
                curve["passing"],
                f".{line}",
                color=colour,
                label=style.literal(label),
            )
            ax.fill_between(
                curve["value"], curve["low"], curve["high"], color=colour, alpha=0.2, linewidth=0
            )
            required |= {requirement["probability"]} if margins.samples > 1 else set()
        for edge in (own.low, own.high):
            if edge is not None and edge != margins.stop:
                ax.axvline(edge, color=colour, linewidth=1, linestyle=":")
    for number, share in enumerate(required):
        ax.axhline(
            share, color="black", linestyle="--", linewidth=1, label=None if number else "required"
        )
    if margins.invalid:
        ax.axvspan(
            margins.invalid["value"], margins.stop, color=_UNSTABLE, label="not valid", zorder=0
        )
    if margins.logarithmic and margins.start > 0:
        ax.set_xscale("log")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    names = Labels(problem_of(margins.campaign).data)
    ax.set(xlabel=_key_label(margins.key, names), ylabel="plants that pass")
    ax.set_xlim(*sorted([margins.start, margins.stop]))
    return style.finish(ax)

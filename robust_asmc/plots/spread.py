"""How results spread over the plants."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from robust_asmc.analysis import intervals
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.selection import require_history
from robust_asmc.arrays import Floats
from robust_asmc.metrics import rounding_floor
from robust_asmc.plots import style
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.words.rounding import percent

_BLOCKS = 100
_MOST_VALUES = 4_000_000


def _spread_histories(history: xr.DataArray) -> Floats:
    """Shaped (sample, time). Of many plants, blocks from all over the file, which read quickly."""
    history = history.transpose("sample", "time")
    plants, most = len(history), min(style.MOST_POINTS, _MOST_VALUES // history.sizes["time"])
    if plants <= max(most, _BLOCKS):
        return np.asarray(history.values)
    length = max(1, most // _BLOCKS)
    starts = np.linspace(0, plants - length, _BLOCKS, dtype=int)
    return np.vstack([history[start : start + length].values for start in starts])


def bands(
    results: ResultsLike,
    variable: str = "l2_norm",
    *,
    end: int = 0,
    controller: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The median of a history over the plants, within its 25-75% and 5-95% bands.

    `variable` is a history such as ``"l2_norm"`` or ``"gain"``. At most 5,000 plants are read. A
    diverged plant counts as infinite, so a band that includes one runs off the plot.

    Examples
    --------
    >>> ra.plots.bands("quickstart.nc", "gain", end=1)
    """
    dataset = Run.of(results).dataset
    history = require_history(dataset, variable, end)
    ax, time, drawn = style.axes(ax), dataset["time"].values, []
    chosen = style.chosen_controllers(dataset, controller)
    for index in chosen:
        values = _spread_histories(history.isel(controller=index))
        values = np.where(np.isnan(values), np.inf, values)
        drawn.append(np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], 0, method="inverted_cdf"))
    levels = np.array(drawn)
    finite = levels[np.isfinite(levels)]
    top, late = finite.max(initial=0), levels[:, 2, len(time) // 2 :]
    late = late[levels.any(axis=(1, 2))]  # A law without a gain has no say in the scale.
    if variable in ("l2_norm", "gain") and top > 0 and finite.size:
        typical = np.median(late[np.isfinite(late)]) if np.isfinite(late).any() else 0
        if top > 12 * typical:
            ax.set_yscale("log")
            ax.set_ylim(max(finite[finite > 0].min(), 1e-6 * min(top, 1)) / 1.5, 1.5 * top)
    for (index, name), level in zip(chosen.items(), levels, strict=True):
        shown = np.minimum(level, 2 * top)
        for low, high in [(0, 4), (1, 3)]:
            ax.fill_between(
                time, shown[low], shown[high], color=style.colour(index), alpha=0.18, linewidth=0
            )
        ax.plot(time, level[2], color=style.colour(index), label=style.literal(name))
    ax.set_ylabel(style.history_label(dataset, variable, end))
    style.time_axis(ax, time)
    title = f"Median, 25–75% and 5–95% of {len(values):,} plants"
    return style.finish(ax, title if len(values) > 1 else "")


def _plotted_values(run: Run, metric: str) -> tuple[Floats, dict[int, str]]:
    """A metric and the controllers' labels. One that is zero to rounding is left undrawn."""
    values = outcomes(run.read, run.metric(metric)).ranked()
    labels = dict(enumerate(map(style.literal, run.controllers)))
    if metric == "ultimate_bound":
        vanished = values.max(axis=1) < rounding_floor(run.read("peak_norm"))
        for index in np.flatnonzero(vanished & ~vanished.all()).tolist():
            values[index], labels[index] = np.nan, f"{labels[index]} (zero to rounding)"
    return values, labels


def distribution(
    results: ResultsLike,
    metric: str | None = None,
    *,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The share of plants that reach each value of a metric. Diverged plants reach them all.

    Examples
    --------
    >>> ra.plots.distribution("quickstart.nc", limit=0.3)
    """
    run = Run.of(results)
    dataset, ax = run.dataset, style.axes(ax)
    metric = metric or run.leading_metric
    values, labels = _plotted_values(run, metric)
    values.sort()
    kind = run.metric(metric)
    losses, values = np.isposinf(values).sum(axis=1), kind.turned(values)
    if not np.isfinite(values).any():
        return style.say(ax, f"No plant has a finite {run.labels.metric_name(metric)}.")
    plants = values.shape[1]
    # Evenly spaced on the logarithmic axis and on a linear one.
    counts = np.unique([np.geomspace(1, plants, 400), np.linspace(1, plants, 400)]).round()
    counts = np.unique(counts.astype(int))[::-1]
    for index, label in labels.items():
        lost = losses[index]
        ax.step(
            values[index, plants - counts],
            counts / plants,
            marker="o" if plants - lost < 30 else None,
            color=style.colour(index),
            label=label + (f" ({lost:,} unbounded)" if lost else ""),
        )
    if limit is not None:
        ax.axvline(limit, color="black", linestyle="--", linewidth=1, label=f"limit {limit:g}")
    if style.spans_decades(values):
        ax.set_xscale("log")
        finite = values[np.isfinite(values)]
        floor = 1e-6 * min(finite.max(), 1)
        if finite.min() < floor:
            ax.set_xlim(floor, 2 * max(finite.max(), limit or 0))
    ax.set(yscale="log", ylim=(0.6 / plants, 1.4), xlabel=style.metric_label(dataset, metric))
    ax.set_ylabel(f"share of plants at or {kind.by_direction('above', 'below')}")
    return style.finish(ax)


def bounds(results: ResultsLike, *, controller: str | None = None, ax: Axes | None = None) -> Axes:
    """Each plant's theorem and comparison bound against its simulated ultimate bound.

    Examples
    --------
    >>> ra.plots.bounds("quickstart.nc")
    """
    run = Run.of(results)
    dataset, ax = run.dataset, style.axes(ax)
    stride = -(-dataset.sizes["sample"] // style.MOST_POINTS)
    simulated = run.read("ultimate_bound")[:, ::stride]
    chosen = style.chosen_controllers(dataset, controller)
    for index, name in chosen.items():
        for kind, marker, alpha in [("theorem", "+", 0.6), ("comparison", "o", 0.25)]:
            bound = run.read(f"{kind}_bound")[index, ::stride]
            usable = (bound > 0) & (simulated[index] > 1e-6 * bound) & np.isfinite(simulated[index])
            if usable.any():
                size = 12 if usable.sum() > 100 else 30
                is_theorem = kind == "theorem"
                has_own_colour = len(chosen) == 1 and kind == "comparison"
                ax.scatter(
                    simulated[index, usable],
                    bound[usable],
                    s=2 * size if is_theorem else size,
                    marker=marker,
                    linewidths=0.7 if is_theorem else 0,
                    alpha=alpha if usable.sum() > 100 else 1,
                    color=style.colour(index + 1 if has_own_colour else index),
                    label=style.literal(f"{name}, {kind}"),
                    rasterized=usable.sum() > style.MOST_MARKERS,
                )
    if not ax.collections:
        return style.say(ax, "No plant has both a positive bound and an error to compare it with.")
    ax.set(xscale="log", yscale="log")
    span = ax.get_xlim()
    ax.plot(span, span, color="black", linewidth=1, label="equal")
    ax.set(xlim=span, xlabel=f"simulated {style.metric_label(dataset, 'ultimate_bound')}")
    ax.set_ylabel(style.with_units("guaranteed bound", dataset["ultimate_bound"]))
    return style.finish(ax, markerscale=1.5)


def convergence(
    results: ResultsLike,
    metric: str | None = None,
    *,
    quantile: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A quantile as plants are added, within its 95% interval if they are independent.

    Examples
    --------
    >>> ra.plots.convergence("quickstart.nc", quantile=0.99)
    """
    run = Run.of(results)
    dataset, ax = run.dataset, style.axes(ax)
    intervals.require_share("quantile", quantile)
    metric = metric or run.leading_metric
    (values, labels), independent = _plotted_values(run, metric), run.independence.holds
    plants = values.shape[1]
    counts = np.unique(np.geomspace(min(10, plants), plants, 40).round().astype(int))
    medians, kind = [], run.metric(metric)
    for index, label in labels.items():
        if np.isnan(values[index]).any():
            continue
        found = [
            intervals.quantile(np.sort(values[index, :count]), quantile, 0.95, independent)
            for count in counts
        ]
        middle, low, high = (kind.turned(np.array([f[key] for f in found])) for key in found[0])
        if np.isfinite(middle).any():
            medians.append(middle)
            ax.fill_between(counts, low, high, color=style.colour(index), alpha=0.2, linewidth=0)
            ax.plot(counts, middle, ".-", color=style.colour(index), label=label)
    if not medians:
        name = run.labels.metric_name(metric)
        return style.say(
            ax, f"The {percent(kind.turned_share(quantile))} quantile of the {name} is not finite."
        )
    ax.set(xscale="log", yscale="log" if style.spans_decades(medians) else "linear")
    ax.set_xlabel("plants")
    ax.set_ylabel(
        f"{percent(kind.turned_share(quantile))} quantile of\n{style.metric_label(dataset, metric)}"
    )
    return style.finish(ax)

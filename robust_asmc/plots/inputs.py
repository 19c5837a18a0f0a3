"""Results against what caused them: the uncertain inputs, or the gains."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from robust_asmc.analysis.blame import share_heading
from robust_asmc.analysis.failures import failing_plants
from robust_asmc.analysis.inputs import feature_table, input_table, shuffled_plants
from robust_asmc.analysis.shares import REACH
from robust_asmc.campaign.labels import MEAN, Labels, Words
from robust_asmc.errors import InputError
from robust_asmc.plots import style
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.words.messages import require_controller, shown, suggestion
from robust_asmc.words.rounding import percent

_MOST_BARS = 10


def ranking(table: pd.DataFrame, *, controller: str | None = None, ax: Axes | None = None) -> Axes:
    """The ten leading inputs of a table from `blame` or `sensitivity`, for one controller.

    Examples
    --------
    >>> ra.plots.ranking(ra.blame("quickstart.nc"))
    """
    ax, names = style.axes(ax), list(table.index.unique("controller"))
    notes = table.attrs.get("notes", {})
    if controller is None:
        controller = [*names, *notes][0]
    if controller in notes and controller not in names:
        return style.say(ax, notes[controller])
    require_controller(controller, names)
    rows = table.loc[controller].nlargest(_MOST_BARS, "total" if "total" in table else "share")
    places = np.arange(len(rows))
    labels = {name: Labels().name(name) for name in rows.index} | table.attrs.get("labels", {})
    if "total" in rows:
        for index, kind in enumerate(("total", "first")):
            reach = rows[f"{kind}_high"] - rows[kind]
            label = "first order" if index else kind
            bars = places + 0.4 * index - 0.2, rows[kind], 0.4
            ax.barh(*bars, xerr=reach, color=style.colour(index), label=label)
        ax.set_xlabel("share of the variance")
    else:
        reach = REACH * rows["error"]
        sides = np.minimum(reach, rows["share"]), np.minimum(reach, 1 - rows["share"])
        ax.barh(places, rows["share"], 0.7, xerr=sides, color=style.colour(0))
        ax.set_xlabel(share_heading(table).replace(", ", ",\n"))
    ax.set_yticks(places, [style.wrapped(labels[name], 34) for name in rows.index], size="small")
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlim(0, np.ceil(10 * ax.get_xlim()[1]) / 10)
    ax.grid(visible=False, axis="y")
    return style.finish(ax, controller)


def failure_map(
    results: ResultsLike,
    x: str,
    y: str,
    *,
    limit: float | None = None,
    metric: str | None = None,
    controller: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plants over two inputs, with those marked that `failure_rule` would describe.

    A random field, such as ``"plant.reaction"``, stands for its mean over x. The first controller
    is the default.

    Examples
    --------
    >>> ra.plots.failure_map("quickstart.nc", "hertz", "plant.reaction")
    """
    run = Run.of(results)
    features, index = feature_table(run), run.index_of(controller)
    columns = [name if name in features else MEAN + name for name in (x, y)]
    for name, column in zip((x, y), columns, strict=True):
        if column not in features:
            known = [known.removeprefix(MEAN) for known in features]
            raise InputError(f"{shown(name)} is not an input. {suggestion(name, known)}")
    marked = failing_plants(run, index, metric or run.leading_metric, limit)
    ax, order = style.axes(ax), shuffled_plants(input_table(run))
    failed, above = marked.plants.failed[order], marked.above[order]
    points, condition = features[columns].to_numpy()[order], marked.condition(Words(run.labels))
    # Rare failures are all drawn; common ones are thinned like the rest.
    thinned = np.arange(len(failed)) < style.MOST_POINTS
    kept = thinned | (above & (above.sum() < style.MOST_POINTS // 10))
    groups = [(~above, "others", style.GREY, ".")]
    if failed.any() or not above.any():
        groups.append((failed, condition, style.colour(1), "x"))
    undecided = above & ~failed
    if undecided.any():
        groups.append((undecided, f"{condition}, not settled", style.colour(0), "+"))
    for group, label, colour, marker in groups:
        across, up = points[group & kept].T
        look: dict[str, Any] = {"s": 14, "marker": marker, "color": colour, "linewidths": 0.8}
        many = len(across) > style.MOST_MARKERS
        ax.scatter(across, up, label=f"{label}: {group.sum():,}", rasterized=many, **look)
    ax.ticklabel_format(scilimits=(-3, 4))
    labels = [style.wrapped(run.labels.with_unit(name), 36) for name in columns]
    ax.set(xlabel=labels[0], ylabel=labels[1])
    for set_scale, values in zip((ax.set_xscale, ax.set_yscale), points.T, strict=True):
        if values.min() > 0 and values.max() > 8 * np.median(values):
            set_scale("log")
    return style.finish(ax, run.controllers[index], markerscale=1.5)


def trade_off(candidates: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The ``candidates`` of `tune`: the objective against chatter, or else against effort.

    Examples
    --------
    >>> ra.plots.trade_off(ra.tune("two-laws.toml").candidates)
    """
    ax, price = style.axes(ax), candidates.attrs["price"]
    finite = candidates[np.isfinite(candidates[["objective", price]]).all(axis=1)]
    meets = finite["feasible"] & ~np.asarray(finite.get("open", False))
    # Where no candidate settles, the search takes the best of those that do not.
    finite = finite.assign(eligible=meets if meets.any() else finite["feasible"])
    is_turned = candidates.attrs.get("smaller_is_worse", False)
    if finite["eligible"].any() and not is_turned:
        # Candidates that are worse in both respects by far would squeeze the front into a corner.
        best = finite.loc[finite.loc[finite["eligible"], "objective"].idxmin()]
        finite = finite[
            (finite[["objective", price]] <= 3 * best[["objective", price]]).any(axis=1)
        ]
    feasible = finite[finite["eligible"]].sort_values(
        [price, "objective"], ascending=[True, not is_turned]
    )
    for rows, label, colour in [
        (finite[~finite["feasible"]], "breaks a constraint", style.GREY),
        (finite[finite["feasible"] & ~finite["eligible"]], "not settled", style.colour(2)),
        (feasible, "feasible", style.colour(0)),
    ]:
        if len(rows):
            ax.scatter(rows[price], rows["objective"], s=10, color=colour, label=label, alpha=0.6)
    if len(feasible):
        costs = -feasible["objective"] if is_turned else feasible["objective"]
        front = feasible[costs <= costs.cummin()]
        ax.step(front[price], front["objective"], "k", where="post", lw=1, label="best trade-off")
        winner = front[price].iloc[-1], front["objective"].iloc[-1]
        ax.plot(*winner, "*", markersize=15, color=style.colour(1), label="chosen")
    share = percent(candidates.attrs["quantile"])
    own_share = percent(1 - candidates.attrs["quantile"]) if is_turned else share
    ax.set(
        xscale="log" if style.spans_decades(finite[price], 1) else "linear",
        yscale="log" if style.spans_decades(finite["objective"], 1) else "linear",
        xlabel=f"{Labels().metric_name(price)}, {share} quantile",
        ylabel=f"{Labels().metric_name(candidates.attrs['metric'])}, {own_share} quantile",
    )
    return style.finish(ax, "Candidates on the common plants")

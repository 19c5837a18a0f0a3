"""Controllers compared plant by plant."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from robust_asmc.analysis import intervals
from robust_asmc.analysis.horizon import horizon_notes
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.statistics import paired
from robust_asmc.arrays import Floats
from robust_asmc.errors import InputError
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.words.voice import said

_VANISHED = 1e-8  # Of the peak norm. The default tolerance promises nothing of a smaller error.
_COSTS = ("peak_gain", "final_gain", "control_effort", "chatter_energy")


def usual_metrics(run: Run) -> list[str]:
    """Those of the error, and then what it costs."""
    return list(dict.fromkeys([*run.error_metrics, *_COSTS]))


def _without_rounding(run: Run, metric: str) -> Floats:
    """Two errors that have both died away differ by rounding alone, which makes neither better."""
    kind = run.metric(metric)
    values = outcomes(run.read, kind).ranked()
    power = {"norm": 1, "chatter": 2}.get(kind.output.error_floor or "")
    if power is None or kind.name in run.own_metrics:
        return values
    floor = (_VANISHED * np.nan_to_num(run.read("peak_norm"), posinf=0)) ** power
    return np.where(values < floor, 0.0, values)


def compare(
    results: ResultsLike,
    baseline: str | None = None,
    *,
    metrics: Sequence[str] | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Compare each controller with a baseline on the same plants.

    The statistics rest on ranks, so a plant that counts as infinite in `summary` is a loss,
    or a tie if it is so under both. Intervals are NaN unless the plants are independent.

    Parameters
    ----------
    results
        Results, or the path of their file.
    baseline
        The controller to compare with; the first by default.
    metrics
        What to compare: by default the required metrics, the campaign's own, the ultimate bound or
        with a set-point the settling time, the gains, the effort and the chatter. Chatter is left
        out unless both controllers are sampled, and the gains unless both have one.
    confidence
        Of the intervals.

    Returns
    -------
    pandas.DataFrame
        A row for each controller and metric. ``difference`` is the median of controller minus
        baseline, and ``lower`` the share of plants on which the controller is lower, each with
        ``_low`` and ``_high``. ``ties`` counts equal plants, and ``better`` names the controller
        that is better, if the interval of the difference excludes zero. ``attrs["notes"]`` lists
        caveats, such as plants that had not settled.

    Examples
    --------
    >>> results = ra.run(ra.init("two-laws"))
    >>> ra.compare(results, baseline="monodirectional")["difference"]
    """
    run = Run.of(results)
    intervals.require_share("confidence", confidence)
    names, base = run.controllers, run.index_of(baseline)
    if len(names) < 2:
        raise InputError("there is only one controller. Add a second [controller.NAME] to compare.")
    metrics = usual_metrics(run) if metrics is None else metrics
    values, spec = (
        {m: _without_rounding(run, m) for m in metrics},
        run.campaign.problem.spec,
    )
    laws = {name: spec.law_of(name) for name in spec.controller}
    gainless = {name for name, law in laws.items() if law and not law.gain}
    rows = []
    for (index, name), metric in itertools.product(enumerate(names), metrics):
        pair, both = (name, names[base]), values[metric][[index, base]]
        lacking = run.metric(metric).is_gain and gainless.intersection(pair)
        loop = run.metric(metric).loop or 0
        lacks_loop = min(map(run.loops_of, pair)) <= loop
        if not (index == base or lacking or lacks_loop or np.isnan(both).any()):
            row = {"controller": name, "metric": metric, "baseline": names[base]}
            rows.append(
                row | paired(run.metric(metric), both, pair, confidence, run.independence.holds)
            )
    if not rows:
        raise InputError("these controllers share none of the metrics. Choose others.")
    table = pd.DataFrame(rows).set_index(["controller", "metric"])
    table.attrs["notes"] = said(horizon_notes(run)) + _slight_wins(run, table, values)
    if not run.independence.holds:
        table.attrs["notes"].append(f"No confidence is claimed, since {run.independence.doubt}.")
    return table


def _slight_wins(run: Run, table: pd.DataFrame, values: dict[str, Any]) -> list[str]:
    """The tolerance is for each value, so a small difference of two can be all error."""
    names = run.controllers
    errors = np.median(np.nan_to_num(run.read("solver_error")), axis=1)
    notes = []
    for row in table[table["better"] != ""].reset_index().to_dict("records"):
        metric, pair = row["metric"], (row["controller"], row["baseline"])
        both = [names.index(name) for name in pair]
        typical = abs(np.array([np.median(values[metric][index]) for index in both]))
        if np.isfinite(typical).all() and abs(row["difference"]) < errors[both] @ typical:
            notes.append(
                f"{pair[0]}: the difference in {metric} is within the solver's error. Lower "
                "solver.tolerance before you rely on it."
            )
    return notes

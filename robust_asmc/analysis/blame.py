"""Which inputs drive a metric, from a finished campaign alone."""

import pandas as pd
import xarray as xr

from robust_asmc.analysis.independence import dependence
from robust_asmc.analysis.inputs import (
    input_groups,
    input_table,
    obstacle_to_learning,
    shuffled_plants,
)
from robust_asmc.analysis.selection import controller_names, metric_values, per_run
from robust_asmc.analysis.shares import CONFIDENCE, variance_shares
from robust_asmc.results.dataset import ResultsLike, as_results
from robust_asmc.results.stored import labels_of, stored_campaign

_MOST_PLANTS = 8000


def blame(results: ResultsLike, metric: str = "ultimate_bound") -> pd.DataFrame:
    """Rank the inputs by their influence on a metric, with no new runs.

    A model learns the metric's ranks, in which diverged plants come last. Each input is then
    shuffled among plants that the model has not seen; a random field is shuffled as a whole. The
    rise in error estimates the input's total Sobol index for those ranks.

    Returns
    -------
    pandas.DataFrame
        A row for each controller and input, the most influential first: its ``share`` of the
        variance, the standard ``error`` of that, and the share that the model ``explained``.
        The error allows for what the model misses, so ``share ± 1.96 error`` holds the index with
        at least the probability ``attrs["confidence"]``. That is 0.95, or None unless plants and
        inputs are independent. ``attrs["notes"]`` holds, for each controller, any caveat or the
        reason why it has no rows, and ``attrs["labels"]`` each input's name in words.

    Examples
    --------
    >>> ra.blame("quickstart.nc").loc["bidirectional"].head(3)  # doctest: +SKIP
    """
    dataset = as_results(results)
    values, scales = metric_values(dataset, metric), per_run(dataset, "peak_norm")
    inputs, groups = input_table(dataset), input_groups(dataset)
    chosen = shuffled_plants(inputs)[:_MOST_PLANTS]
    columns = [inputs.columns.get_indexer(members) for members in groups.values()]
    caveat = _caveat(dataset)
    rows, notes = [], {}
    for index, controller in enumerate(controller_names(dataset)):
        own = values[index, chosen]
        notes[controller] = obstacle_to_learning(dataset, own, scales[index], metric)
        if notes[controller]:
            continue
        shares, errors, explained = variance_shares(inputs.to_numpy()[chosen], columns, own)
        ranking = sorted(zip(groups, shares, errors, strict=True), key=lambda row: -row[1])
        rows += [(controller, *row, explained) for row in ranking]
        if explained < 0.5:
            notes[controller] = (
                "The fit explains under half of the variation; more plants may help. "
            )
        notes[controller] += caveat
    table = pd.DataFrame(rows, columns=["controller", "input", "share", "error", "explained"])
    table = table.set_index(["controller", "input"])
    table.attrs["notes"] = {name: note.strip() for name, note in notes.items() if note}
    table.attrs["confidence"] = None if caveat else CONFIDENCE
    table.attrs["labels"] = dict(zip(groups, map(labels_of(dataset).name, groups), strict=True))
    return table


def _caveat(results: xr.Dataset) -> str:
    reason = (dependence(results) or "").partition(";")[0]
    doubt = f"The ± is only a guide, since {reason}." if reason else ""
    if results.attrs["sampling"] == "table" or stored_campaign(results.attrs)[0].get("correlation"):
        sharing = "Inputs that are correlated can take each other's share"
        return f"{sharing}. {doubt}" if doubt else f"{sharing}, so the ± is only a guide."
    return doubt

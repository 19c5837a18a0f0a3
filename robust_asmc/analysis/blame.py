"""Which inputs drive a metric, from a finished campaign alone."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor

from robust_asmc.analysis.features import (
    input_groups,
    input_table,
    obstacle_to_learning,
)
from robust_asmc.analysis.selection import controller_names, metric_values, per_run
from robust_asmc.campaign.distributions import Floats
from robust_asmc.results.dataset import ResultsLike, as_results
from robust_asmc.results.stored import stored_campaign

_MOST_PLANTS = 8000


def blame(results: ResultsLike, metric: str = "ultimate_bound") -> pd.DataFrame:
    """Rank the inputs by their influence on a metric, with no new runs.

    Gradient-boosted trees learn the metric's ranks, in which diverged plants come last, from three
    quarters of the plants. Each input is then shuffled among the rest; a random field is shuffled
    as a whole. The rise in error estimates the input's total Sobol index for those ranks.

    Returns
    -------
    pandas.DataFrame
        A row for each controller and input, the most influential first: its ``share`` of the
        variance, the standard ``error`` of that for the fitted trees, and the share that the
        trees ``explained``. ``attrs["notes"]`` holds, for each controller, any caveat or the
        reason why it has no rows.
    """
    dataset = as_results(results)
    values, scales = metric_values(dataset, metric), per_run(dataset, "peak_norm")
    generator = np.random.default_rng(0)
    chosen = generator.permutation(dataset.sizes["sample"])[:_MOST_PLANTS]
    inputs, groups = input_table(dataset).iloc[chosen], input_groups(dataset)
    related = dataset.attrs["sampling"] == "table" or stored_campaign(dataset.attrs)[0].get(
        "correlation"
    )
    rows, notes = [], {}
    for index, controller in enumerate(controller_names(dataset)):
        notes[controller] = obstacle_to_learning(
            dataset, values[index, chosen], scales[index], metric
        )
        if notes[controller]:
            continue
        ranking = _ranking(inputs, groups, stats.rankdata(values[index, chosen]), generator)
        rows += [{"controller": controller, **row} for row in ranking]
        if ranking[0]["explained"] < 0.5:
            notes[controller] = (
                "The fit explains under half of the variation; more plants may help. "
            )
        if related:
            notes[controller] += "Inputs that are correlated can take each other's share."
    table = pd.DataFrame(rows, columns=["controller", "input", "share", "error", "explained"])
    table = table.set_index(["controller", "input"])
    table.attrs["notes"] = {name: note.strip() for name, note in notes.items() if note}
    return table


def _ranking(
    inputs: pd.DataFrame,
    groups: dict[str, list[str]],
    ranks: Floats,
    generator: np.random.Generator,
) -> list[dict[str, Any]]:
    target, split = (ranks - ranks.mean()) / ranks.std(), 3 * len(ranks) // 4
    model = HistGradientBoostingRegressor(
        max_iter=150, max_leaf_nodes=12, min_samples_leaf=8, early_stopping=False, random_state=0
    )
    model.fit(inputs.to_numpy()[:split], target[:split])
    held_out, truth = inputs.to_numpy()[split:], target[split:]
    loss = (model.predict(held_out) - truth) ** 2
    rows = []
    for group, members in groups.items():
        columns = inputs.columns.get_indexer(members)
        shuffled = held_out.copy()
        shuffled[:, columns] = generator.permutation(held_out[:, columns])
        rise = ((model.predict(shuffled) - truth) ** 2 - loss) / 2
        rows.append(
            {
                "input": group,
                "share": max(rise.mean(), 0.0),
                "error": rise.std(ddof=1) / math.sqrt(len(rise)),
                "explained": max(1 - loss.mean(), 0.0),
            }
        )
    return sorted(rows, key=lambda row: -row["share"])

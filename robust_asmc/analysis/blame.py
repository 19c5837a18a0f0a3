"""Which inputs drive a metric, from a finished campaign alone."""

import math

import pandas as pd

from robust_asmc.analysis.inputs import (
    input_groups,
    input_table,
    obstacle_to_learning,
    shuffled_plants,
    values_to_explain,
)
from robust_asmc.analysis.shares import CONFIDENCE, REACH, variance_shares
from robust_asmc.files import require_memory
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.words.rounding import percent
from robust_asmc.words.voice import KEYS, Voice
from robust_asmc.words.waiting import announcing, stage

_MOST_PLANTS = 8000
_COPIES = 10  # Of their inputs, which the ranking holds at once.


def blame(
    results: ResultsLike, metric: str | None = None, *, progress: bool = False
) -> pd.DataFrame:
    """Rank the inputs by their influence on a metric, with no new runs.

    A model learns the metric's ranks, in which unstable plants come last. Each input is then
    shuffled among plants that the model has not seen; a random field is shuffled as a whole. The
    rise in error estimates the input's total Sobol index for those ranks. The metric is by default
    that of `summary`, and ``attrs["metric"]`` names it. With `progress`, a long wait is told of on
    standard error.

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
    >>> ra.blame("quickstart.nc").loc["bidirectional"].head(3)
    """
    run = Run.of(results)
    with announcing(progress):
        return rank_inputs(run, metric or run.leading_metric, KEYS)


def rank_inputs(run: Run, metric: str, voice: Voice) -> pd.DataFrame:
    inputs, groups = input_table(run), input_groups(run)
    chosen, caveat = shuffled_plants(inputs)[:_MOST_PLANTS], _caveat(run)
    columns = [inputs.columns.get_indexer(members) for members in groups.values()]
    rows, notes = [], {}
    size = _COPIES * 8 * len(chosen) * inputs.shape[1]
    require_memory(size, "ranking the inputs", "Select fewer plants, or use a larger machine.")
    for index, controller in enumerate(run.controllers):
        obstacle = obstacle_to_learning(run, index, metric)
        if obstacle:
            notes[controller] = obstacle.say(voice)
            continue
        with stage(f"Ranking the inputs under controller {index + 1} of {len(run.controllers)}"):
            shares, errors, explained = variance_shares(
                inputs.to_numpy()[chosen], columns, values_to_explain(run, index, metric)[chosen]
            )
        ranking = sorted(zip(groups, shares, errors, strict=True), key=lambda row: -row[1])
        rows += [(controller, *row, explained) for row in ranking]
        poor = "This explains under half of how the plants differ; more plants may help. "
        notes[controller] = poor + caveat if explained < 0.5 else caveat
    table = pd.DataFrame(rows, columns=["controller", "input", "share", "error", "explained"])
    table = table.set_index(["controller", "input"])
    table.attrs["notes"] = {name: note.strip() for name, note in notes.items() if note}
    table.attrs["metric"] = metric
    table.attrs["confidence"] = None if caveat else CONFIDENCE
    table.attrs["labels"] = dict(zip(groups, map(run.labels.name, groups), strict=True))
    return table


def _caveat(run: Run) -> str:
    reason = run.independence.reason
    doubt = f"The ± is only a guide, since {reason}." if reason else ""
    if run.dataset.attrs["sampling"] == "table" or run.campaign.data.get("correlation"):
        sharing = "Inputs that are correlated can take each other's share"
        return f"{sharing}. {doubt}" if doubt else f"{sharing}, so the ± is only a guide."
    return doubt


def share_heading(ranking: pd.DataFrame) -> str:
    confidence = ranking.attrs.get("confidence")
    rate = f"± at {percent(confidence)} confidence" if confidence else "± as a guide"
    return f"influence on which plants are worst, {rate}"


def ranking_text(ranking: pd.DataFrame) -> pd.DataFrame:
    texts = []
    for share, error in 100 * ranking[["share", "error"]].to_numpy():
        # Rounded so that the interval that is shown holds the one that was found.
        reach = math.ceil(REACH * error + abs(share - round(share)))
        texts.append(f"{round(share)}% ± {max(reach, 1)}%")
    return pd.DataFrame({share_heading(ranking): texts}, ranking.index)

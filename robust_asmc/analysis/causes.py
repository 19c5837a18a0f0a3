"""What a report learns of the inputs: their ranking, and a rule for where the failures lie."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from robust_asmc.analysis.blame import rank_inputs
from robust_asmc.analysis.failures import FailureRule, find_failures
from robust_asmc.results.run import Run
from robust_asmc.words.voice import Words

_MOST_DRAWN = 6


class Causes(NamedTuple):
    ranking: pd.DataFrame
    rules: dict[str, FailureRule]


def drawn_controllers(run: Run) -> Run:
    """Those that figures have room for."""
    return run.isel({"controller": slice(_MOST_DRAWN)})


def causes_of(results: Run | Path, metric: str | None, limit: float | None) -> Causes:
    run = Run.of(results)
    drawn, metric = drawn_controllers(run), metric or run.leading_metric
    return Causes(
        rank_inputs(drawn, metric, Words(run.labels)), find_failures(drawn, limit, metric)
    )

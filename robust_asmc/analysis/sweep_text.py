"""A sweep in a table and a few sentences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.analysis import across
from robust_asmc.analysis.requirements import FAILED, PASSED, UNDECIDED, overall
from robust_asmc.analysis.tabulation import summary_column
from robust_asmc.campaign.varying import Point, label_text, point_text
from robust_asmc.results.points import swept_keys
from robust_asmc.words.rounding import percent, rounded, with_interval

_SHARE = 0.95
_MOST_ROWS = 60
_DETAILS = ("plants", "99% quantile", "largest", "runs away", "certified", "/ simulated")


def overview(results: xr.Dataset) -> xr.Dataset:
    found = across.quantiles(results, "ultimate_bound", _SHARE, 0.95).merge(across.counts(results))
    return found.assign(verdict=across.verdicts(results))


def overview_table(found: xr.Dataset, keys: list[str]) -> pd.DataFrame:
    """For one controller; empty if the points are too many to read."""
    if found["verdict"].size > _MOST_ROWS:
        return pd.DataFrame()
    rows = found.to_dataframe(keys)
    columns = {
        f"ultimate_bound, {percent(_SHARE)} quantile": list(
            map(with_interval, rows.to_dict("records"))
        ),
        "unstable": rows["unstable"].map("{:,}".format).values,
        "unsettled": rows["unsettled"].map("{:,}".format).values,
    }
    if rows["verdict"].any():
        columns["requirements"] = rows["verdict"].values
    return pd.DataFrame(columns, _labelled(rows.index))


def summary_table(
    controller: str,
    found: Sequence[tuple[Point, dict[str, Any]]],
    judged: list[list[dict[str, Any]]],
) -> pd.DataFrame:
    """From `summarise_points`, and each point's rows of `judge`."""
    rows = []
    for (_, summaries), requirements in zip(found, judged, strict=True):
        column = summary_column(summaries[controller])
        row = {name: text for name, text in column.items() if not name.endswith(_DETAILS)}
        verdict = overall(
            [own["verdict"] for own in requirements if own["controller"] == controller]
        )
        rows.append(row | ({"requirements": verdict} if verdict else {}))
    index = pd.MultiIndex.from_frame(pd.DataFrame([point for point, _ in found]))
    return pd.DataFrame(rows, _labelled(index))


def _labelled(index: pd.Index) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(index.to_frame().map(label_text))


def overview_sentence(found: xr.Dataset, keys: list[str]) -> str:
    """For one controller."""
    verdict, estimate, sentences = found["verdict"].values, found["estimate"].values, []
    if verdict.any():
        passed, failed, undecided = (int((verdict == v).sum()) for v in (PASSED, FAILED, UNDECIDED))
        sentences.append(
            f"The requirements pass at {passed:,} of {verdict.size:,} points, fail at {failed:,}, "
            f"and are undecided at {undecided:,}."
        )
    for name, state in [("unstable", "are unstable"), ("unsettled", "had not settled")]:
        if points := np.count_nonzero(found[name]):
            sentences.append(f"Some plants {state} at {points:,} of {verdict.size:,} points.")
    eligible = np.where((verdict == PASSED) | (PASSED not in verdict), estimate, np.inf)
    if np.isfinite(eligible.min()):
        best = found.isel(
            dict(zip(keys, np.unravel_index(eligible.argmin(), eligible.shape), strict=True))
        )
        sentences.append(
            f"{'Among the passing points, the' if PASSED in verdict else 'The'} "
            f"{percent(_SHARE)} quantile "
            f"of ultimate_bound is least, {rounded(eligible.min())}, at "
            f"{point_text({key: best[key].values.item() for key in keys})}."
        )
    return " ".join(sentences)


def size_text(results: xr.Dataset) -> str:
    sizes = " × ".join(f"{results.sizes[key]:,}" for key in swept_keys(results))
    return f"{sizes} points of {results.sizes['sample']:,} plants"

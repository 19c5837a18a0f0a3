"""Blame's ranking as text that says what its ± means."""

import math

import pandas as pd

from robust_asmc.analysis.rounding import percent
from robust_asmc.analysis.shares import REACH


def share_heading(ranking: pd.DataFrame) -> str:
    confidence = ranking.attrs.get("confidence")
    rate = f"± at {percent(confidence)} confidence" if confidence else "± as a guide"
    return f"share of the ranks' variance, {rate}"


def ranking_text(ranking: pd.DataFrame) -> pd.DataFrame:
    texts = []
    for share, error in 100 * ranking[["share", "error"]].to_numpy():
        # Rounded so that the interval that is shown holds the one that was found.
        reach = math.ceil(REACH * error + abs(share - round(share)))
        texts.append(f"{round(share)}% ± {max(reach, 1)}%")
    return pd.DataFrame({share_heading(ranking): texts}, ranking.index)

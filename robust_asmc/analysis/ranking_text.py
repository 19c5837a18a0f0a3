"""Blame's ranking and the failure rule, as text that says what their numbers mean."""

import math

import pandas as pd

from robust_asmc.analysis.comparison import column_text
from robust_asmc.analysis.failures import group_text
from robust_asmc.analysis.shares import REACH
from robust_asmc.words.rounding import percent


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


def rule_sentences(rules: pd.DataFrame) -> dict[str, str]:
    """From `failure_rule`."""
    return {
        str(name): row["note"]
        or (
            f"The best simple rule that was found for {group_text(row['failure'])} is: "
            f"{row['rule']}. In a test on other plants, "
            f"{column_text(row, 'precision', percent=True)} of those that met the rule were in "
            f"that group, and they made up {column_text(row, 'recall', percent=True)} of it."
        )
        for name, row in rules.iterrows()
    }

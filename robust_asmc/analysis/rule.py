"""A few conditions on the inputs that set some plants apart, from a small decision tree."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from robust_asmc.analysis import intervals
from robust_asmc.arrays import Estimate, Floats
from robust_asmc.words.voice import Voice

_MOST_PLANTS = 32_000
_MOST_CONDITIONS = 3
_CONFIRMED = 0.05  # The most by which chance may explain how well the rule does on other plants.
_BY_CHANCE = 0.01  # Over all inputs. It is this low since each input offers many thresholds.

Box = dict[tuple[str, str], float]
"""A threshold for each (input, "≤" or ">")."""


class Rule(NamedTuple):
    box: Box
    precision: Estimate
    recall: Estimate

    def say(self, voice: Voice) -> str:
        conditions = self.box.items()
        return " and ".join(
            f"{voice.key(key)} {side} {_in_full(v)}" for (key, side), v in conditions
        )


def _inside(features: pd.DataFrame, box: Box) -> Any:
    inside = np.ones(len(features), bool)
    for (name, side), threshold in box.items():
        inside &= (features[name].to_numpy() > threshold) == (side == ">")
    return inside


def _branches(tree: Any, names: list[str], node: int, box: Box) -> list[Box]:
    if tree.children_left[node] < 0:
        return []
    found = []
    for side, child in [("≤", tree.children_left[node]), (">", tree.children_right[node])]:
        narrower = box | {(names[tree.feature[node]], side): tree.threshold[node]}
        found += [narrower, *_branches(tree, names, child, narrower)]
    return found


def _best_box(ranks: pd.DataFrame, failed: Any) -> Box:
    from sklearn.tree import DecisionTreeClassifier  # Slow to import.

    boxes = []
    # Weighted splits find rare failures, and unweighted ones draw tighter lines.
    for weight in ("balanced", None):
        tree = DecisionTreeClassifier(
            max_depth=_MOST_CONDITIONS, min_samples_leaf=5, class_weight=weight, random_state=0
        )
        boxes += _branches(tree.fit(ranks.to_numpy(), failed).tree_, list(ranks), 0, {})

    def merit(box: Box) -> float:
        inside = _inside(ranks, box)
        f_score = 2 * (inside & failed).sum() / (inside.sum() + failed.sum())
        return float(f_score - 0.01 * len(box))

    return max((box for box in boxes if _needs_each(ranks, failed, box)), key=merit, default={})


def _by_chance(picked: Any, failed: Any) -> float:
    """Fisher's test: the probability that so many plants, picked blindly, hold as many failures."""
    hits = (picked & failed).sum()
    return float(scipy.stats.hypergeom.sf(hits - 1, len(failed), failed.sum(), picked.sum()))


def _needs_each(ranks: pd.DataFrame, failed: Any, box: Box) -> bool:
    """Among many inputs, one will always seem to improve a rule by chance. So each of several
    conditions must pass Fisher's test among the plants that the others pick."""
    inside = _inside(ranks, box)
    for condition in box if len(box) > 1 else ():
        wider = _inside(ranks, {key: box[key] for key in box if key != condition})
        if _by_chance(inside[wider], failed[wider]) > _BY_CHANCE / ranks.shape[1]:
            return False
    return True


def _threshold(values: Floats, known: Floats, rank: float) -> float:
    """The roundest number in the gap at a rank among the `known` values.

    No plant lies in the gap, so the rule that is shown picks the same plants in any units.
    """
    low, high = np.unique(known)[[int(rank) - 1, int(rank)]]
    between = np.unique(values[(low <= values) & (values <= high)])
    low, high = between[len(between) // 2 - 1 :][:2]
    roundings = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next((number for number in roundings if low < number < high), float(low))


def fit_rule(features: pd.DataFrame, failed: Any, order: Any, independent: bool) -> Rule | None:
    """Grown on every other plant of `order`, and scored on the rest."""
    train, test = order[::2][:_MOST_PLANTS], order[1::2]
    known = features.iloc[train]
    # Trees work in single precision and take values within 1e-7 for equal, so they get ranks.
    box = {
        (name, side): _threshold(features[name].to_numpy(), known[name].to_numpy(), rank)
        for (name, side), rank in _best_box(known.rank(method="dense"), failed[train]).items()
    }
    inside, failed = _inside(features.iloc[test], box), failed[test]
    hits = int((inside & failed).sum())
    shares = (
        intervals.proportion(hits, int(of.sum()), 0.95, independent) for of in (inside, failed)
    )
    return Rule(box, *shares) if box and _by_chance(inside, failed) <= _CONFIRMED else None


def _in_full(value: float) -> str:
    if value == 0 or 1e-4 <= abs(value) < 1e6:
        return np.format_float_positional(value, trim="-")
    return np.format_float_scientific(value, trim="-")

"""The inputs as an engineer thinks of them, where a random field is one input."""

import json
from typing import Any

import numpy as np
import pandas as pd

from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.arrays import Floats
from robust_asmc.campaign.labels import MEAN
from robust_asmc.campaign.profiles import Quantity, along, inputs_of, unscaled
from robust_asmc.metrics import is_constant
from robust_asmc.model.draws import is_seed
from robust_asmc.results.run import Run
from robust_asmc.words.voice import OutputName, Sentence

_FEWEST_PLANTS = 100
_ROWS_AT_A_TIME = 4096


def input_table(run: Run) -> pd.DataFrame:
    values = run.read("inputs")
    return pd.DataFrame(values, columns=list(map(str, run.read("parameter"))))


def shuffled_plants(inputs: pd.DataFrame) -> Any:
    """The plants' places, in a random order that is the same however they were stored."""
    columns = inputs.to_numpy().T
    if len(columns) and len(np.unique(columns[0])) == len(inputs):
        columns = columns[:1]  # It settles the order alone, and much sooner.
    order = np.lexsort(columns[::-1]) if len(columns) else np.arange(len(inputs))
    return np.random.default_rng(0).permutation(order)


def input_groups(run: Run) -> dict[str, list[str]]:
    fields = json.loads(run.dataset.attrs["input_groups"])
    groups: dict[str, list[str]] = {}
    for name in map(str, run.read("parameter")):
        groups.setdefault(fields.get(name, name), []).append(name)
    return groups


def _field_means(field: Quantity, coefficients: pd.DataFrame) -> Floats:
    x, means = (np.arange(32) + 0.5) / 32, []
    for start in range(0, len(coefficients), _ROWS_AT_A_TIME):
        part = coefficients.iloc[start : start + _ROWS_AT_A_TIME]
        means.append(along(field, {name: part[name].to_numpy() for name in part}, x).mean(axis=0))
    return np.concatenate(means)


def feature_table(run: Run) -> pd.DataFrame:
    """One column for each input, and for each field its mean over x. Noise seeds are left out."""
    inputs, groups = input_table(run), input_groups(run)
    has_fields = any(members != [group] for group, members in groups.items())
    quantities = run.campaign.problem.quantities if has_fields else {}
    columns: dict[str, Floats] = {}
    for group, members in groups.items():
        field = None if members == [group] else unscaled(quantities[group])
        if field is not None and inputs_of(field) == {*members}:
            columns[MEAN + group] = _field_means(field, inputs[members])
        else:  # Of a field, a selection may hold just some coefficients.
            columns |= {name: inputs[name].to_numpy() for name in members if not is_seed(name)}
    return pd.DataFrame(columns)


def values_to_explain(run: Run, index: int, metric: str) -> Floats:
    """Unstable plants come last. If all are, it is still of use to know what speeds them up."""
    plants = outcomes(run.read, run.metric(metric)).at(index)
    return plants.value if np.isinf(plants.ranked()).all() else plants.ranked()


def obstacle_to_learning(run: Run, index: int, metric: str) -> Sentence | None:
    """Why the inputs cannot explain a metric under one controller; None if they may."""
    values, name = values_to_explain(run, index, metric), OutputName(metric)
    if not run.is_uncertain:
        return Sentence("Nothing in this campaign is uncertain, so nothing is to blame.")
    if np.isnan(values).any():
        return Sentence("This controller has no ", name, ".")
    if len(values) < _FEWEST_PLANTS:
        return Sentence(
            f"This takes at least {_FEWEST_PLANTS} plants, and there are {len(values)}."
        )
    if np.isinf(values).all():
        return Sentence("No plant has a finite ", name, ", so no input sets them apart.")
    if is_constant(values, run.read("peak_norm")[index]):
        return Sentence(
            name, " is the same for all plants, to rounding, so no input sets them apart."
        )
    return None

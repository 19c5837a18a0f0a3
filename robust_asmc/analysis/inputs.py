"""The inputs as an engineer thinks of them, where a random field is one input."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.arrays import Floats
from robust_asmc.campaign.profiles import Quantity, along, unscaled
from robust_asmc.metrics import is_constant
from robust_asmc.model.draws import is_seed
from robust_asmc.results.stored import stored_problem
from robust_asmc.words.labels import MEAN

_FEWEST_PLANTS = 100
_ROWS_AT_A_TIME = 4096


def input_table(results: xr.Dataset) -> pd.DataFrame:
    values = results["inputs"].transpose("sample", "parameter").values
    return pd.DataFrame(values, columns=list(map(str, results["parameter"].values)))


def shuffled_plants(inputs: pd.DataFrame) -> Any:
    """The plants' places, in a random order that is the same however they were stored."""
    columns = inputs.to_numpy().T
    if len(columns) and len(np.unique(columns[0])) == len(inputs):
        columns = columns[:1]  # It settles the order alone, and much sooner.
    order = np.lexsort(columns[::-1]) if len(columns) else np.arange(len(inputs))
    return np.random.default_rng(0).permutation(order)


def input_groups(results: xr.Dataset) -> dict[str, list[str]]:
    fields = json.loads(results.attrs["input_groups"])
    groups: dict[str, list[str]] = {}
    for name in map(str, results["parameter"].values):
        groups.setdefault(fields.get(name, name), []).append(name)
    return groups


def _field_means(field: Quantity, coefficients: pd.DataFrame) -> Floats:
    x, means = (np.arange(32) + 0.5) / 32, []
    for start in range(0, len(coefficients), _ROWS_AT_A_TIME):
        part = coefficients.iloc[start : start + _ROWS_AT_A_TIME]
        means.append(along(field, {name: part[name].to_numpy() for name in part}, x).mean(axis=0))
    return np.concatenate(means)


def feature_table(results: xr.Dataset) -> pd.DataFrame:
    """One column for each input, and for each field its mean over x. Noise seeds are left out."""
    inputs, groups = input_table(results), input_groups(results)
    has_fields = any(members != [group] for group, members in groups.items())
    quantities = stored_problem(results.attrs).quantities if has_fields else {}
    columns: dict[str, Floats] = {}
    for group, members in groups.items():
        if members != [group]:
            columns[MEAN + group] = _field_means(unscaled(quantities[group]), inputs[members])
        elif not is_seed(group):
            columns[group] = inputs[group].to_numpy()
    return pd.DataFrame(columns)


def obstacle_to_learning(results: xr.Dataset, values: Floats, scale: Floats, metric: str) -> str:
    """Why the inputs cannot explain these values; empty if they may."""
    if not results.sizes["parameter"]:
        return "Nothing in this campaign is uncertain, so nothing is to blame."
    if np.isnan(values).any():
        return f"This controller has no {metric}."
    if len(values) < _FEWEST_PLANTS:
        return f"This takes at least {_FEWEST_PLANTS} plants, and there are {len(values)}."
    if np.isinf(values).all():
        return f"No plant has a finite {metric}, so no input sets them apart."
    if is_constant(values, scale):
        return f"{metric} is the same for all plants, to rounding, so no input sets them apart."
    return ""

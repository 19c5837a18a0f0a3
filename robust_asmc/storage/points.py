"""The results of a sweep, and each of its points as ordinary results."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from robust_asmc.campaign.varying import keys_at
from robust_asmc.errors import InputError
from robust_asmc.storage.migrations import upgraded_numerics
from robust_asmc.storage.netcdf import stored_name
from robust_asmc.storage.stored import StoredCampaign, stored_campaign
from robust_asmc.words.messages import suggestion
from robust_asmc.words.points import Label, Point, label_text, point_text

_NEAR = 1e-4  # A value that was printed with five digits finds its point.


@dataclass(frozen=True)
class Grid:
    """What the attribute `sweep` holds."""

    values: dict[str, list[Label]]
    order: list[str]
    """The keys as the points were run, with the one that changes fastest last."""
    variants: list[dict[str, Any]]
    """The attributes in which points differ, and under `lacks` the inputs that they do not have."""
    variant_of: list[int]
    """For each point, with the last key of `values` changing fastest."""
    pairs: dict[str, list[Any]] = field(default_factory=dict)
    """The keys whose values went to one loop alone."""

    @cached_property
    def _places(self) -> dict[str, dict[Label, int]]:
        return {key: {v: n for n, v in enumerate(own)} for key, own in self.values.items()}

    def variant(self, point: Point) -> dict[str, Any]:
        number = 0
        for key, values in self._places.items():
            if point[key] not in values:
                raise InputError(
                    f"the sweep did not run {point_text({key: point[key]})}, so its results were "
                    "relabelled, interpolated or joined. Select points of one sweep with sel."
                )
            number = number * len(values) + values[point[key]]
        return self.variants[self.variant_of[number]]


@lru_cache(maxsize=4)
def _parsed(text: str) -> Grid:
    grid = Grid(**json.loads(text))
    for variant in grid.variants:
        variant["numerics"] = upgraded_numerics(variant, controllers=[])
    points = math.prod(map(len, grid.values.values()))
    if len(grid.variant_of) != points or not set(grid.variant_of) <= {*range(len(grid.variants))}:
        raise ValueError("its points do not agree")
    return grid


def stored_grid(attributes: Mapping[str, Any]) -> Grid | None:
    try:
        return _parsed(attributes["sweep"]) if "sweep" in attributes else None
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"the sweep stored in these results is damaged ({error}). Use the file as its run "
            "wrote it."
        ) from None


def swept_keys(results: xr.Dataset) -> list[str]:
    """The keys that are still dimensions."""
    grid = stored_grid(results.attrs)
    return [key for key in grid.values if key in results.dims] if grid else []


def with_keys_as_given(results: xr.Dataset) -> xr.Dataset:
    """A file spells their accents in its own way."""
    grid = stored_grid(results.attrs)
    spelt = {stored_name(key): key for key in grid.values} if grid else {}
    names = {old: key for old, key in spelt.items() if old != key and old in results.coords}
    return results.rename(names) if names else results


def _whole_point(results: xr.Dataset, point: Point) -> Point:
    """With the keys that were selected before."""
    grid = stored_grid(results.attrs)
    assert grid
    return {k: point[k] if k in point else results.variables[k].values.item() for k in grid.values}


def variant_at(results: xr.Dataset, point: Point) -> dict[str, Any]:
    grid = stored_grid(results.attrs)
    assert grid
    return grid.variant(_whole_point(results, point))


def campaign_at(results: xr.Dataset, point: Point) -> StoredCampaign:
    shared = stored_campaign(results.attrs | variant_at(results, point))
    grid = stored_grid(results.attrs)
    assert grid
    return replace(shared, data=keys_at(shared.data, _whole_point(results, point), grid.pairs))


def resolved(results: xr.Dataset, name: str = "the dataset") -> xr.Dataset:
    """Once a point has been selected, ordinary results with that point's campaign and settings."""
    grid = stored_grid(results.attrs)
    if grid is None:
        return results
    for key in grid.values:
        if key not in results.coords or results[key].dims not in ((), (key,)):
            raise InputError(
                f"{name} has lost its {key} labels. Select with sel, without drop=True, and take "
                "statistics from single variables."
            )
        if not results[key].size:
            raise InputError(f"the selection holds no value of {key}. Widen it.")
    if swept_keys(results):
        return results
    point = _whole_point(results, {})
    own = dict(grid.variant(point))
    ordinary = results.drop_vars(list(point))
    lacking = own.pop("lacks")
    if lacking and "parameter" in ordinary.indexes:
        ordinary = ordinary.drop_sel(parameter=lacking, errors="ignore")
    own["campaign"] = tomli_w.dumps(keys_at(stored_campaign(results.attrs).data, point, grid.pairs))
    kept = {key: value for key, value in results.attrs.items() if key != "sweep"}
    ordinary.attrs = kept | own | {"point": json.dumps(point)}
    return ordinary


def only_point(results: xr.Dataset) -> xr.Dataset:
    """For what works on the results of one campaign."""
    keys = swept_keys(results)
    many = {key: results[key].values[:1].item() for key in keys if results.sizes[key] > 1}
    if many:
        flags = " ".join(f"--at {key}={label_text(v)}" for key, v in many.items())
        raise InputError(
            f"these results are a sweep, so select a point first, as with {flags} or "
            f"results.sel({many})."
        )
    return results.isel(dict.fromkeys(keys, 0)) if keys else results


def selected(results: xr.Dataset, point: Point) -> xr.Dataset:
    """As `sel`, but a number need only be as exact as the tables print it."""
    keys, places = swept_keys(results), {}
    for key, wanted in point.items():
        if key not in keys:
            remedy = suggestion(key, keys) if keys else "Leave --at out."
            raise InputError(f"{key} is not swept in these results. {remedy}")
        values = results[key].values
        if values.dtype.kind in "OU" or isinstance(wanted, str):
            distances, reach = np.where(values.astype(str) == str(wanted), 0.0, 1.0), 0.0
        else:
            distances, reach = np.abs(values - wanted), _NEAR * abs(wanted)
        if not distances.min() <= reach:
            known = map(label_text, values.tolist())
            raise InputError(
                f"the sweep did not run {point_text({key: wanted})}. "
                f"Choose from: {', '.join(known)}."
            )
        places[key] = int(distances.argmin())
    return resolved(results.isel(places)) if places else results


def without_histories(results: xr.Dataset) -> xr.Dataset:
    return results.drop_dims(["time", "x"], errors="ignore")


def slabs(sizes: Mapping[str, int], most: int) -> Iterator[dict[str, slice]]:
    """Blocks of up to so many elements, in their order, so that memory stays flat."""
    steps = {}
    for dim, size in reversed([*sizes.items()]):
        steps[dim], most = max(min(size, most), 1), most // max(size, 1)
    for starts in itertools.product(*(range(0, size, steps[dim]) for dim, size in sizes.items())):
        yield {dim: slice(at, at + steps[dim]) for dim, at in zip(sizes, starts, strict=True)}

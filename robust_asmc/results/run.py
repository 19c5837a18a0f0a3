"""Results as the analyses take them: checked once, and with all that they say of themselves."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from robust_asmc.arguments import plain
from robust_asmc.arrays import Array
from robust_asmc.campaign.campaign import Campaign, stored_as_campaign
from robust_asmc.campaign.labels import Labels
from robust_asmc.campaign.loops import only_loop
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.relevance import applies
from robust_asmc.errors import InputError
from robust_asmc.metrics import BOUND, Metric, Read, leading_metric
from robust_asmc.outputs import REGISTRY, SETTLING
from robust_asmc.results.independence import Independence, of_stored_plants
from robust_asmc.storage.dataset import open_with_reader, require_results, require_sound_source
from robust_asmc.storage.migrations import with_todays_long_run
from robust_asmc.storage.points import (
    campaign_at,
    only_point,
    resolved,
    slabs,
    swept_keys,
    variant_at,
    without_histories,
)
from robust_asmc.storage.stored import StoredCampaign, registry_of, stored_campaign
from robust_asmc.words.messages import require_controller
from robust_asmc.words.points import Label, Point

_RUNS_AT_A_TIME = 2**20


_Derived = TypeVar("_Derived")
"""Arrays with the axes of an output, and a method `at` that indexes them all."""


class Run:
    """A dataset in the shape that a run or a sweep gives it."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.keys = dataset, swept_keys(dataset)
        self.controllers = list(map(str, dataset["controller"].values))
        self.loop_dimension = "loop" if "loop" in dataset.coords else "end"
        self.numbers = dataset["sample"].values
        self.loops = dataset[self.loop_dimension].values.tolist()
        self.plants, self.is_uncertain = self.numbers.size, bool(dataset.sizes["parameter"])

    @classmethod
    def or_sweep(cls, results: "ResultsLike") -> "Run":
        """No file is left open for it."""
        if isinstance(results, Run):
            return results
        if isinstance(results, xr.Dataset):
            require_sound_source(results)
            return cls(require_results(results))
        if not isinstance(results, str | os.PathLike):
            raise InputError(
                f"a {type(results).__name__} is not results. Pass a whole dataset or a path."
            )
        dataset, reader = open_with_reader(Path(results))
        reader.let_go()
        return cls(dataset)

    @classmethod
    def of(cls, results: "ResultsLike") -> "Run":
        """Of one campaign."""
        run = cls.or_sweep(results)
        return cls(require_results(only_point(run.dataset))) if run.keys else run

    @cached_property
    def campaign(self) -> StoredCampaign:
        return stored_campaign(self.dataset.attrs)

    @property
    def labels(self) -> Labels:
        return Labels(self.campaign.data)

    @property
    def file_name(self) -> str | None:
        source = self.dataset.encoding.get("source")
        return Path(source).name if source else None

    @cached_property
    def independence(self) -> Independence:
        """A sweep runs the same plants at every point, so its first speaks for all."""
        first = self.first_point
        return of_stored_plants(first.dataset, first.campaign.problem)

    def read(self, name: str) -> Array:
        """Shaped ([swept keys,] controller, sample, ...)."""
        if self._has_recipe:
            own = self.campaign.own_outputs
            followed = [BOUND.name, *(metric for metric in own if own[metric].long_run)]
            return with_todays_long_run(name, self._stored, followed)
        return self._stored(name)

    @cached_property
    def _has_recipe(self) -> bool:
        return any(term["kind"] == "table" for term in self.campaign.data.get("setpoint", []))

    def _stored(self, name: str) -> Array:
        if not self.has(name):
            raise InputError(f"these results lack {name}. Use them as their run gave them.")
        return self.dataset.variables[name].values

    @cached_property
    def input_names(self) -> list[str]:
        return list(map(str, self.dataset["parameter"].values))

    def input(self, name: str) -> Array:
        return self.dataset["inputs"].sel(parameter=name).values

    @property
    def own_metrics(self) -> list[str]:
        """Those that the campaign adds."""
        known = registry_of(self.dataset.attrs)
        return [name for name in known if name not in REGISTRY and known[name].is_metric]

    @property
    def _required_metrics(self) -> list[str]:
        stated = self.first_point.campaign.requirements
        return [each.metric for each in stated if each.controller in (None, *self.controllers)]

    @property
    def leading_metric(self) -> str:
        """What an account of the whole run is about, unless it is asked for another."""
        return leading_metric(self._required_metrics, self.own_metrics, self.has_setpoint)

    @property
    def error_metrics(self) -> list[str]:
        """The leading one, those that are required or defined, and the built-in one that suits."""
        built_in = SETTLING if self.has_setpoint else BOUND.name
        names = [self.leading_metric, *self._required_metrics, *self.own_metrics, built_in]
        return list(dict.fromkeys(names))

    @property
    def has_setpoint(self) -> bool:
        return bool(self.campaign.data.get("setpoint"))

    @cached_property
    def _outermost_problems(self) -> list[Problem]:
        """A loop or a gain that a sweep switches on acts at its first point or at its last."""
        corners = [self.isel(dict.fromkeys(self.keys, at)) for at in (0, -1) if self.keys]
        return [run.campaign.problem for run in corners or [self]]

    @cached_property
    def _only_loop(self) -> int | None:
        loops = {*map(only_loop, self._outermost_problems)}
        return loops.pop() if len(loops) == 1 else None

    def metric(self, text: str) -> Metric:
        """The chatter of a machine with one loop is that loop's."""
        found = Metric.built_in(text)
        if found is None or text == SETTLING:
            found = Metric.named(text, self.campaign.own_outputs)
        if found.loop is not None and found.among(self.campaign.loops).loop not in self.loops:
            raise InputError(f"{text}: this selection lacks that loop. Give the whole results.")
        if found.is_of_errors and found.loop is None and self.has_all_loops:
            return found._replace(loop=self._only_loop)
        return found

    @property
    def has_all_loops(self) -> bool:
        return len(self.loops) == (2 if self.loop_dimension == "end" else self.campaign.loops)

    def loops_of(self, controller: str) -> int:
        spec = self.campaign.problem.spec
        return spec.controller[controller].loops if controller in spec.controller else spec.loops

    def shows(self, output: str) -> bool:
        """Whether it means something under some controller."""
        return any(
            name not in problem.spec.controller or applies(problem, name, output)
            for problem in self._outermost_problems
            for name in self.controllers
        )

    def require_own_controllers(self, purpose: str) -> None:
        strangers = [n for n in self.controllers if n not in self.campaign.data["controller"]]
        if strangers:
            raise InputError(
                f"{purpose} needs the keys of {strangers[0]}, which the campaign lacks. Keep the "
                "controllers' names, and join no other run's."
            )

    def require_replayable(self, purpose: str) -> None:
        self.require_own_controllers(purpose)
        if self.input_names != self.campaign.problem.inputs:
            raise InputError(f"{purpose} needs every input. Do not select by parameter.")

    def index_of(self, controller: str | None) -> int:
        """The first controller by default."""
        require_controller(controller, self.controllers)
        return 0 if controller is None else self.controllers.index(controller)

    def isel(self, places: Mapping[Any, Any]) -> "Run":
        """Controllers and plants must be given as lists or slices, so that their axes stay."""
        return Run(resolved(self.dataset.isel(places)))

    @property
    def first_point(self) -> "Run":
        return self.isel(dict.fromkeys(self.keys, 0)) if self.keys else self

    def point_at(self, places: Mapping[Any, Any]) -> dict[str, Label]:
        labels = self.dataset.indexes
        return {key: plain(labels[key][places[key]]) for key in self.keys}

    def has(self, name: str) -> bool:
        return name in self.dataset.variables

    def derived(self, find: Callable[[Read, Metric], _Derived], metric: Metric) -> _Derived:
        """What `find` makes of the outputs. A sweep's points have it made for many at once."""
        return find(self.read, metric)

    def slabs(self) -> Iterator["Run"]:
        """Whole points of a sweep, many at a time and in their order."""
        most = _RUNS_AT_A_TIME // (self.plants * len(self.controllers))
        for slab in slabs({key: self.dataset.sizes[key] for key in self.keys}, most):
            yield Run(self.dataset.isel(slab))

    def points(self) -> Iterator[tuple[dict[str, Label], "Run"]]:
        """Each point's labels and ordinary results, without histories. A run is a single point."""
        if not self.keys:
            yield {}, self
            return
        for slab in self.slabs():
            shared: dict[Any, Any] = {}
            labels = [enumerate(slab.dataset.indexes[key].tolist()) for key in self.keys]
            for places, values in (zip(*each, strict=True) for each in itertools.product(*labels)):
                point = dict(zip(self.keys, values, strict=True))
                yield point, _Point(slab, places, point, shared)


class _Point(Run):
    """One point of a sweep, read from the sweep's arrays. A dataset of its own takes milliseconds
    to make, so that waits until something needs it."""

    def __init__(
        self, sweep: Run, places: tuple[int, ...], point: Point, shared: dict[Any, Any]
    ) -> None:
        self._sweep, self._places, self._point, self._shared = sweep, places, point, shared
        self.keys, self.controllers, self.plants = [], sweep.controllers, sweep.plants
        self.numbers, self.loops = sweep.numbers, sweep.loops
        self.loop_dimension = sweep.loop_dimension
        lacking = variant_at(sweep.dataset, point)["lacks"]
        self.input_names = [name for name in sweep.input_names if name not in lacking]
        self.is_uncertain = bool(self.input_names)

    @cached_property
    def dataset(self) -> xr.Dataset:  # type: ignore[override]
        places = dict(zip(self._sweep.keys, self._places, strict=True))
        return resolved(without_histories(self._sweep.dataset).isel(places))

    @cached_property
    def campaign(self) -> StoredCampaign:
        return campaign_at(self._sweep.dataset, self._point)

    def has(self, name: str) -> bool:
        return self._sweep.has(name)

    def metric(self, text: str) -> Metric:
        return self._sweep.metric(text)

    def read(self, name: str) -> Array:
        if name not in self._shared:
            self._shared[name] = self._sweep.read(name)
        return np.asarray(self._shared[name][self._places])

    def derived(self, find: Callable[[Read, Metric], _Derived], metric: Metric) -> _Derived:
        key = (find, metric.name, metric.loop)
        if key not in self._shared:
            self._shared[key] = find(self._sweep.read, metric)
        found: _Derived = self._shared[key].at(self._places)
        return found

    def input(self, name: str) -> Array:
        inputs = self._sweep.dataset.variables["inputs"]
        own = zip(self._sweep.keys, self._places, strict=True)
        values = inputs.values[tuple(place for key, place in own if key in inputs.dims)]
        return np.asarray(values[:, self._sweep.input_names.index(name)])


ResultsLike = xr.Dataset | str | os.PathLike[str] | Run


def campaign_of(results: ResultsLike) -> Campaign:
    """The campaign that results were made from, with its tables. It needs no other file.

    It is the whole campaign, even if plants or controllers were since selected from the results.

    Parameters
    ----------
    results
        Results, or the path of their file.

    Examples
    --------
    >>> campaign = ra.campaign_of("quickstart.nc")
    >>> ra.run(campaign.replace(samples=10_000), "quickstart.nc", resume=True)
    """
    stored = Run.of(results).campaign
    return stored_as_campaign(stored.data, stored.tables)

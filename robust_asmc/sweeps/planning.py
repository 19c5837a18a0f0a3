"""A sweep as one job: its layout and its batches."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.binding import SENSOR_SEED
from robust_asmc.campaign.labels import Labels
from robust_asmc.campaign.loops import pairs_for
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.batch import Batch
from robust_asmc.engine.plan import Plan, Sizing, layout_of
from robust_asmc.errors import InputError, warn
from robust_asmc.metrics import POINTWISE
from robust_asmc.outputs import SECONDS, Output, Unit
from robust_asmc.simulation.job import Job, outputs_of
from robust_asmc.solver.settings import Settings
from robust_asmc.storage.points import Grid, stored_grid
from robust_asmc.storage.resuming import require_same_points
from robust_asmc.storage.rows import Layout, Rows, Span
from robust_asmc.storage.stored import settings_attributes, stored_campaign
from robust_asmc.sweeps.anchors import choose_for_groups
from robust_asmc.sweeps.grouping import Cell, Grouping, Values, group_points
from robust_asmc.sweeps.point_batch import Group, PointBatch, job_of


@dataclass(frozen=True)
class SweepPlan(Plan):
    """`job` has the campaign as it was given, and the settings with the finest mesh."""

    grouping: Grouping
    groups: dict[Cell, Group]
    drawing_keys: tuple[str, ...]

    @cached_property
    def _order(self) -> list[str]:
        """Points that can share a batch follow each other."""
        classes = self.grouping.classes
        return sorted(classes, key=lambda key: max(map(len, classes[key])))

    @cached_property
    def _class_of(self) -> dict[str, dict[int, int]]:
        return {
            key: {index: number for number, members in enumerate(own) for index in members}
            for key, own in self.grouping.classes.items()
        }

    def _cell(self, place: Mapping[str, int]) -> Cell:
        return tuple(own[place[key]] for key, own in self._class_of.items())

    @property
    def _stored_inputs(self) -> tuple[str, ...]:
        return next(iter(self.groups.values())).stored

    @cached_property
    def layout(self) -> Layout:
        values = self.grouping.values
        own = layout_of(self.job, self.job.problem.samples)
        meshes = {
            (g.settings.mesh, g.settings.cells, g.settings.guide) for g in self.groups.values()
        }
        unshared = {"x"} if len(meshes) > 1 else set()

        def swept(variables: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: replace(
                    v, dims=(*(self.drawing_keys if name == "inputs" else values), *v.dims)
                )
                for name, v in variables.items()
                if unshared.isdisjoint(v.dims)
            }

        labels = {
            k: np.array(v, object if isinstance(v[0], str) else None) for k, v in values.items()
        }
        labels |= {name: found for name, found in own.labels.items() if name not in unshared}
        labels["parameter"] = np.array(self._stored_inputs, object)
        rows = Rows(own.rows.plants, {key: len(values[key]) for key in self._order})
        names = Labels(self.job.problem.data)
        coordinates = own.coordinates | {
            key: _coordinate(key, labels[key], names) for key in values
        }
        return Layout(rows, swept(own.outputs), labels, own.units, coordinates)

    def attributes(self) -> dict[str, Any]:
        values, numbers, number_of = self.grouping.values, dict[str, int](), {}
        for cell, first in self.grouping.firsts.items():
            variant = settings_attributes(self.groups[cell].settings) | {
                "tail": first.spec.record.tail,
                "input_groups": json.dumps(first.groups),
                "lacks": sorted({*self._stored_inputs} - {*first.inputs}),
            }
            number_of[cell] = numbers.setdefault(json.dumps(variant), len(numbers))
        places = np.ndindex(*map(len, values.values()))
        chosen = [number_of[self._cell(dict(zip(values, p, strict=True)))] for p in places]
        variants = list(map(json.loads, numbers))
        grid = Grid(dict(values), self._order, variants, chosen, dict(self.grouping.pairs))
        return super().attributes() | {"sweep": json.dumps(asdict(grid))}

    def _group_at(self, row: int) -> Group:
        return self.groups[self._cell(self.layout.rows.place(row))]

    def inputs(self, start: int, stop: int) -> Floats:
        first = start % self.layout.rows.plants
        drawn = self._group_at(start).drawn(first, first + stop - start)
        return np.array(list(drawn.values())).reshape(-1, stop - start).T

    def batches(self, todo: list[Span], size: Sizing) -> Iterator[Batch]:
        rows = self.layout.rows
        for span in todo:
            points = rows.blocks([span], rows.plants)
            for group, same in itertools.groupby(points, lambda point: self._group_at(point[0])):
                together = list(same)
                start, stop = together[0][0], together[-1][1]
                while start < stop:
                    block = next(rows.blocks([(start, stop)], size(job_of(group))))
                    yield self._batch(group, *block)
                    start = block[1]

    def _batch(self, group: Group, start: int, stop: int) -> Batch:
        rows, values = self.layout.rows, self.grouping.values
        places = [rows.place(row) for row in range(start, stop, rows.plants)]
        varied = {
            name: np.array([values[key][place[key]] for place in places], float)
            for key, name in self.grouping.inputs.items()
        }
        first = start % rows.plants
        plants = first, first + (stop - start) // len(places)
        return PointBatch(start, stop, group=group, plants=plants, varied=varied)


def _coordinate(key: str, values: Array, names: Labels) -> Output:
    unit = SECONDS if names.varied(key).unit == "s" else Unit("")
    return Output((key,), key, unit, {"O": "str", "i": "i8"}.get(values.dtype.kind, "f8"))


def _draws(problem: Problem) -> str:
    """All that fixes the plants. Only in a Sobol sequence does a further input move the others."""
    spec = problem.spec
    drawn = {n: d for n, d in problem.drawn.items() if n != SENSOR_SEED or spec.sampler == "sobol"}
    return repr((spec.seed, drawn, problem.correlated, problem.mixing.tolist()))


def _groups(
    grouping: Grouping, settings: Mapping[Cell, Settings], points: int
) -> tuple[dict[Cell, Group], tuple[str, ...]]:
    """Also the keys along which the draws change."""
    draws = {cell: _draws(first) for cell, first in grouping.firsts.items()}
    changing = tuple(
        key
        for axis, key in enumerate(grouping.values)
        if any(own != draws[(*cell[:axis], 0, *cell[axis + 1 :])] for cell, own in draws.items())
    )
    fullest = sorted(grouping.firsts.items(), key=lambda item: len(item[1].inputs))
    drawing = {draws[cell]: first for cell, first in fullest}
    stored = tuple(dict.fromkeys(name for _, first in reversed(fullest) for name in first.inputs))
    return {
        cell: Group(problem, settings[cell], points, drawing[draws[cell]], stored)
        for cell, problem in grouping.problems.items()
    }, changing


def _stored_settings(grouping: Grouping, attributes: Mapping[str, Any]) -> dict[Cell, Settings]:
    grid, found = stored_grid(attributes), {}
    assert grid
    for cell in grouping.problems:
        own = zip(grouping.classes.items(), cell, strict=True)
        variant = grid.variant({key: grid.values[key][c[i][0]] for (key, c), i in own})
        found[cell] = stored_campaign({**attributes, **variant}).settings
    return found


def plan_sweep(
    problem: Problem, values: Values, earlier: Mapping[str, Any] | None, progress: bool
) -> SweepPlan:
    """`earlier` are the attributes of work to go on with, whose settings are kept."""
    pairs = None
    if earlier is not None:
        require_same_points(values, earlier)
        grid = stored_grid(earlier)
        assert grid
        pairs = grid.pairs
        at_both_ends = pairs_for(problem, values).keys() - pairs.keys()
        if at_both_ends:
            warn(
                f"the stored sweep set {min(at_both_ends)} in both loops, and so switched on one "
                "that the campaign leaves off. The added plants do the same. Run the sweep again "
                "to leave that loop off.",
                UserWarning,
            )
    grouping = group_points(problem, values, pairs)
    named = {*problem.metrics, *problem.margins}
    if any({*own.metrics, *own.margins} != named for own in grouping.firsts.values()):
        raise InputError(
            f"{POINTWISE} and the margins must be computed at every point or at none. Add an "
            f"empty table for each, such as [metric.{POINTWISE}]."
        )
    for own in grouping.firsts.values():
        if own.spec.loops != problem.spec.loops:
            raise InputError(
                "the number of loops must be the same at every point. Write a controller for each."
            )
        if own.followed_metrics != problem.followed_metrics:
            name = min({*own.followed_metrics} ^ {*problem.followed_metrics})
            raise InputError(
                f"{name} must be judged in the long run at every point or at none, but its window "
                "reaches the end of the run at only some. Remove its stop, or make that earlier."
            )
    settings = (
        choose_for_groups(grouping, progress)
        if earlier is None
        else _stored_settings(grouping, earlier)
    )
    one_clock = len({own.duration for own in settings.values()}) == 1
    points = problem.spec.record.points * one_clock
    finest = max(settings.values(), key=lambda own: (own.cells, own.steps))
    job = Job(problem, finest, points, tuple(problem.spec.controller))
    return SweepPlan(job, grouping, *_groups(grouping, settings, points))


def least_bytes(problem: Problem, values: Values) -> int:
    """Of the results, as far as that is known without planning, which can take minutes."""
    points = 0 if "solver.duration" in values else problem.spec.record.points
    sizes = {"controller": len(problem.spec.controller), "sample": problem.samples, "end": 2}
    sizes |= {"time": points, "x": 0, "parameter": 0, "loop": problem.spec.loops}
    each = sum(output.bytes(sizes) for output in outputs_of(problem, points).values())
    return each * math.prod(map(len, values.values()))

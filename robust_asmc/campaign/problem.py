"""A campaign as the engine uses it: random inputs, and quantities that depend on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Floats
from robust_asmc.campaign.controllers import OPEN_LOOP
from robust_asmc.campaign.distributions import Distribution
from robust_asmc.campaign.expression import RATE, Expression
from robust_asmc.campaign.heat import HEAT, STATE
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.interval_arithmetic import enclose
from robust_asmc.campaign.own_metrics import (
    EXTREMES,
    OwnMetric,
    definitions,
    named_margins,
    own_outputs,
    signal,
)
from robust_asmc.campaign.profiles import (
    Curve,
    Quantity,
    Ratio,
    Scaled,
    SmoothField,
    inputs_of,
    varies_along_x,
)
from robust_asmc.campaign.schema import Spec
from robust_asmc.campaign.values import Sign
from robust_asmc.errors import warn
from robust_asmc.metrics import Metric, leading_metric
from robust_asmc.outputs import CHECKED, Output, Units, units_of
from robust_asmc.tables.reading import Columns
from robust_asmc.tables.table import Account

PRACTICAL_TAIL = 1e-7
"""Solver settings are chosen for all draws but this share of each unbounded tail."""

_FEW_SENSORS = 2

Values = Mapping[str, Floats]
"""Each input's value for every plant of a batch."""


@dataclass(eq=False)
class Problem:
    """Keys are dotted as in the file. A pair has two, such as `plant.a.0` and `plant.a.1`."""

    data: dict[str, Any]
    spec: Spec
    placeholders: tuple[str, ...] = ()
    """The keys that a file for fitting lacks. With any, it cannot run."""
    lacks_controller: bool = False
    """Whether it was written without one. Its `data` then have one that does nothing."""
    tables: dict[str, Columns] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    """What was read from each table's file."""
    notes: list[str] = field(default_factory=list)
    """What was guessed in reading the campaign's own file."""
    doubts: list[str] = field(default_factory=list)
    """What may not mean what its author thinks. It is warned of before any run."""
    table_paths: list[Path] = field(default_factory=list)
    """The files behind the tables. A campaign that comes from stored results has none."""
    drawn: dict[str, Distribution] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)
    """The field that each field coefficient belongs to."""
    quantities: dict[str, Quantity] = field(default_factory=dict)
    written: dict[str, tuple[str, Any, Sign | None]] = field(default_factory=dict)
    """For each quantity that stands in the file: its key there, its value and its rule."""
    as_given: dict[str, Quantity] = field(default_factory=dict)
    """The quantities that were restated for a unit length, as the file has them."""
    formulas: dict[str, Expression] = field(default_factory=dict)
    """What each of `metrics` is taken of, in terms of inputs and signals."""
    courses: dict[str, Expression] = field(default_factory=dict)
    """The gains and biases that change, in terms of inputs and `TIME`. Their quantities are their
    values at the end of the run."""
    heats: dict[str, Expression] = field(default_factory=dict)
    """The formulas for heat that are not zero, in terms of inputs, `STATE`, `TIME` and the keys of
    `heat_profiles`. They have no quantities."""
    set_ups: dict[str, Expression] = field(default_factory=dict)
    """Each experiment's ambient and its sensors' positions, by their keys. No run uses them."""
    logs: dict[int, dict[str, list[Any]]] = field(default_factory=dict)
    """The cells of each experiment's log that has no file."""
    correlated: tuple[str, ...] = ()
    mixing: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """The Cholesky factor that correlates the normal scores of the inputs `correlated`."""
    _extents: dict[tuple[str, float], tuple[float, float]] = field(default_factory=dict)

    @property
    def is_open_loop(self) -> bool:
        """This holds for the campaign that its results store, too."""
        return bool(self.data["controller"] == OPEN_LOOP)

    @property
    def is_material(self) -> bool:
        """Whether [plant] has a conductivity and a capacity, in place of a diffusion."""
        return "plant.conductivity" in self.quantities

    @property
    def has_flow(self) -> bool:
        return "plant.velocity" in self.quantities and any(self.extent("plant.velocity"))

    @property
    def is_nonlinear(self) -> bool:
        return any(STATE in formula.names for formula in self.heats.values())

    @property
    def has_modes(self) -> bool:
        """Whether the plant is linear and symmetric, so that it falls into decoupled modes."""
        return not (self.has_flow or self.heats)

    @property
    def weighs_the_norm(self) -> bool:
        """Whether the norm must be kept apart from the nodes' masses, which costs time. A plant
        with heat is watched for a runaway, in which its ends must not count."""
        capacity = self.quantities.get("plant.capacity")
        has_layers = capacity is not None and varies_along_x(capacity)
        return has_layers or bool(self.heats and "plant.end_capacity.0" in self.quantities)

    @property
    def heat_profiles(self) -> list[str]:
        """The keys of the parts of `heat` that vary along x."""
        return [key for key in self.quantities if key.startswith(f"{HEAT}.")]

    @property
    def coefficients(self) -> list[str]:
        """The keys of the profiles in the plant's equation, but for its sources."""
        own = ("conductivity", "capacity", "area") if self.is_material else ("diffusion",)
        keys = (f"plant.{name}" for name in (*own, "reaction", "velocity"))
        return [*filter(self.quantities.__contains__, keys), *self.heat_profiles]

    @property
    def columns(self) -> Columns:
        """The inputs that come from the user's table."""
        return self.tables.get("samples_from", {})

    @property
    def inputs(self) -> list[str]:
        return [*self.columns, *self.drawn]

    @property
    def samples(self) -> int:
        return self.spec.samples or len(next(iter(self.columns.values())))

    @property
    def sampling(self) -> str:
        return "table" if self.columns else self.spec.sampler

    @cached_property
    def sources(self) -> dict[str, str]:
        """For each disturbance that acts inside, the key of its profile. Equal ones share a key."""
        first: dict[str, str] = {}
        found = {}
        for index, raw in enumerate(self.data.get("disturbance", ())):
            written = raw.get("profile")
            if written is not None:
                key = f"disturbance.{index}.profile"
                shared = key if isinstance(written, dict) else first.setdefault(written, key)
                found[f"disturbance.{index}"] = shared
        return found

    @property
    def source_profiles(self) -> list[str]:
        return list(dict.fromkeys(self.sources.values()))

    @cached_property
    def actuators(self) -> list[str]:
        """Those inside that some controller drives."""
        driven = {name for keys in self.spec.controller.values() for name in keys.drives}
        return [name for name in self.spec.actuator if name in driven - {*END_NAMES}]

    @property
    def inner_inputs(self) -> int:
        return len(self.source_profiles) + len(self.actuators)

    def keen_sensors(self, controller: str) -> list[str]:
        """Those inside at which a small error of the model is magnified: by feedback, or by a rate.
        Many loops have so many actuators that a model made for those is good everywhere."""
        fed_back = {*self.spec.controller[controller].reads} - {*END_NAMES}
        keen = fed_back if len(fed_back) <= _FEW_SENSORS else set()
        with_rates = (own for own in self.formulas.values() if RATE in own.operations)
        names = frozenset().union(*(formula.names for formula in with_rates))
        keen |= {name for name in self.spec.sensor if signal(name) in names}
        return sorted(keen - {*END_NAMES})

    @cached_property
    def most_keen_sensors(self) -> int:
        return max(len(self.keen_sensors(name)) for name in self.spec.controller)

    @cached_property
    def metrics(self) -> dict[str, OwnMetric]:
        return definitions(self.data)

    @cached_property
    def margins(self) -> list[str]:
        """The classical ones that it names."""
        return named_margins(self.data)

    @cached_property
    def own_outputs(self) -> dict[str, Output]:
        return own_outputs(self.data)

    @property
    def peaks(self) -> list[str]:
        """The metrics that take the largest value for as long as a plant is simulated."""
        return [name for name, output in self.own_outputs.items() if output.is_peak]

    @property
    def resting_metrics(self) -> list[str]:
        """Those that take the test of rest by themselves."""
        return [name for name in self.followed_metrics if name not in self.peaks]

    @property
    def followed_metrics(self) -> list[str]:
        """Those besides the ultimate bound whose value in the long run is measured."""
        return [name for name, output in self.own_outputs.items() if output.long_run]

    @property
    def reads_extremes(self) -> bool:
        extremes = {*map(signal, EXTREMES)}
        return any(formula.names & extremes for formula in self.formulas.values())

    @property
    def has_rates(self) -> bool:
        return any(RATE in formula.operations for formula in self.formulas.values())

    @property
    def reads_inside(self) -> bool:
        """Whether a run may ask for z elsewhere than at the ends."""
        return bool(self.spec.sensor.keys() - END_NAMES) or self.reads_extremes

    @property
    def has_readings(self) -> bool:
        """Whether those say more than z at the ends does."""
        return bool(self.spec.setpoint) or any(map(self.spec.is_placed, self.spec.controller))

    @property
    def units(self) -> Units:
        return units_of(self.data)

    @property
    def checked(self) -> tuple[str, ...]:
        """The outputs that `solver_error` covers."""
        return *CHECKED, *self.metrics

    def warn_of_doubts(self) -> None:
        for message in self.doubts:
            warn(message, UserWarning)

    def metric(self, text: str) -> Metric:
        return Metric.named(text, self.own_outputs).among(self.spec.loops)

    @property
    def leading_metric(self) -> str:
        required = [requirement.metric for requirement in self.spec.requirement]
        return leading_metric(required, [*self.metrics, *self.margins], bool(self.spec.setpoint))

    def expression(self, key: str) -> Expression:
        quantity = self.quantities[key]
        assert isinstance(quantity, Expression)
        return quantity

    def extent(self, key: str, tail: float = PRACTICAL_TAIL) -> tuple[float, float]:
        """The least and greatest value of a quantity, over x and the uncertainty set."""
        if (key, tail) not in self._extents:
            self._extents[key, tail] = self.enclose(self.quantities[key], tail)
        return self._extents[key, tail]

    def enclose(self, quantity: Quantity, tail: float) -> tuple[float, float]:
        if isinstance(quantity, SmoothField):
            return quantity.low, quantity.high
        if isinstance(quantity, Curve):
            low, high = quantity.extremes({})
            return low.item(), high.item()
        if isinstance(quantity, Scaled):
            factors = self.enclose(quantity.factor, tail)
            corners = np.outer(self.enclose(quantity.shape, tail), factors)
            return float(corners.min()), float(corners.max())
        if isinstance(quantity, Ratio):
            top, bottom = (self.enclose(own, tail) for own in (quantity.top, quantity.bottom))
            return top[0] / bottom[1], top[1] / bottom[0] if bottom[0] else math.inf
        return enclose(quantity, self.drawn, self.columns, tail)

    def redefine(self, key: str, quantity: Quantity) -> None:
        self.as_given.setdefault(key, self.quantities[key])
        self.quantities[key] = quantity
        self._extents = {known: span for known, span in self._extents.items() if known[0] != key}

    def largest(self, pair: str) -> float:
        """The greatest value at either end, or in any loop."""
        others = (f"{pair}.{place}" for place in range(1, limits.LOOPS))
        keys = [f"{pair}.0", *filter(self.quantities.__contains__, others)]
        return max(self.extent(key)[1] for key in keys)

    def signals_of_law(self, controller: str) -> list[str]:
        """Those of a written law's `constants` that are no constants under this controller."""
        law = self.spec.law_of(controller)
        names = law.constants if law else ()
        return [name for name in names if f"law.{controller}.{name}.0" not in self.quantities]

    def inputs_of(self, key: str) -> frozenset[str]:
        return inputs_of(self.quantities[key])

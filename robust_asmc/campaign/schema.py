"""Every key of a campaign file. docs/campaign.md is the reference."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from robust_asmc import limits
from robust_asmc.campaign.controllers import ControllerKeys, LinearControllerKeys, parse_controller
from robust_asmc.campaign.disturbances import (
    DISTURBANCE,
    SETPOINTS,
    DisturbanceKeys,
    parse_disturbance,
    parse_setpoint,
)
from robust_asmc.campaign.experiments import Experiment
from robust_asmc.campaign.goals import Requirement, Tuning
from robust_asmc.campaign.instruments import END_NAMES, ActuatorKeys, SensorKeys
from robust_asmc.campaign.laws import Law, bundled_law, bundled_tables
from robust_asmc.campaign.own_metrics import OwnMetric, parse_metrics
from robust_asmc.campaign.transfer_functions import LINEAR
from robust_asmc.campaign.validation import (
    Count,
    KeyProblem,
    Number,
    Positive,
    Section,
)
from robust_asmc.campaign.values import (
    KeyLabel,
    NonNegativePair,
    Pair,
    PositivePair,
    PositiveScalar,
    Profile,
    SampleFile,
    Scalar,
    Sign,
    UnitLabel,
    default,
)
from robust_asmc.errors import InputError
from robust_asmc.outputs import Needs, Output
from robust_asmc.words.messages import suggestion

_FLOW = re.compile(r"advect|convect|drift|flow|speed|transport|peclet|^v$", re.IGNORECASE)
_OF_A_MATERIAL = re.compile(r"^(density|rho|specific_heat|cp|heat_capacity)$", re.IGNORECASE)
_FORMS = ("diffusion", "b"), ("conductivity", "capacity", "area", "imposed")
"""The keys of each. The first two are required."""
_ONE_FORM = "Give either diffusion and b, or conductivity and capacity with any area and imposed."


def _imposed(value: Any) -> tuple[bool, ...]:
    pair = [value] * 2 if isinstance(value, bool) else value
    if not (isinstance(pair, list) and len(pair) == 2 and all(type(v) is bool for v in pair)):
        raise InputError("this is true or false for each end. Write it as [true, false].")
    return tuple(pair)


class Plant(Section):
    diffusion: Annotated[Profile, Sign.POSITIVE, KeyLabel("diffusion θ")] = None
    conductivity: Annotated[Profile, Sign.POSITIVE, KeyLabel("thermal conductivity", "W/(m K)")] = (
        None
    )
    capacity: Annotated[Profile, Sign.POSITIVE, KeyLabel("heat capacity", "J/(m³ K)")] = None
    area: Annotated[Profile, Sign.NON_NEGATIVE, KeyLabel("cross-section", "m²")] = None
    reaction: Annotated[Profile, KeyLabel("reaction λ", "1/s")] = default(0.0)
    initial: Annotated[Profile, KeyLabel("initial state")]
    a: Annotated[Pair, KeyLabel("boundary coefficient a")]
    b: Annotated[NonNegativePair, KeyLabel("boundary coefficient b")] = None
    imposed: Annotated[Any, PlainValidator(_imposed)] = None
    length: Annotated[PositiveScalar, KeyLabel("length", beam_unit="m")] = None
    velocity: Annotated[Profile, KeyLabel("velocity v")] = None
    heat: Annotated[Scalar, KeyLabel("heat")] = None
    end_heat: Annotated[Pair, KeyLabel("end heat")] = None
    actuator_lag: Annotated[NonNegativePair, KeyLabel("actuator lag τ", "s")] = default(0.0)
    end_capacity: Annotated[NonNegativePair, KeyLabel("end capacity c")] = None
    unit: UnitLabel | None = None
    input_unit: UnitLabel | None = None

    @classmethod
    def remedy_for(cls, key: str) -> str:
        if _FLOW.search(key):
            return "A flow is given by velocity. Losses to the surroundings go into reaction and a."
        if _OF_A_MATERIAL.search(key):
            return "Give capacity, which is the density times the specific heat."
        return super().remedy_for(key)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = [[key for key in form if getattr(self, key) is not None] for form in _FORMS]
        if all(given):
            problem = f"this and {given[1][0]} belong to different forms of [plant]. {_ONE_FORM}"
            raise KeyProblem(given[0][0], None, problem)
        for key in _FORMS[bool(given[1])][:2]:
            if getattr(self, key) is None:
                raise KeyProblem(key, None, f"it is missing. {_ONE_FORM}")
        return self


class BeamBelief(Section):
    """The constants that the controller works from, where they differ from the median beam's."""

    ambient: Scalar = None
    length: PositiveScalar = None
    thickness: PositiveScalar = None
    width: PositiveScalar = None
    conductivity: PositiveScalar = None
    heat_transfer: PositiveScalar = None
    module_length: PositiveScalar = None
    thermal_resistance: PositivePair = None
    seebeck: PositivePair = None
    electrical_resistance: PositivePair = None


class Beam(Section):
    """In SI units and °C. The defaults are the paper's tables."""

    ambient: Annotated[Scalar, KeyLabel("ambient temperature", "°C")]
    target: Annotated[Pair, KeyLabel("target temperature", "°C")]
    length: Annotated[PositiveScalar, KeyLabel("length", beam_unit="m")] = default(0.315)
    thickness: Annotated[PositiveScalar, KeyLabel("thickness", "m")] = default(0.003)
    width: Annotated[PositiveScalar, KeyLabel("width", "m")] = default(0.025)
    conductivity: Annotated[PositiveScalar, KeyLabel("thermal conductivity", "W/(m K)")] = default(
        209.0
    )
    density: Annotated[PositiveScalar, KeyLabel("density", "kg/m³")] = default(2700.0)
    specific_heat: Annotated[PositiveScalar, KeyLabel("specific heat", "J/(kg K)")] = default(898.0)
    heat_transfer: Annotated[PositiveScalar, KeyLabel("heat transfer to the air", "W/(m² K)")] = (
        default(69.3)
    )
    module_length: Annotated[PositiveScalar, KeyLabel("module length", "m")] = default(0.025)
    thermal_resistance: Annotated[PositivePair, KeyLabel("thermal resistance", "K/W")] = default(
        [2.21, 2.15]
    )
    seebeck: Annotated[PositivePair, KeyLabel("Seebeck coefficient", "V/K")] = default(
        [0.037, 0.044]
    )
    electrical_resistance: Annotated[PositivePair, KeyLabel("electrical resistance", "Ω")] = (
        default([10.2, 13.5])
    )
    end_heat_capacity: Annotated[NonNegativePair, KeyLabel("end heat capacity", "J/K")] = default(
        0.0
    )
    current_limit: Annotated[PositivePair, KeyLabel("current limit", "A")] = None
    actuator_lag: Annotated[NonNegativePair, KeyLabel("actuator lag τ", "s")] = default(0.0)
    nominal: BeamBelief | None = None


class Solver(Section):
    duration: Positive
    tolerance: Annotated[float, Field(ge=1e-5, le=0.2)] = 0.01
    scheme: Literal["reduced", "implicit", "explicit", "exponential"] | None = None
    mesh: Literal["uniform", "graded", "fitted"] | None = None
    cells: Annotated[Count, Field(ge=2, le=limits.CELLS)] | None = None
    dt: Positive | None = None
    resolution_check: bool = True
    follow_for: Annotated[float, Field(ge=0, le=limits.MAGNITUDE)] | None = None


def _not_one(points: int) -> int:
    if points == 1:
        raise InputError("a history spans the whole run. Use 2 or more points, or 0 for none.")
    return points


class RecordKeys(Section):
    points: Annotated[Count, Field(ge=0, le=limits.POINTS), AfterValidator(_not_one)] = 201
    tail: Annotated[float, Field(gt=0, le=1)] = 0.25


class Correlation(Section):
    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    rank: Annotated[Number, Field(gt=-1, lt=1)]
    calibrate: bool = False


def _table_file(value: Any) -> Any:
    return {"table": value} if isinstance(value, str) else value


class Spec(Section):
    samples: Annotated[Count, Field(ge=1, le=limits.SAMPLES)] | None = None
    seed: Annotated[Count, Field(ge=0, lt=2**64)] = 0
    sampler: Literal["random", "sobol", "lhs"] = "random"
    samples_from: Annotated[SampleFile | None, BeforeValidator(_table_file)] = None
    parameters: Annotated[dict[str, Scalar], Field(max_length=limits.INPUTS)] = {}
    correlation: list[Correlation] = []
    plant: Plant | None = None
    beam: Beam | None = None
    disturbance: Annotated[
        list[Annotated[Any, PlainValidator(parse_disturbance)]],
        Field(max_length=limits.DISTURBANCES),
    ] = []
    setpoint: Annotated[
        list[Annotated[Any, PlainValidator(parse_setpoint)]], Field(max_length=limits.DISTURBANCES)
    ] = []
    sensor: Annotated[dict[str, SensorKeys], Field(max_length=limits.INSTRUMENTS)] = {}
    actuator: Annotated[dict[str, ActuatorKeys], Field(max_length=limits.INSTRUMENTS)] = {}
    metric: Annotated[
        dict[str, OwnMetric], BeforeValidator(parse_metrics), Field(max_length=limits.METRICS)
    ] = {}
    law: Annotated[dict[str, Law], Field(max_length=limits.CONTROLLERS)] = {}
    controller: Annotated[
        dict[str, Annotated[ControllerKeys, PlainValidator(parse_controller)]],
        Field(min_length=1, max_length=limits.CONTROLLERS),
    ]
    solver: Solver
    record: RecordKeys = Field(default_factory=RecordKeys)
    requirement: list[Requirement] = []
    tune: Tuning | None = None
    experiment: list[Experiment] = []

    def law_of(self, controller: str) -> Law | None:
        """None for the paper's law."""
        keys = self.controller[controller]
        if isinstance(keys, LinearControllerKeys):
            return keys.equations
        name = keys.law
        if name is None:
            return None
        return self.law[name] if name in self.law else bundled_law(name)

    def terms(self, *tables: str) -> list[tuple[str, Any]]:
        """Each disturbance or set-point, under its key."""
        return [(f"{t}.{i}", term) for t in tables for i, term in enumerate(getattr(self, t))]

    @property
    def loops(self) -> int:
        """The most that a controller has."""
        return max(keys.loops for keys in self.controller.values())

    def places_of(self, key: str, term: DisturbanceKeys) -> tuple[int, ...]:
        """The ends of a disturbance, or the loops of a set-point."""
        return term.places(self.loops if key.startswith(SETPOINTS) else len(END_NAMES))

    @property
    def named_disturbances(self) -> dict[str, str]:
        """The key of each."""
        return {term.name: key for key, term in self.terms(DISTURBANCE) if term.name is not None}

    def is_placed(self, controller: str) -> bool:
        """Whether its loops do not each read and drive an end of their own, without any flaw."""
        keys = self.controller[controller]
        ends = {*keys.drives}
        at_the_ends = keys.reads == keys.drives and ends <= {*END_NAMES} and len(ends) == keys.loops
        return not (at_the_ends and ends.isdisjoint({*self.sensor, *self.actuator}))

    def lacks(self, controller: str, output: Output) -> bool:
        """Whether an output means nothing under that controller."""
        keys = self.controller[controller]
        if output.needs is Needs.SAMPLING:
            return not keys.sample_time
        return output.needs is Needs.PAPERS_LAW and bool(keys.law or self.is_placed(controller))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.plant is None) == (self.beam is None):
            raise InputError("a campaign describes one process. Give either [plant] or [beam].")
        if self.samples is None and self.samples_from is None:
            raise InputError("samples is missing. Add it at the top level, as in samples = 1000.")
        for name in self.controller:
            if not (name.strip() and name.isprintable() and len(name) <= 100):
                raise KeyProblem("controller", name, "use a name of 1 to 100 printable characters.")
            law, laws = self.controller[name].law, [*self.law, *bundled_tables(), LINEAR]
            if law is not None and law not in laws:
                problem = f"there is no such law. {suggestion(law, laws)}"
                raise KeyProblem(f"controller.{name}.law", law, problem)
        named = {f"requirement.{i}": item.controller for i, item in enumerate(self.requirement)}
        for key, wanted in {**named, "tune": self.tune and self.tune.controller}.items():
            if wanted is not None and wanted not in self.controller:
                problem = f"there is no such controller. {suggestion(wanted, self.controller)}"
                raise KeyProblem(f"{key}.controller", wanted, problem)
        return self

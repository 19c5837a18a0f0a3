"""From a validated file to a Problem: name the random inputs, read tables, resolve parameters."""

import graphlib
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from robust_asmc import limits
from robust_asmc.campaign import beam
from robust_asmc.campaign.body import derive_coefficients
from robust_asmc.campaign.controllers import LawControllerKeys
from robust_asmc.campaign.correlation import bind_correlations
from robust_asmc.campaign.distributions import Distribution, Uniform
from robust_asmc.campaign.disturbances import (
    SETPOINTS,
    SIGNAL_TABLES,
    DisturbanceKeys,
    RecordedKeys,
)
from robust_asmc.campaign.experiments import Experiment
from robust_asmc.campaign.expression import RESERVED, Expression, constant, variable
from robust_asmc.campaign.heat import END_HEATS, HEAT, STATE, split_off_profiles
from robust_asmc.campaign.instruments import TIMED_KEYS
from robust_asmc.campaign.laws import SETPOINT, Law, law_signals
from robust_asmc.campaign.own_metrics import TIME, OwnMetric, built_in_signals, signal
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.profiles import Quantity, SmoothField
from robust_asmc.campaign.schema import Beam, Spec
from robust_asmc.campaign.table_binding import TableBinder
from robust_asmc.campaign.validation import Section
from robust_asmc.campaign.values import ProfileFile, RandomField, SampleFile, Shape, Sign
from robust_asmc.errors import InputError
from robust_asmc.tables.reading import Columns
from robust_asmc.tables.table import Account
from robust_asmc.words.messages import blaming, counted, suggestion

SENSOR_SEED = "sensor.seed"


class _Places(NamedTuple):
    """Those that a pair has a value for."""

    numbers: tuple[int, ...]
    remedy: str
    """For a list of another length."""
    is_numbered: bool = True
    """Whether an input's name ends in the number."""


_BOTH_ENDS = _Places(
    (0, 1), "a pair has two entries. Write [left, right], or one value for both ends."
)
_WITH_SIGNALS = ("metric", "sensor", "actuator")
_HEATS = ("heat", "end_heat")


def _loops(count: int, owner: str) -> _Places:
    remedy = f"{owner} has {counted(count, 'loop')}. Give one value"
    return _Places(tuple(range(count)), remedy + (", or one for each." if count > 1 else "."))


def _places_of_term(spec: Spec, key: str, term: DisturbanceKeys) -> _Places:
    places, is_setpoint = spec.places_of(key, term), key.startswith(SETPOINTS)
    if is_setpoint and places[-1] >= spec.loops:
        with blaming(f"{key}.end", term.end):
            raise InputError(
                f"no controller has over {counted(spec.loops, 'loop')}. Count them from 0."
            )
    if is_setpoint and term.end is None:
        return _loops(spec.loops, "the campaign")._replace(is_numbered=spec.loops > 1)
    if len(places) > 1:
        return _BOTH_ENDS
    where = "on one loop" if is_setpoint else "at one end" if term.profile is None else "inside"
    return _Places(places, f"this term acts {where}. Give one value.", is_numbered=False)


def names_in(value: Any) -> set[str]:
    if isinstance(value, Expression):
        return set(value.names)
    if isinstance(value, Law):
        return set()  # Its names are its own.
    if isinstance(value, Section | dict):
        value = list(dict(value).values())
    return set().union(*map(names_in, value)) if isinstance(value, list) else set()


def _signals(spec: Spec) -> dict[str, Expression]:
    """What a metric may use, by its own name and by the one that it is bound to."""
    names = *spec.sensor, *spec.named_disturbances, *built_in_signals(spec.loops)
    return {key: variable(signal(name)) for name in names for key in (name, signal(name))}


def wanted_columns(spec: Spec) -> set[str]:
    """The names that only a table of plants can define."""
    used = names_in({key: value for key, value in spec if key not in (*_WITH_SIGNALS, "plant")})
    for key, value in spec.plant or ():
        used |= names_in(value) - ({"z", "t"} if key in _HEATS else set())
    used |= names_in([spec.sensor, spec.actuator]) - {"t"}
    used |= names_in(spec.metric) - _signals(spec).keys()
    return used - spec.parameters.keys() - RESERVED


def _undefined(name: str, key: str, valid: list[str]) -> InputError:
    """`key` is the one whose expression uses that name."""
    remedy = f"Add it to [parameters]. {suggestion(name, valid)}"
    is_heat = key.startswith((HEAT, *END_HEATS))
    if name == "time" and is_heat:
        remedy = "The time is called t here."
    elif name in ("t", "time") and key.startswith(SIGNAL_TABLES):
        remedy = (
            'A term gets its course in time from its kind. Use "sine", or "table" for any other.'
        )
    elif name in ("t", "time"):
        remedy = (
            "Coefficients that change in time are not modelled. Let a [[disturbance]] carry the "
            "change, or plant.heat, or an actuator's gain, or a sensor's bias."
        )
    elif key.startswith("experiment.") and key.endswith(".ambient"):
        remedy += f' For a column of the log, write {{ column = "{name}" }}.'
    elif key.startswith("metric.") and re.fullmatch(r"[ur][0-9]+", name):
        remedy = "No controller has that loop. Count the loops from 0."
    elif key.startswith("metric.") and re.fullmatch(r"y[0-9]*", name):
        remedy = 'Only a law reads that. Write an error as the sensor less r0, as in "left - r0".'
    elif name in ("T", "temperature") and is_heat:
        remedy = "The temperature is called z here. Add the ambient's to it where you need kelvin."
    elif name in ("z", "T", "z_x", "temperature") and not key.startswith("metric."):
        remedy = (
            "Only plant.heat and plant.end_heat can depend on the state. Write a loss or a source "
            "there, or make the coefficient uncertain over its range."
        )
    return InputError(f"{name} is not defined. {remedy}")


def table_path(folder: Path | None, name: str) -> Path:
    """A path from a campaign, which may have been written on Windows."""
    if folder is None:
        raise InputError("the results lack this table. Use the file as its run wrote it.")
    return folder / Path(PureWindowsPath(name).as_posix())


def bind(
    problem: Problem,
    folder: Path | None,
    tables: Mapping[str, Columns],
    accounts: Mapping[str, Account],
) -> Problem:
    """Tables that `tables` already holds under their keys are not read again."""
    locate = partial(table_path, folder)
    binder = TableBinder(problem, locate, folder is not None, tables, accounts)
    return _Binder(problem, binder).bind_all()


class _Binder:
    def __init__(self, problem: Problem, tables: TableBinder) -> None:
        self.problem, self.tables = problem, tables
        self.named: dict[str, Expression] = {}

    def bind_all(self) -> Problem:
        problem, spec, data = self.problem, self.problem.spec, self.problem.data
        if spec.samples_from:
            with blaming("samples_from", data["samples_from"]):
                self._bind_columns(spec.samples_from)
        self._bind_parameters()
        bind_correlations(problem)
        if spec.plant:
            self._bind_section("plant", spec.plant, data["plant"])
        if problem.is_material:
            derive_coefficients(problem)
        if spec.beam:
            self._bind_beam(spec.beam)
        for table in SIGNAL_TABLES:
            for (key, term), raw in zip(spec.terms(table), data.get(table, ()), strict=True):
                self._bind_term(key, term, raw)
        for table in ("sensor", "actuator"):
            for name, section in getattr(spec, table).items():
                self._bind_section(f"{table}.{name}", section, data[table][name])
        for name, metric in problem.metrics.items():
            self._bind_metric(name, metric, data.get("metric", {}).get(name, {}))
        for name, controller in spec.controller.items():
            loops = _loops(controller.loops, "the controller")
            self._bind_section(f"controller.{name}", controller, data["controller"][name], loops)
            if isinstance(controller, LawControllerKeys):
                self._bind_law(name, controller, loops)
        if any(problem.largest(f"controller.{name}.sensor_noise") for name in spec.controller):
            self._draw(SENSOR_SEED, Uniform(dist="uniform", low=0, high=1))
        for index, experiment in enumerate(spec.experiment):
            self._bind_set_up(f"experiment.{index}", experiment, data["experiment"][index])
        return problem

    def _draw(self, name: str, distribution: Distribution) -> Expression:
        if len(self.problem.drawn) >= limits.INPUTS:
            raise InputError(f"there are over {limits.INPUTS} random inputs. Use fewer.")
        self.problem.drawn[name] = distribution
        return variable(name)

    def _bind_columns(self, file: SampleFile) -> None:
        used = wanted_columns(self.problem.spec)
        if not used:
            raise InputError("no expression uses its columns. Write a column's name as a value.")
        columns = self.tables.samples(file, used, RESERVED)
        self.named |= {name: variable(name) for name in columns}

    def _bind_parameters(self) -> None:
        parameters = self.problem.spec.parameters
        uses = {name: names_in(value) & parameters.keys() for name, value in parameters.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = " -> ".join(error.args[1])
            raise InputError(
                f"parameters depend on themselves: {cycle}. Break the circle."
            ) from None
        for name in sorted(order, key=lambda name: bool(uses[name])):
            key, raw = f"parameters.{name}", self.problem.data["parameters"][name]
            with blaming(key, raw):
                if name in RESERVED or not name.isidentifier():
                    raise InputError(
                        "this name cannot stand in an expression. Use letters, digits and _, "
                        "and neither x, pi nor a function's name."
                    )
                self.named[name] = self._scalar(name, parameters[name], along_x=False)
            self.problem.quantities[key] = self.named[name]
            self.problem.written[key] = key, raw, None

    def _scalar(self, name: str, value: Any, along_x: bool) -> Expression:
        if isinstance(value, Distribution):
            return self._draw(name, value)
        for unknown in sorted(value.names - self.named.keys()):
            if unknown != "x":
                built_in = (
                    ["pi", "x"] if along_x else ["pi", *["t"] * bool(TIMED_KEYS.fullmatch(name))]
                )
                raise _undefined(unknown, name, [*self.named, *built_in])
            if not along_x:
                raise InputError("this key does not vary along x. Take x out of the expression.")
        return value.substitute(self.named)

    def _quantity(self, key: str, name: str, value: Any, along_x: bool) -> Quantity:
        if isinstance(value, RandomField):
            count = SmoothField.coefficient_count(value.correlation_length)
            inputs = tuple(f"{key}.c{index}" for index in range(count))
            for coefficient in inputs:
                self._draw(coefficient, Uniform(dist="uniform", low=value.low, high=value.high))
                self.problem.groups[coefficient] = key
            return SmoothField(inputs, value.correlation_length, value.low, value.high)
        if isinstance(value, ProfileFile):
            return self.tables.profile(key, value)
        return self._scalar(name, value, along_x)

    def _bind_section(
        self, prefix: str, section: Section, raw: dict[str, Any], places: _Places = _BOTH_ENDS
    ) -> None:
        for name, info in type(section).model_fields.items():
            shape = next((item for item in info.metadata if isinstance(item, Shape)), None)
            sign = next((item for item in info.metadata if isinstance(item, Sign)), None)
            key, value = f"{prefix}.{name}", getattr(section, name)
            if shape is None or value is None:
                continue
            written = raw.get(name, info.default)
            if prefix == "plant" and name in _HEATS:
                self._bind_heats(key, value, written)
            elif name == "actuator_lag":
                self._bind_pair(key, value, written, sign, self._loops_of_lag())
            elif shape is Shape.PAIR:
                self._bind_pair(key, value, written, sign, places)
            elif TIMED_KEYS.fullmatch(key) and "t" in names_in(value) - self.named.keys():
                self._bind_course(key, value, written)
            else:
                with blaming(key, written):
                    quantity = self._quantity(key, key, value, shape is Shape.PROFILE)
                self.problem.quantities[key] = quantity
                self.problem.written[key] = key, written, sign

    def _loops_of_lag(self) -> _Places:
        return _loops(self.problem.spec.loops, "a lag belongs to a loop, and the campaign")

    def _bind_pair(
        self, key: str, value: Any, written: Any, sign: Sign | None, places: _Places
    ) -> None:
        if isinstance(value, list) and len(value) != len(places.numbers):
            with blaming(key, written):
                raise InputError(places.remedy)
        for index, number in enumerate(places.numbers):
            full_key, (own_key, own_written, own) = f"{key}.{number}", (key, written, value)
            if isinstance(value, list):
                own_key, own_written, own = f"{key}.{index}", written[index], value[index]
            with blaming(own_key, own_written):
                name = full_key if places.is_numbered else key
                self.problem.quantities[full_key] = self._scalar(name, own, along_x=False)
            self.problem.written[full_key] = own_key, own_written, sign

    def _bind_course(self, key: str, value: Expression, written: Any) -> None:
        with blaming(key, written):
            at_end = {"t": constant(self.problem.spec.solver.duration)}
            self.problem.quantities[key] = self._scalar(key, value.substitute(at_end), False)
        self.problem.courses[key] = value.substitute(self.named | {"t": variable(TIME)})
        self.problem.written[key] = key, written, None

    def _bind_heats(self, key: str, value: Any, written: Any) -> None:
        if key == HEAT:
            self._bind_heat(key, value, (key, written))
        elif not isinstance(value, list):
            for own in END_HEATS:
                self._bind_heat(own, value, (key, written))
        elif len(value) != len(END_HEATS):
            with blaming(key, written):
                raise InputError(_BOTH_ENDS.remedy)
        else:
            for own, formula, text in zip(END_HEATS, value, written, strict=True):
                self._bind_heat(own, formula, (own, text))

    def _bind_heat(self, key: str, value: Any, as_written: tuple[str, Any]) -> None:
        """A parameter keeps its meaning, even if it is called z or t."""
        problem, signals = self.problem, {"z": variable(STATE), "t": variable(TIME)}
        problem.written[key] = *as_written, None
        with blaming(*as_written):
            if isinstance(value, Distribution):
                problem.heats[key] = self._draw(key, value)
                return
            self._scalar(key, value.substitute(dict.fromkeys(signals, constant(1))), key == HEAT)
            formula, profiles = split_off_profiles(value.substitute(signals | self.named))
        if formula.names or formula.constant:
            problem.heats[key] = formula
        for own, profile in profiles.items():
            problem.quantities[own] = profile
        for hidden in sorted(value.names & signals.keys() & self.named.keys()):
            problem.doubts.append(
                f"{as_written[0]}: {hidden} is the campaign's parameter here. If you mean the "
                f"{'state' if hidden == 'z' else 'time'}, rename the parameter."
            )

    def _bind_law(self, name: str, controller: LawControllerKeys, loops: _Places) -> None:
        """The constants go under `law.NAME`, since one that is called k is not the paper's k."""
        problem, key, law = self.problem, f"controller.{name}", self.problem.spec.law_of(name)
        assert law
        raw, extras = problem.data["controller"][name], controller.__pydantic_extra__
        signals = law_signals(controller.loops, problem.spec.named_disturbances)
        controller.check_against(law, key, raw, signals)
        is_signal = SETPOINT in {*law.constants} - {*raw, *law.defaults}
        if is_signal and controller.law in problem.spec.law and not problem.spec.setpoint:
            problem.doubts.append(
                f"{key}: the law {controller.law} uses {SETPOINT}, which is 0 without any "
                "[[setpoint]]. If you mean a constant, give it in the controller."
            )
        for constant_name in law.constants:
            own = f"{key}.{constant_name}"
            if constant_name in extras:
                self._bind_pair(own, extras[constant_name], raw[constant_name], None, loops)
            for loop in loops.numbers:
                moved = f"law.{name}.{constant_name}.{loop}"
                if constant_name in extras:
                    problem.quantities[moved] = problem.quantities.pop(f"{own}.{loop}")
                    problem.written[moved] = problem.written.pop(f"{own}.{loop}")
                elif constant_name in raw:
                    shared = problem.quantities.get(f"{own}.{loop}") or problem.quantities[own]
                    problem.quantities[moved] = shared
                elif constant_name in law.defaults:
                    problem.quantities[moved] = constant(law.defaults[constant_name])

    def _bind_metric(self, name: str, metric: OwnMetric, raw: dict[str, Any]) -> None:
        """A parameter keeps its meaning, even if a signal has its name."""
        key, known = f"metric.{name}", _signals(self.problem.spec) | self.named
        self._bind_section(key, metric, raw)
        with blaming(f"{key}.of", raw.get("of")):
            unknown = metric.of.names - known.keys()
            if unknown:
                raise _undefined(min(unknown), key, [n for n in known if n.isidentifier()])
            self.problem.formulas[name] = metric.of.substitute(known)
        for hidden in sorted(
            metric.of.names & self.named.keys() & _signals(self.problem.spec).keys()
        ):
            self.problem.doubts.append(
                f"{key}.of: {hidden} is the campaign's parameter here, and not the signal of that "
                "name. If you mean the signal, rename the parameter."
            )

    def _bind_term(self, prefix: str, term: Any, raw: dict[str, Any]) -> None:
        places = _places_of_term(self.problem.spec, prefix, term)
        self._bind_section(prefix, term, raw, places)
        if isinstance(term, RecordedKeys) and term.points:
            with blaming(f"{prefix}.points", raw["points"]):
                self.tables.schedule(prefix, term.points, term.time_unit)
        elif isinstance(term, RecordedKeys):
            with blaming(f"{prefix}.table", term.table):
                self.tables.record(prefix, term)
        for end in places.numbers if term.has_seed else ():
            name = f"{prefix}.seed.{end}" if places.is_numbered else f"{prefix}.seed"
            seed = self._draw(name, Uniform(dist="uniform", low=0, high=1))
            self.problem.quantities[f"{prefix}.seed.{end}"] = seed

    def _bind_set_up(self, prefix: str, experiment: Experiment, raw: dict[str, Any]) -> None:
        given = {f"sensors.{n}": (x, raw["sensors"][n]) for n, x in experiment.sensors.items()}
        if experiment.ambient is not None and not experiment.ambient_column:
            given["ambient"] = experiment.ambient, raw["ambient"]
        for name, (value, written) in given.items():
            key = f"{prefix}.{name}"
            with blaming(key, written):
                self.problem.set_ups[key] = self._scalar(key, value, along_x=False)

    def _bind_beam(self, section: Beam) -> None:
        problem = self.problem
        self._bind_section("beam", section, problem.data["beam"])
        true = self._expressions_under("beam.")
        medians = {name: np.median(values) for name, values in problem.columns.items()}
        medians |= {name: d.quantile(np.array([0.5]))[0] for name, d in problem.drawn.items()}
        at_median = {name: constant(float(value)) for name, value in medians.items()}
        nominal = {
            key: value if key.startswith("target") else value.substitute(at_median)
            for key, value in true.items()
        }
        if section.nominal:
            self._bind_section("beam.nominal", section.nominal, problem.data["beam"]["nominal"])
            nominal |= self._expressions_under("beam.nominal.")
        problem.quantities |= beam.derived_quantities(true, nominal)

    def _expressions_under(self, prefix: str) -> dict[str, Expression]:
        keys = [key for key in self.problem.quantities if key.startswith(prefix)]
        return {key.removeprefix(prefix): self.problem.expression(key) for key in keys}

"""Inputs and metrics in a reader's words, with their units."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Any

from robust_asmc.campaign.controllers import PaperControllerKeys, PaperGains
from robust_asmc.campaign.disturbances import KINDS
from robust_asmc.campaign.instruments import (
    END_NAMES,
    ActuatorKeys,
    SensorKeys,
    most_loops,
    wiring_of,
)
from robust_asmc.campaign.own_metrics import OwnMetric, own_outputs
from robust_asmc.campaign.schema import Beam, Plant
from robust_asmc.campaign.validation import Section
from robust_asmc.campaign.values import KeyLabel
from robust_asmc.campaign.varying import UNCERTAINTY
from robust_asmc.metrics import Metric
from robust_asmc.outputs import MIXED_UNITS, OUTPUTS, Output, Unit, Units, units_of
from robust_asmc.words.points import Varied, bracketed
from robust_asmc.words.voice import Voice

if TYPE_CHECKING:
    import xarray as xr

ENDS = ("left end", "right end")
_ORDINALS = (
    *("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"),
    *("tenth", "eleventh", "twelfth", "thirteenth", "fourteenth", "fifteenth", "sixteenth"),
)
MEAN = "mean of "
_OWN = {
    UNCERTAINTY: ("uncertainty factor", ""),
    "solver.duration": ("duration of the run", "s"),
    "solver.follow_for": ("longest time that a plant is followed", "s"),
    "solver.dt": ("time step", "s"),
    "solver.cells": ("number of cells", ""),
    "record.tail": ("tail's share of the run", ""),
}


def _labels_in(*sections: type[Section]) -> dict[str, KeyLabel]:
    fields = (field for section in sections for field in section.model_fields.items())
    return {
        key: item for key, info in fields for item in info.metadata if isinstance(item, KeyLabel)
    }


_KEYS = _labels_in(OwnMetric, SensorKeys, ActuatorKeys, Plant, Beam, *KINDS.values())
_KEYS["seed"] = KeyLabel("noise pattern")
_CONTROLLER_KEYS = _labels_in(PaperControllerKeys)
_SOURCE_AMPLITUDE = KeyLabel("amplitude", "units of z per s", "W/m")
_SETPOINT_AMPLITUDE = KeyLabel("amplitude", beam_unit="K")
_PATTERNS = {
    "K": "{z}",
    "A K": "{u}",
    "W": "{u}",
    "A": "{u}/{z}",
    "A/s": "{u}/({z} s)",
    "W/m": "{z}/s",
}
"""What a key's unit in a beam amounts to in a plant that labels z and u."""
_IN_A_MATERIAL = {
    "length": "m",
    "velocity": "m/s",
    "initial": "{z}",
    "a": "{u}/{z}",
    "end_capacity": "J/{z}",
    "heat": "{u}/m³",
    "end_heat": "{u}",
}
_TERM_WORDS = {"disturbance": "disturbance", "setpoint": "set-point"}

_DOTTED = re.compile(
    r"(?P<section>plant|beam\.nominal|beam|sensor|(?P<signal>disturbance|setpoint)\.(?P<term>\d+)"
    r"|(?P<named>(?:sensor|actuator|metric)\.\w+)"
    r"|controller\.(?P<controller>.+?))\.(?P<key>[^\W\d]\w*)"
    r"(?:\.(?P<end>\d+)|\.-1|\.c(?P<coefficient>\d+))?"
)


class Labels:
    """Names for a campaign's dotted keys. Without the campaign, they hold for any campaign."""

    def __init__(self, campaign: dict[str, Any] | None = None) -> None:
        self._campaign = campaign or {}

    def _known(self, parts: re.Match[str]) -> KeyLabel:
        key, controller = (
            parts["key"],
            self._campaign.get("controller", {}).get(parts["controller"]),
        )
        if key in PaperGains.model_fields and "law" in (controller or ()):
            return KeyLabel(key)  # A constant of another law, which only shares the name.
        if key == "amplitude" and parts["signal"] == "setpoint":
            return _SETPOINT_AMPLITUDE
        if key == "amplitude" and "profile" in self._term(parts):
            return _SOURCE_AMPLITUDE
        return (_CONTROLLER_KEYS if parts["controller"] else _KEYS).get(key, KeyLabel(key))

    def _term(self, parts: re.Match[str]) -> dict[str, Any]:
        terms = self._campaign.get(parts["signal"], [])
        return dict(terms[int(parts["term"])]) if terms and parts["term"] else {}

    def words(self, key: str) -> str:
        """Without the end, the term or the controller that it belongs to."""
        parts = _DOTTED.fullmatch(key)
        return self._known(parts).words if parts else key

    def unit(self, key: str) -> str:
        parts = _DOTTED.fullmatch(key.removeprefix(MEAN))
        if not parts:
            return ""
        known, units = self._known(parts), units_of(self._campaign)
        pattern = _PATTERNS.get(known.beam_unit, "")
        if "conductivity" in self._campaign.get("plant", ()):
            if parts["section"] == "plant" and parts["key"] in _IN_A_MATERIAL:
                return _IN_A_MATERIAL[parts["key"]].format(z=units.z, u=units.u)
            pattern = "{u}" if known is _SOURCE_AMPLITUDE else pattern
        unit = Unit(known.unit, known.beam_unit, pattern=pattern)
        if units.is_beam and not parts["controller"]:
            units = Units(is_beam=True)  # Only a controller's input can be an actuator's.
        return unit.text(units)

    def name(self, key: str, before_end: str = ", ") -> str:
        """As "amplitude, right end". A named parameter keeps its name."""
        if key.startswith(MEAN):
            return f"mean {self.name(key.removeprefix(MEAN), before_end)}"
        own = re.fullmatch(r"experiment\.(\d+)\.(?:ambient|sensors\.(.+))", key)
        if own:
            return f"{f'position of {own[2]}' if own[2] else 'ambient'} in experiment {own[1]}"
        table = re.fullmatch(r"(disturbance|setpoint|experiment)\.(\d+)", key)
        if table:
            if table[1] == "experiment":
                return f"Experiment {table[2]}"
            return f"{_TERM_WORDS[table[1]]} {int(table[2]) + 1}"
        parts = _DOTTED.fullmatch(key)
        if not parts:
            return key
        words, end = self.words(key), parts["end"]
        if parts["term"]:
            if len(self._campaign.get(parts["signal"], ())) != 1:
                words += f" of {self.name(parts['section'])}"
            elif parts["signal"] == "setpoint":
                words += " of the set-point"
            end = self._term(parts).get("end", end)
        elif parts["named"]:
            words += f" of the {parts['named'].replace('.', ' ')}"
        elif parts["controller"] and len(self._campaign.get("controller", ())) != 1:
            words += f" of {parts['controller']}"
        elif parts["section"] in ("sensor", "beam.nominal"):
            words = f"{parts['section'].removeprefix('beam.')} {words}"
        if parts["coefficient"]:
            return f"{words}, coefficient {parts['coefficient']}"
        if end is None:
            return words
        is_loop = (
            parts["signal"] == "setpoint" or parts["controller"] or parts["key"] == "actuator_lag"
        )
        if not is_loop:
            return f"{words}{before_end}{ENDS[int(end)]}"
        return f"{words}{before_end}{self.loop(int(end))}" if self.loops > 1 else words

    @property
    def loops(self) -> int:
        return most_loops(self._campaign)

    @property
    def loops_are_ends(self) -> bool:
        controllers = self._campaign.get("controller", {}).values()
        wirings = (names for keys in controllers for names in wiring_of(keys).values())
        return all(names == [*END_NAMES[: len(names)]] for names in wirings) and self.loops == 2

    def loop(self, number: int) -> str:
        """What to call it, after "the"."""
        if self.loops_are_ends and number < len(ENDS):
            return ENDS[number]
        return f"{_ORDINALS[number]} loop" if self.loops > 1 else "loop"

    def running_name(self, key: str) -> str:
        """As it stands within a sentence: "amplitude at the right end"."""
        return self.name(key, " at the ")

    def metric_unit(self, metric: str) -> str:
        unit = (Metric.built_in(metric) or Metric.named(metric, self._own_outputs)).output.unit
        units = units_of(self._campaign)
        if units.is_beam or unit.labelled(units):
            return _readable(unit.text(units))
        return unit.words or _readable(unit.stored)

    @cached_property
    def _own_outputs(self) -> dict[str, Output]:
        return own_outputs(self._campaign)

    def limit_unit(self, requirement: int) -> str:
        stated = self._campaign["requirement"][requirement]
        return self.metric_unit(stated.get("metric", "ultimate_bound"))

    def metric_name(self, metric: str) -> str:
        name, _, loop = metric.partition(".")
        place = (
            f" {'at' if self.loops_are_ends else 'in'} the {self.loop(int(loop))}" if loop else ""
        )
        return name.replace("_", " ") + place

    def metric_label(self, metric: str) -> str:
        return bracketed(self.metric_name(metric), self.metric_unit(metric))

    def with_unit(self, key: str) -> str:
        return bracketed(self.name(key), self.unit(key))

    def varied(self, key: str) -> Varied:
        if key in _OWN:
            return Varied(key, *_OWN[key])
        parts = re.fullmatch(r"requirement\.(\d+)\.(\w+)", key)
        if parts:
            number, field = int(parts[1]), parts[2]
            unit = self.limit_unit(number) if field in ("limit", "at_least") else ""
            field = "limit" if field == "at_least" else field
            return Varied(key, f"{field} of requirement {number + 1}", unit)
        name = re.sub(r"^parameters\.", "parameter ", self.running_name(key))
        if key.startswith("disturbance.") and "disturbance" not in name:
            name = f"disturbance's {name}"
        return Varied(key, re.sub(r"^solver\.", "solver's ", name), self.unit(key))


def _readable(units: str) -> str:
    return (
        "" if units == "1" else re.sub(r"(?<=[a-zA-Z)])2(?!\w)", "²", units.replace("degC", "°C"))
    )


def unit_of(variable: "xr.DataArray") -> str:
    """Empty if it has none, or none that is known."""
    return _readable(str(variable.attrs.get("units", variable.attrs.get(MIXED_UNITS, "1"))))


class Words(Voice):
    """For a reader who has never seen the campaign."""

    infinity = "infinite"

    def __init__(self, labels: Labels) -> None:
        self.labels = labels

    def either(self, by_keys: str, in_words: str) -> str:
        return in_words

    def key(self, key: str) -> str:
        return self.labels.running_name(key)

    def output(self, name: str) -> str:
        if name in OUTPUTS and not OUTPUTS[name].is_metric:
            return OUTPUTS[name].words or name.replace("_", " ")
        return self.labels.metric_name(name)

    def measured(self, number: str, metric: str) -> str:
        return f"{number} {self.labels.metric_unit(metric)}".rstrip()

    def varied(self, key: str) -> Varied:
        return self.labels.varied(key)

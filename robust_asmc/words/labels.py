"""Inputs and metrics in a reader's words, with their units."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from robust_asmc.campaign.controllers import PAPER_GAINS
from robust_asmc.campaign.varying import UNCERTAINTY, Label, label_text
from robust_asmc.metrics import Metric

ENDS = ("left end", "right end")
MEAN = "mean of "
_OWN = {
    UNCERTAINTY: ("uncertainty factor", ""),
    "solver.duration": ("duration of the run", "s"),
    "solver.dt": ("time step", "s"),
    "solver.cells": ("number of cells", ""),
    "record.tail": ("tail's share of the run", ""),
}


class _Key(NamedTuple):
    words: str
    unit: str = ""
    beam_unit: str = ""


_KEYS = {
    "diffusion": _Key("diffusion θ"),
    "reaction": _Key("reaction λ", "1/s"),
    "initial": _Key("initial state"),
    "a": _Key("boundary coefficient a"),
    "b": _Key("boundary coefficient b"),
    "length": _Key("length", beam_unit="m"),
    "actuator_lag": _Key("actuator lag τ", "s"),
    "ambient": _Key("ambient temperature", "°C"),
    "target": _Key("target temperature", "°C"),
    "thickness": _Key("thickness", "m"),
    "width": _Key("width", "m"),
    "conductivity": _Key("thermal conductivity", "W/(m K)"),
    "density": _Key("density", "kg/m³"),
    "specific_heat": _Key("specific heat", "J/(kg K)"),
    "heat_transfer": _Key("heat transfer to the air", "W/(m² K)"),
    "module_length": _Key("module length", "m"),
    "thermal_resistance": _Key("thermal resistance", "K/W"),
    "seebeck": _Key("Seebeck coefficient", "V/K"),
    "electrical_resistance": _Key("electrical resistance", "Ω"),
    "end_heat_capacity": _Key("end heat capacity", "J/K"),
    "current_limit": _Key("current limit", "A"),
    "amplitude": _Key("amplitude", beam_unit="W"),
    "frequency": _Key("frequency", "Hz"),
    "final_frequency": _Key("final frequency", "Hz"),
    "bandwidth": _Key("bandwidth", "Hz"),
    "phase": _Key("phase", "rad"),
    "start": _Key("start time", "s"),
    "stop": _Key("stop time", "s"),
    "seed": _Key("noise pattern"),
}
_SOURCE_AMPLITUDE = _Key("amplitude", "units of z per s", "W/m")
_CONTROLLER_KEYS = {
    "k": _Key("proportional gain k", beam_unit="A"),
    "gamma": _Key("adaptation rate γ", beam_unit="A/s"),
    "alpha": _Key("leak α", "1/s"),
    "initial_gain": _Key("initial switching gain", beam_unit="A K"),
    "dead_zone": _Key("dead zone", beam_unit="K"),
    "start": _Key("start of control", "s"),
    "adapt_start": _Key("start of adaptation", "s"),
    "saturation": _Key("largest |u|", beam_unit="A K"),
    "min_input": _Key("least input", beam_unit="A K"),
    "max_input": _Key("greatest input", beam_unit="A K"),
    "sample_time": _Key("sample time", "s"),
    "sensor_noise": _Key("sensor noise", beam_unit="K"),
    "quantisation": _Key("quantisation step", beam_unit="K"),
    "delay": _Key("sensor delay", "s"),
}
_DOTTED = re.compile(
    r"(?P<section>plant|beam\.nominal|beam|sensor|disturbance\.(?P<term>\d+)"
    r"|controller\.(?P<controller>.+?))\.(?P<key>[^\W\d]\w*)"
    r"(?:\.(?P<end>[01])|\.2|\.c(?P<coefficient>\d+))?"
)
# Results do not know the units of a general plant's z and u.
_OWN_UNITS = {
    "control_effort": "units of u² × s",
    "saturated_share": "",
    **dict.fromkeys(("final_gain", "peak_gain"), "units of u"),
    **dict.fromkeys(("chatter_energy", "measured_chatter_energy"), "units of z²"),
}


class Labels:
    """Names for a campaign's dotted keys. Without the campaign, they hold for any campaign."""

    def __init__(self, campaign: dict[str, Any] | None = None) -> None:
        self._campaign = campaign or {}

    def _known(self, parts: re.Match[str]) -> _Key:
        key, controller = (
            parts["key"],
            self._campaign.get("controller", {}).get(parts["controller"]),
        )
        if key in PAPER_GAINS and "law" in (controller or ()):
            return _Key(key)  # A constant of another law, which only shares the name.
        if key == "amplitude" and "profile" in self._term(parts):
            return _SOURCE_AMPLITUDE
        return (_CONTROLLER_KEYS if parts["controller"] else _KEYS).get(key, _Key(key))

    def _term(self, parts: re.Match[str]) -> dict[str, Any]:
        terms = self._campaign.get("disturbance", [])
        return dict(terms[int(parts["term"])]) if terms and parts["term"] else {}

    def words(self, key: str) -> str:
        """Without the end, the term or the controller that it belongs to."""
        parts = _DOTTED.fullmatch(key)
        return self._known(parts).words if parts else key

    def unit(self, key: str) -> str:
        if not (parts := _DOTTED.fullmatch(key.removeprefix(MEAN))):
            return ""
        known = self._known(parts)
        return ("beam" in self._campaign and known.beam_unit) or known.unit

    def name(self, key: str) -> str:
        """As "amplitude, right end". A named parameter keeps its name."""
        if key.startswith(MEAN):
            return f"mean {self.name(key.removeprefix(MEAN))}"
        if not (parts := _DOTTED.fullmatch(key)):
            return key
        words, end = self.words(key), parts["end"]
        if parts["term"]:
            if len(self._campaign.get("disturbance", ())) != 1:
                words += f" of disturbance {int(parts['term']) + 1}"
            end = self._term(parts).get("end", end)
        elif parts["controller"] and len(self._campaign.get("controller", ())) != 1:
            words += f" of {parts['controller']}"
        elif parts["section"] in ("sensor", "beam.nominal"):
            words = f"{parts['section'].removeprefix('beam.')} {words}"
        if parts["coefficient"]:
            return f"{words}, coefficient {parts['coefficient']}"
        return words if end is None else f"{words}, {ENDS[int(end)]}"

    def within(self, sentence: str) -> str:
        """The sentence, with names in place of its keys."""
        sentence = re.sub(r"\bdisturbance\.(\d+)\b(?!\.\w)", _numbered_term, sentence)
        controllers = [f"controller.{name}" for name in self._campaign.get("controller", ())]
        sections = "|".join(map(re.escape, ["plant", "beam", "disturbance", *controllers]))
        key = rf"(?:{MEAN})?\b(?:{sections})(?:\.\w+)+"
        return re.sub(key, lambda found: self._running_name(found[0]), sentence)

    def _running_name(self, key: str) -> str:
        return re.sub(", (left|right) end$", r" at the \1 end", self.name(key))

    def with_unit(self, key: str) -> str:
        return bracketed(self.name(key), self.unit(key))


def _numbered_term(found: re.Match[str]) -> str:
    return f"disturbance {int(found[1]) + 1}"


def bracketed(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def unit_of(variable: xr.DataArray) -> str:
    """Empty if it has none, or none that is known."""
    units = str(variable.attrs.get("units", "1")).replace("degC", "°C").replace("2", "²")
    return "" if units == "1" else units


def metric_name(metric: str) -> str:
    name, end = Metric.named(metric)
    return name.replace("_", " ") + ("" if end is None else f" at the {ENDS[end]}")


def metric_unit(results: xr.Dataset, metric: str) -> str:
    name = Metric.named(metric).name
    if unit_of(results["ultimate_bound"]):
        return unit_of(results[name])
    return _OWN_UNITS.get(name, unit_of(results[name]) or "units of z")


@dataclass(frozen=True)
class Varied:
    key: str
    name: str
    unit: str

    @classmethod
    def of(cls, key: str, labels: Labels) -> "Varied":
        if key in _OWN:
            return cls(key, *_OWN[key])
        if parts := re.fullmatch(r"requirement\.(\d+)\.(\w+)", key):
            return cls(key, f"{parts[2]} of requirement {int(parts[1]) + 1}", "")
        name = re.sub(r"^parameters\.", "parameter ", labels.name(key))
        if key.startswith("disturbance.") and "disturbance" not in name:
            name = f"disturbance's {name}"
        name = re.sub(", (left|right) end$", r" at the \1 end", name)
        return cls(key, re.sub(r"^solver\.", "solver's ", name), labels.unit(key))

    @property
    def label(self) -> str:
        return bracketed(self.name, self.unit)

    def amount(self, value: Label) -> str:
        return f"{label_text(value)} {self.unit}".rstrip()

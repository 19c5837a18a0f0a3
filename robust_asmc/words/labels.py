"""Inputs and metrics in a reader's words, with their units."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from robust_asmc.campaign.controllers import PaperController, PaperGains
from robust_asmc.campaign.disturbances import KINDS
from robust_asmc.campaign.schema import Beam, Plant
from robust_asmc.campaign.validation import Section
from robust_asmc.campaign.values import KeyLabel
from robust_asmc.campaign.varying import UNCERTAINTY, Label, label_text
from robust_asmc.metrics import Metric

if TYPE_CHECKING:
    import xarray as xr

ENDS = ("left end", "right end")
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


_KEYS = _labels_in(Plant, Beam, *KINDS.values()) | {"seed": KeyLabel("noise pattern")}
_CONTROLLER_KEYS = _labels_in(PaperController)
_SOURCE_AMPLITUDE = KeyLabel("amplitude", "units of z per s", "W/m")

_DOTTED = re.compile(
    r"(?P<section>plant|beam\.nominal|beam|sensor|disturbance\.(?P<term>\d+)"
    r"|controller\.(?P<controller>.+?))\.(?P<key>[^\W\d]\w*)"
    r"(?:\.(?P<end>[01])|\.2|\.c(?P<coefficient>\d+))?"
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
        if key == "amplitude" and "profile" in self._term(parts):
            return _SOURCE_AMPLITUDE
        return (_CONTROLLER_KEYS if parts["controller"] else _KEYS).get(key, KeyLabel(key))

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

    def name(self, key: str, before_end: str = ", ") -> str:
        """As "amplitude, right end". A named parameter keeps its name."""
        if key.startswith(MEAN):
            return f"mean {self.name(key.removeprefix(MEAN), before_end)}"
        if table := re.fullmatch(r"(disturbance|experiment)\.(\d+)", key):
            return (
                f"disturbance {int(table[2]) + 1}"
                if table[1] == "disturbance"
                else f"Experiment {table[2]}"
            )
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
        return words if end is None else f"{words}{before_end}{ENDS[int(end)]}"

    def running_name(self, key: str) -> str:
        """As it stands within a sentence: "amplitude at the right end"."""
        return self.name(key, " at the ")

    def metric_unit(self, metric: str) -> str:
        unit = Metric.named(metric).output.unit
        if "beam" in self._campaign:
            return _readable(unit.beam or unit.stored)
        return unit.words or _readable(unit.stored)

    def limit_unit(self, requirement: int) -> str:
        stated = self._campaign["requirement"][requirement]
        return self.metric_unit(stated.get("metric", "ultimate_bound"))

    def metric_label(self, metric: str) -> str:
        return bracketed(metric_name(metric), self.metric_unit(metric))

    def with_unit(self, key: str) -> str:
        return bracketed(self.name(key), self.unit(key))


def bracketed(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def _readable(units: str) -> str:
    return "" if units == "1" else units.replace("degC", "°C").replace("2", "²")


def unit_of(variable: "xr.DataArray") -> str:
    """Empty if it has none, or none that is known."""
    return _readable(str(variable.attrs.get("units", "1")))


def metric_name(metric: str) -> str:
    name, end = Metric.named(metric)
    return name.replace("_", " ") + ("" if end is None else f" at the {ENDS[end]}")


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
            unit = labels.limit_unit(int(parts[1])) * (parts[2] == "limit")
            return cls(key, f"{parts[2]} of requirement {int(parts[1]) + 1}", unit)
        name = re.sub(r"^parameters\.", "parameter ", labels.running_name(key))
        if key.startswith("disturbance.") and "disturbance" not in name:
            name = f"disturbance's {name}"
        return cls(key, re.sub(r"^solver\.", "solver's ", name), labels.unit(key))

    @property
    def label(self) -> str:
        return bracketed(self.name, self.unit)

    def amount(self, value: Label) -> str:
        return f"{label_text(value)} {self.unit}".rstrip()

"""A key that a sweep or a margin varies, in a reader's words."""

import re
from dataclasses import dataclass

from robust_asmc.analysis.labels import Labels, bracketed
from robust_asmc.campaign.stretching import UNCERTAINTY
from robust_asmc.campaign.varying import Label, label_text

_OWN = {
    UNCERTAINTY: ("uncertainty factor", ""),
    "solver.duration": ("duration of the run", "s"),
    "solver.dt": ("time step", "s"),
    "solver.cells": ("number of cells", ""),
    "record.tail": ("tail's share of the run", ""),
}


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

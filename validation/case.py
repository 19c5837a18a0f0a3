"""A one-plant campaign as plain data, with its tables."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Keys = dict[str, Any]


def _terms(data: Keys) -> list[Keys]:
    return [*data.get("disturbance", []), *data.get("setpoint", [])]


@dataclass(frozen=True)
class Case:
    data: Keys
    tables: dict[str, Floats] = field(default_factory=dict)
    """By file name, shaped (row, 2)."""
    traits: tuple[str, ...] = ()

    def toml(self) -> str:
        return tomli_w.dumps(self.data)

    def csv(self, name: str) -> str:
        recorded = any(term.get("table") == name for term in _terms(self.data))
        rows = [f"{place!r},{value!r}\n" for place, value in self.tables[name].tolist()]
        return "".join(["time,value\n" if recorded else "x,value\n", *rows])

    def write(self, folder: Path) -> Path:
        """Write the campaign file and its tables, and return the former's path."""
        folder.mkdir(parents=True, exist_ok=True)
        for name in self.tables:
            (folder / name).write_text(self.csv(name))
        path = folder / "campaign.toml"
        path.write_text(self.toml())
        return path

    @staticmethod
    def read(path: Path) -> "Case":
        """A trusted campaign file without distributions, whose tables have two plain columns."""
        data = tomllib.loads(path.read_text())
        entries = [*data.get("plant", {}).values(), *_terms(data)]
        names = [e["table"] for e in entries if isinstance(e, dict) and "table" in e]
        return Case(
            data, {n: np.loadtxt(path.parent / n, delimiter=",", skiprows=1) for n in names}
        )

"""The product at its default settings, against the reference on every output."""

import math
import tempfile
import time
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import robust_asmc as ra
from validation.cache import reference_for
from validation.case import Case
from validation.floors import yardstick
from validation.generator.campaigns import generate
from validation.generator.rigs import with_rig
from validation.reference.solve import Reference

TOLERANCE = 0.02
_SETTINGS = ("scheme", "mesh", "cells", "dt", "steps", "tolerance")


@dataclass
class Judgement:
    number: int
    traits: tuple[str, ...]
    reference: Reference
    outputs: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    refusal: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    brackets: tuple[str, ...] = ()
    """The metrics whose range is wide by design."""

    @property
    def errors(self) -> dict[str, float]:
        return {name: error(name, value, self.reference) for name, value in self.outputs.items()}

    @property
    def faults(self) -> dict[str, float]:
        return {name: size for name, size in self.errors.items() if abs(size) > TOLERANCE}

    @property
    def verdict(self) -> str:
        if self.refusal:
            return "refused"
        return "warned" if self.warnings else "silently off" if self.faults else "right"

    def __str__(self) -> str:
        settings = ", ".join(
            f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"
            for key, value in self.settings.items()
        )
        lines = [f"{self.number}: {self.verdict} ({', '.join(self.traits)})"]
        lines += [self.refusal or f"{settings}; {self.seconds:.2f} s", *self.warnings]
        for name, size in self.faults.items():
            value, low, high = self.reference.outputs[name]
            lines.append(
                f"{name} {size:+.1%}: {self.outputs[name]:.5g} for {value:.5g} "
                f"({low:.5g} to {high:.5g})"
            )
        return "\n    ".join(lines)


def error(name: str, value: float, reference: Reference) -> float:
    """The signed, relative distance from the range that the reference allows."""
    true, low, high = reference.outputs[name]
    if value == true or (math.isnan(value) and math.isnan(true)) or high - low == math.inf:
        return 0.0
    if not (math.isfinite(value) and math.isfinite(true)):
        return math.inf
    nothing_moved = reference.outputs["peak_norm"].value < yardstick("peak_norm", reference)
    if name == "settling_time" and nothing_moved:
        return 0.0
    return (value - min(max(value, low), high)) / yardstick(name, reference)


def undetermined(reference: Reference, brackets: Collection[str] = ()) -> list[str]:
    """The outputs that the reference cannot give to the tolerance, save brackets by design."""
    return [
        name
        for name, (value, low, high) in reference.outputs.items()
        if name not in ("settling_time", *brackets)
        and (
            high - low == math.inf
            or max(high - value, value - low) > TOLERANCE * yardstick(name, reference)
        )
    ]


def campaign(number: int, rigs: bool = False) -> Case:
    return with_rig(generate(number), number) if rigs else generate(number)


def judge(
    number: int,
    solver: Mapping[str, Any] | None = None,
    cache: Path | None = None,
    rigs: bool = False,
) -> Judgement:
    """Run generated campaign `number`, with any `solver` settings added, and compare."""
    case = campaign(number, rigs)
    return compare(number, case, reference_for(case, cache), solver)


def compare(
    number: int, case: Case, reference: Reference, solver: Mapping[str, Any] | None = None
) -> Judgement:
    judgement = Judgement(number, case.traits, reference)
    asked = Case(case.data | {"solver": case.data["solver"] | dict(solver or {})}, case.tables)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ra.AccuracyWarning)
        path, begun = asked.write(Path(folder)), time.perf_counter()
        try:
            results = ra.run(ra.load_campaign(path), workers=1)
        except (ra.InputError, ra.RunError) as refusal:
            judgement.refusal = str(refusal).removeprefix(f"{path}: ")
            return judgement
        judgement.seconds = time.perf_counter() - begun
    judgement.warnings = [
        str(warning.message)
        for warning in caught
        if issubclass(warning.category, ra.AccuracyWarning)
    ]
    judgement.settings = {key: results.attrs[key] for key in _SETTINGS if key in results.attrs}
    for name in judgement.reference.outputs:
        variable, _, end = name.partition(".")
        judgement.outputs[name] = float(results[variable].values.flat[int(end or 0)])
    return judgement

"""The solver's settings: all that fixes the numbers of a run, besides the campaign."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from robust_asmc.model.mesh import Guide, Mesh, make_mesh

PLAIN, GRADED, EXACT_LAG, LONG_STEPS, EXACT_TIME = range(1, 6)
"""Revisions of the numerics. Results of format 1 have equal steps, and read ψ and the profiles at
single points; they are replayed and extended in that way. Those of format 2 take a sampled
controller's lag by its mean over each step. Since `LONG_STEPS`, continuous control in modes also
finds the norm's peaks between steps, and shortens its last steps. Since `EXACT_TIME`, the t that a
law reads is the number that its author would write."""


@dataclass(frozen=True)
class Settings:
    scheme: str
    mesh: str
    cells: int
    dts: Mapping[str, float]
    """Each controller's step. It divides the sample time, or else the duration."""
    duration: float
    revision: int = PLAIN
    guide: Guide = ((), ())
    """For the fitted mesh."""
    grading: int = 0
    """After a jump, a step is at most the time since then over this number."""
    onset: float = 0.0
    """The time scale of the first transient under continuous control; 0 if there is none."""
    shifts: int = 0
    """Under the reduced scheme, each end has this many states."""
    fastest: float = 0.0
    """The largest of those shifts."""

    @property
    def dt(self) -> float:
        return min(self.dts.values())

    @property
    def steps(self) -> int:
        """Without the graded ones."""
        return parts(self.duration, self.dt)

    def make_mesh(self) -> Mesh:
        return make_mesh(self.mesh, self.cells, self.guide)


def parts(span: float, longest: float) -> int:
    """The fewest equal parts of `span` that are no longer than `longest`, but for rounding."""
    ratio = span / longest
    return max(1, math.ceil(ratio - 1e-6 - 1e-12 * ratio))


def solver_text(settings: Mapping[str, Any]) -> str:
    return (
        f"{settings['scheme']} scheme, {settings['cells']} {settings['mesh']} cells, "
        f"dt = {settings['dt']:.6g} s, {settings['steps']:,} steps"
    )

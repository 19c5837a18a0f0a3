"""The solver's settings: all that fixes the numbers of a run, besides the campaign."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from robust_asmc.model.mesh import Guide, Mesh, make_mesh

USUAL_GRADING = 4
"""At the default tolerance, this many steps of each length follow a jump."""

HARMLESS, CHAOTIC, AVERAGED = "harmless", "chaotic", "averaged"
"""Why a loop's switches need not be made certain: a flip moves no output, no resolution keeps them
from flipping, or a study only averages over very many plants."""


@dataclass(frozen=True)
class Settings:
    scheme: str
    mesh: str
    cells: int
    dts: Mapping[str, float]
    """Each controller's step. It divides the sample time, or else the duration."""
    duration: float
    guide: Guide = ((), ())
    """For the fitted mesh."""
    grading: int = USUAL_GRADING
    """After a jump, a step is at most the time since then over this number."""
    onset: float = 0.0
    """The time scale of the first transient under continuous control; 0 if there is none."""
    shifts: int = 0
    """Under the reduced scheme, each end has this many states."""
    fastest: float = 0.0
    """The largest of those shifts."""
    switching: Mapping[str, str] = field(default_factory=dict)
    """The controllers for which one of these three holds."""
    ample: tuple[str, ...] = ()
    """The controllers whose step is a whole sample, and far shorter than the tolerance needs."""

    @property
    def dt(self) -> float:
        return min(self.dts.values())

    @property
    def steps(self) -> int:
        """Without the graded ones."""
        return parts(self.duration, self.dt)

    def with_more_states(self) -> "Settings":
        """A reduced model with over twice the states, which reaches four times as fast rates."""
        return replace(self, shifts=2 * self.shifts + 2, fastest=4 * self.fastest)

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

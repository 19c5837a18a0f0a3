"""What a time-stepping scheme provides.

Every scheme advances the same semi-discrete plant. It is written for ζ = √mass · z, so that its
matrix is symmetric unless there is a flow:

    ζ_j' = coupling_{j-1} ζ_{j-1} - diagonal_j ζ_j + coupling_j ζ_{j+1} + inflow_i f_i at end i
           + Σ sources_sj g_s

A step has two halves. `predict` gives the new values at the ends, to which a further input w
adds `response` times w. The controller then chooses w, and `correct` completes the step.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import Step, Stretch
from robust_asmc.kernel.vectors import State, Vec, fma, local_array, repeat

ENDS = (0, 1)

NOT_DECOMPOSED = 2
"""The outcome of a kernel that meets a matrix which it cannot factor or diagonalise."""


class Operator(NamedTuple):
    diagonal: Any
    coupling: Any
    back_coupling: Any
    """Under a flow, that of each node in the next one's equation. Otherwise None."""
    initial: Any
    sources: Any
    """Shaped (source, node, plant), or None."""
    inflow: Any
    outflow: Any
    """z at an end is outflow times ζ."""
    norm_weights: Any
    """‖z‖² is Σ weight ζ² over the nodes. With None each weight is 1, so the mass is the weight."""


class Response(NamedTuple):
    gains: Sequence[Sequence[Vec]]
    """`gains[i][j]` is the change of the new z at end i for a unit input at end j."""

    def added_to(self, free: Sequence[Vec], inputs: Mapping[int, Vec]) -> list[Vec]:
        """z = y + G w, for inputs at some of the ends."""
        values = list(free)
        for end, level in inputs.items():
            values = [fma(self.gains[i][end], level, values[i]) for i in ENDS]
        return values


class Stepper(State):
    """One tile of plants, from t = 0 on.

    `restart` says whether the input has jumped as the step begins. `probes` are weights for the
    scheme's coordinates, shaped (probe, coordinate), or None.
    """

    coordinates: Any
    has_sources: bool
    is_linear = True
    """If not, `response` holds for one step, and is known only after `predict`."""

    def resize(self, stretch: Stretch, is_new: Vec) -> None:
        """Make ready for the steps of a stretch. Where it is not new, no bit may change."""
        raise NotImplementedError

    def response(self, restart: Vec) -> Response:
        raise NotImplementedError

    def add_heat(self, restart: Vec, step: Step) -> None:
        """As a step begins, take in any heat that depends on z."""

    def add_sources(self, restart: Vec, level_of: Callable[[Vec], Vec]) -> None:
        """Before `predict`, take in each source's g over the coming step."""
        raise NotImplementedError

    def add_lag(self, behind: Mapping[int, Vec]) -> None:
        """Before `predict`, take in the curve of actuators that start this far from their held
        inputs. The curve's mean comes as part of f, which is all that some schemes use."""

    def predict(self, restart: Vec, known: Mapping[int, Vec]) -> list[Vec]:
        """The new values at the ends, under that part of f which is `known` by now."""
        raise NotImplementedError

    def correct(self, restart: Vec, inputs: Sequence[Vec]) -> Vec:
        """Complete the step under the inputs f, and return ‖z‖²."""
        raise NotImplementedError

    def flush(self, squared_norm: Vec) -> None:
        """Set to zero what has become negligible."""
        raise NotImplementedError

    def finish(self) -> None:
        """The run has ended."""

    def coordinate(self, index: Vec) -> Vec:
        """One of the scheme's own coordinates, after the last step."""
        raise NotImplementedError

    def slow_coordinate(self) -> Vec:
        """One that follows the slowest mode, and feels little of the ripple at the ends."""
        raise NotImplementedError

    def probe(self, row: Vec) -> Vec:
        """The coordinates times one row of the probes' weights."""
        raise NotImplementedError


def local_copy(rows: Any, columns: Any) -> Any:
    """Of an array with two axes, or None. What each step reads must lie close together."""
    if rows is None:
        return None
    copy = local_array(rows.length, columns, zeroed=False)
    for row in repeat(rows.length):
        for column in repeat(columns):
            copy[row, column] = rows[row, column]
    return copy

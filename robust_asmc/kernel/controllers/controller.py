"""What a controller provides.

It has from 1 to 16 loops. Each reads one signal, and drives one channel. The signals are z at the
two ends and then the probes. The channels are the two ends and then the sources.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import Step, Stretch
from robust_asmc.kernel.inputs.setpoints import SetPoints
from robust_asmc.kernel.schemes.stepper import Stepper
from robust_asmc.kernel.vectors import State, Vec, where

ROUNDING = 1e-9  # Below this share of what drives it, a state may be rounding error alone.


@dataclass(frozen=True)
class Wiring:
    reads: int
    drives: int | None
    """None for an absent loop. No law is compiled for it, and its command and its gain are zero."""


class Limits(NamedTuple):
    """Arrays with a value for each loop, but for the two times."""

    start: Any
    adapt_start: Any
    least: Any
    most: Any

    def of(self, loop: int, is_running: Vec) -> tuple[Vec, Vec]:
        """Before the controller starts, both limits are zero."""
        return where(is_running, self.least[loop], 0.0), where(is_running, self.most[loop], 0.0)


class Totals(NamedTuple):
    """What a controller writes as the run ends. All but the effort have a value for each loop."""

    effort: Any
    final_gain: Any
    saturated_time: Any
    chatter: Any
    measured_chatter: Any
    close_calls: Any
    """Shaped (loop, kind, bin, plant), as `close_calls` explains."""


class Plant(NamedTuple):
    """What a controller is connected to."""

    stepper: Stepper
    disturbances: Any
    """The block's values, shaped (channel, slot)."""
    initial_ends: Sequence[Vec]
    initial_probes: Any
    setpoints: SetPoints | None


class Controller(State):
    wiring: tuple[Wiring, ...]

    @property
    def acting(self) -> list[int]:
        """The loops that are not absent."""
        return [loop for loop, wiring in enumerate(self.wiring) if wiring.drives is not None]

    def resize(self, stretch: Stretch) -> None:
        """Make ready for the steps of a stretch, once the stepper has."""
        raise NotImplementedError

    def answer_jump(self, time: Vec) -> None:
        """An input may just have jumped, a set-point included."""

    def advance(self, step: Step) -> tuple[list[Vec], Vec]:
        """Take the plant through a step. Returns z at the ends, and ‖z‖²."""
        raise NotImplementedError

    def sense(self, step: Step, signals: Sequence[Vec]) -> None:
        """After a step, take in the true value of the signal that each loop reads."""

    def flush(self) -> None:
        """Set to zero what has become negligible."""
        raise NotImplementedError

    def command(self, loop: int, lean: Vec) -> Vec:
        """u at the end of the last step, for a loop that acts. So are the next three."""
        raise NotImplementedError

    def gain(self, loop: int) -> Vec:
        raise NotImplementedError

    def watched(self, loop: int) -> list[Vec]:
        """For the test of rest: the law's states. Unless the controller is ideal, they are followed
        by the command, and by a signal that is zero unless a limit holds that back."""
        return [self.gain(loop)]

    def earlier_command(self, loop: int) -> Vec:
        """Under sampled control, that of the sample before."""
        raise NotImplementedError

    def current(self, end: int) -> Vec:
        """That of a beam's module."""
        raise NotImplementedError

    def applied_input(self, loop: int) -> Vec:
        """What the actuator received during the last step."""
        raise NotImplementedError

    def sensor_output(self, loop: int) -> Vec:
        """Before any delay and noise. An absent loop has one too."""
        raise NotImplementedError

    def write_totals(self, totals: Totals) -> None:
        raise NotImplementedError

"""What is kept of chosen steps: histories, and the gains' peaks.

Each list of steps rises, and is closed by -1.
"""

from typing import Any, NamedTuple

from robust_asmc.kernel.controllers.controller import Controller
from robust_asmc.kernel.schemes.stepper import ENDS, Stepper
from robust_asmc.kernel.vectors import (
    LANES,
    State,
    Vec,
    first_plant,
    local_array,
    maximum,
    repeat,
    sqrt,
    when,
    whole,
)


class Histories(NamedTuple):
    steps: Any
    channels: tuple[str, ...]
    """Of "gain", "control" and "reading". Each has a row for every loop."""
    has_currents: bool
    values: Any
    """The output, shaped (plant, row, step). Its rows are ‖z‖, z at both ends, the channels, and
    any currents at both ends."""
    fields: Any
    """The output of the scheme's coordinates at the last so many of those steps."""


class HistoryRecorder(State):
    def __init__(self, histories: Histories, stepper: Stepper, controller: Controller) -> None:
        self._histories, self._stepper, self._controller = histories, stepper, controller
        self._points, self._point = histories.values.shape[2], whole(0)
        self._due = histories.steps[0]
        self._rows = local_array(histories.values.shape[1], self._points, zeroed=False)

    def _channel(self, name: str, loop: int, lean: Vec) -> Vec:
        controller = self._controller
        if name == "reading":
            return controller.sensor_output(loop)
        if loop not in controller.acting:
            return 0.0
        return controller.command(loop, lean) if name == "control" else controller.gain(loop)

    def after_step(self, done: Vec, ends: list[Vec], squared_norm: Vec, lean: Vec) -> None:
        with when(done == self._due, rarely=True):
            histories, loops = self._histories, range(len(self._controller.wiring))
            channels = [self._channel(name, n, lean) for name in histories.channels for n in loops]
            if histories.has_currents:
                channels += map(self._controller.current, ENDS)
            for row, value in enumerate([sqrt(squared_norm), *ends, *channels]):
                self._rows[row, self._point] = value
            field = self._point - self._points + histories.fields.length
            with when(field >= 0):
                for index in repeat(whole(self._stepper.coordinates)):
                    histories.fields[field, index] = self._stepper.coordinate(index)
            self._point += 1
            self._due = histories.steps[self._point]

    def finish(self) -> None:
        """The results have each plant's history in one piece. It is put so while it is cached."""
        for row in repeat(self._rows.length):
            for lane in repeat(whole(LANES)):
                own, out = (
                    self._rows[row].lane(lane),
                    self._histories.values[first_plant() + lane, row],
                )
                for point in repeat(self._points):
                    out[point] = own[point]


class GainPeaks(NamedTuple):
    ends: Any
    """Rows of a part's last step and of its number."""
    peaks: Any
    """The output, shaped (part, loop, plant)."""


class GainWatcher(State):
    def __init__(self, parts: GainPeaks, controller: Controller) -> None:
        self._parts, self._controller, self._row = parts, controller, whole(0)
        self._due = parts.ends[0, 0]
        self._loops = {loop: State(peak=0.0) for loop in controller.acting}

    def after_step(self, done: Vec) -> None:
        for loop, own in self._loops.items():
            own.peak = maximum(own.peak, self._controller.gain(loop))
        with when(done == self._due, rarely=True):
            for loop, own in self._loops.items():
                self._parts.peaks[self._parts.ends[self._row, 1], loop] = own.peak
                own.peak = 0.0
            self._row += 1
            self._due = self._parts.ends[self._row, 0]

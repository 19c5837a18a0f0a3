"""What there is to say of one experiment: its log, how the model follows it, and its replay."""

import numpy as np

from robust_asmc.fitting.assessment import Assessment
from robust_asmc.fitting.mix_ups import MixUp
from robust_asmc.fitting.replay import Replay
from robust_asmc.words.messages import counted, in_ranges, listing
from robust_asmc.words.voice import Voice

_LARGE_OFFSET = 0.1  # Of the response's range.
_SHORTEST_STEADY = 1.0  # Time constants.
_LOOSE = (
    "The log says too little about its start or the constants. Fix a constant, or add a log that "
    "starts at rest."
)
_CHECKS = (
    "Check the columns, their units and signs, the positions, the ranges and the drives' noise, "
    "and consider offsets = true, an actuator_lag or a heat capacity at the ends."
)


class Remarks:
    """`fits` is whether the model stands, and `is_trusted` whether the estimates do."""

    def __init__(self, found: Assessment, voice: Voice) -> None:
        self._found, self._record, self._voice = found, found.record, voice
        self._title = f"{voice.key(found.record.name)} ({found.record.file})"
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.fits = self.is_trusted = True

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self._title}: {text}")

    def _note(self, text: str) -> None:
        self.notes.append(f"{self._title}: {text}")

    def judge(self, alone: Assessment, mix_up: MixUp | None, replay: Replay | None) -> "Remarks":
        """`alone` is at the constants that suit this experiment best."""
        other = self._record.repeats
        if other:
            self._warn(
                f"it repeats readings of {self._voice.key(other)}, which count once, so it is not "
                "used. List each log once, with all its sensors."
            )
            return self
        self._of_the_model(alone, mix_up)
        if not alone.is_silent:
            self._of_the_ambient()
            self._of_the_equilibrium()
            if replay and replay.fails and self.is_trusted:
                self._of_the_replay(replay)
            self._of_the_offsets(is_doubted=bool(replay))
        self._of_the_log()
        return self

    def _of_the_log(self) -> None:
        record = self._record
        for note in record.notes:
            self._note(note)
        if record.time_doubt:
            self._warn(record.time_doubt)
            self.is_trusted = False
        restarts = [int(record.lines[part.start]) for part in record.parts[1:]]
        if restarts:
            self._note(
                "the drives are not known through a pause, so the model starts afresh at "
                f"{in_ranges(record.noun, restarts)}."
            )
        unused = int((~record.is_driven & ~record.bad.any(axis=1)).sum())
        if unused:
            self._note(f"pauses and gaps in the drives leave {counted(unused, 'row')} unused.")
        if record.spec.at_rest and not record.is_at_rest:
            self._note("its first rows lack a drive, so the start is fitted despite at_rest.")
        places: dict[str, list[str]] = {}
        for title, bad in zip(record.titles, record.bad.T, strict=True):
            if bad.any():
                lines = in_ranges(record.noun, record.lines[bad].tolist())
                places.setdefault(lines, []).append(title)
        count = int(record.bad.sum())
        if count:
            where = "; ".join(f"{listing(titles)} at {lines}" for lines, titles in places.items())
            self._warn(
                f"{counted(count, 'bad reading')} {'are' if count > 1 else 'is'} left out: {where}."
            )

    def _of_the_model(self, alone: Assessment, mix_up: MixUp | None) -> None:
        together, record = self._found, self._record
        miss = together.misfit
        size = (
            f"up to {miss.peak:.2g} at {miss.sensor}, where the noise is {miss.noise:.2g} and the "
            f"readings range over {record.reach:.3g}"
        )
        if mix_up:
            places = listing([f"{name} at {x:g}" for name, x in mix_up.positions.items()])
            self.fits = False
            self._warn(
                f"sensors seem to be swapped. With {places}, what the model misses is "
                f"{mix_up.improvement:.0f} times smaller. Check their columns and positions."
            )
        elif alone.is_silent:
            self.warnings.append(
                f"{self._title} shows no response that stands out from its noise, so it says "
                "nothing of the constants and is not used. Excite the rig with larger steps, and "
                "check that these are the right columns."
            )
        elif alone.is_misfit or miss.is_gross:
            failure = "fails this validation" if record.spec.validation else "does not fit"
            if not (record.spec.validation or alone.is_misfit):
                failure += " with the others"
            self.fits = not (record.spec.validation or miss.is_far_over_noise)
            changed = (
                f"With other constants it would miss by {alone.rms:.3g} rms, so the rig changed "
                "between the experiments, or the model leaves something out."
            )
            remedy = _CHECKS if alone.is_misfit else changed
            self._warn(f"the model {failure}. It misses by {size}. {remedy}")
        elif alone.misfit.is_real:
            self._note(
                f"the residual follows the drive, and is not just noise: {size}. The model or the "
                "logged drive leaves something out, which can bias the estimates beyond their "
                "intervals."
            )

    def _of_the_ambient(self) -> None:
        """Readings that begin level, away from 0, and never come near it."""
        record, first = self._record, self._record.first_readings()
        is_beam = self._found.comparison.unknowns.problem.spec.beam
        if is_beam or record.spec.at_rest or record.spec.ambient is not None:
            return
        level, nearest = np.median(first), np.nanmin(abs(record.readings))
        if nearest > max(abs(level) / 2, 0.05 * record.reach) and np.ptp(first) < abs(level) / 2:
            self._warn(
                f"its readings begin near {level:.3g}, and are taken against an ambient of 0. Give "
                "the reading at z = 0 as ambient, even if that is 0, or set at_rest = true."
            )
            self.is_trusted &= record.spec.offsets

    def _of_the_equilibrium(self) -> None:
        if not self._record.is_steady:
            return
        comparison, duration = self._found.comparison, np.ptp(self._record.times)
        rate = comparison.response.slowest_rate(
            comparison.unknowns.plant(self._found.residuals.point)
        )
        text = "nothing in it changes, so the rig is taken to be in equilibrium."
        if rate * duration > _SHORTEST_STEADY:
            return self._note(text)
        self._warn(
            f"{text} But {duration:.3g} s is too short to show that of so slow a plant. Make sure "
            "of it, or log for longer."
        )

    @property
    def _rest_remedy(self) -> str:
        if self._record.spec.at_rest:
            return "Check the ambient, and that the log did begin at rest."
        return "Check the ambient, and set at_rest = true if the log began at rest."

    def _of_the_replay(self, replay: Replay) -> None:
        record, worst = self._record, int(replay.misses.argmax())
        known = record.present[:, worst]
        logged, predicted = record.readings[known, worst], replay.curves[known, worst]
        row = np.argmax(abs(predicted - logged))
        self.fits = False
        self._warn(
            f"the fitted campaign does not reproduce it. By {record.times[known][row]:.6g} s, "
            f"{record.titles[worst]} rises by {logged[row] - logged[0]:.3g} in the log, and by "
            f"{predicted[row] - logged[0]:.3g} in its plants, which have no offsets and no "
            f"fitted start. {self._rest_remedy if record.has_offsets else _LOOSE}"
        )

    def _of_the_offsets(self, is_doubted: bool) -> None:
        record, offsets = self._record, self._found.comparison.curves(self._found.residuals)[1]
        if not record.has_offsets:
            return
        pairs = zip(record.titles[record.of_sensors], offsets, strict=True)
        text = "the sensors' offsets are " + ", ".join(f"{x:+.3g} at {name}" for name, x in pairs)
        if not (is_doubted and abs(offsets).max() > _LARGE_OFFSET * record.reach):
            return self._note(f"{text}.")
        self._warn(
            f"{text}. That is large beside the readings' range of {record.reach:.3g}, so they may "
            f"have taken up part of the response. {self._rest_remedy}"
        )

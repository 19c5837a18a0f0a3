"""Disturbances and set-points, as one term for each end, loop or profile that they act on."""

from dataclasses import dataclass

import numpy as np

from validation.case import Case, Floats
from validation.reference.plant import Plant
from validation.reference.streams import stream_key
from validation.reference.values import Profile, pair, profile


@dataclass(frozen=True)
class Term:
    kind: str
    channel: int
    """0 and 1 are the ends, or a set-point's loops. Each term inside has a further one."""
    amplitude: float
    start: float
    stop: float
    frequency: float
    """In Hz; for noise, its knots a second."""
    final_frequency: float
    phase: float
    """In radians; for noise, its stream's key, which also shifts the knots."""
    record: Floats
    profile: Profile | None

    @property
    def peak(self) -> float:
        return abs(self.amplitude) * (np.abs(self.record[:, 1]).max() if len(self.record) else 1)

    def edges(self, duration: float) -> Floats:
        """The times at which it may jump."""
        times = np.array([self.start, self.stop])
        if self.kind == "square" and self.frequency:
            halves = np.arange(-2, 2 * self.frequency * duration + 2) - self.phase / np.pi % 1
            times = np.append(times, halves / (2 * self.frequency))
        return times[(times >= self.start) & (times <= self.stop)]

    def straight_part(self, times: Floats, middles: Floats) -> Floats:
        """A piecewise linear term at `times`, on the pieces that hold `middles`."""
        shape = np.full(len(times), float(self.kind == "constant"))
        if self.kind == "square":
            shape = np.where(np.sin(2 * np.pi * self.frequency * middles + self.phase) < 0, -1, 1)
        elif self.kind == "table":
            shape = np.interp(times, *self.record.T)
        return self.amplitude * shape * self.acts(middles)

    def acts(self, times: Floats) -> Floats:
        return ((times >= self.start) & (times < self.stop)).astype(float)


def read_terms(
    case: Case, plant: Plant, number: int = 0, section: str = "disturbance"
) -> list[Term]:
    terms, duration = [], case.data["solver"]["duration"]
    per_watt = 1 / plant.modules.seebeck if plant.modules else np.ones(2)
    if section == "setpoint":  # It is in the units of z, and the sample at the end still sees it.
        per_watt, duration = np.ones(2), duration * (1 + 1e-8)
    for index, keys in enumerate(case.data.get(section, [])):
        kind, inside = keys["kind"], "profile" in keys
        ends = [keys.get("end", 0)] if inside or "end" in keys else [0, 1]
        for end in ends:
            frequency, phase = pair(keys, "frequency")[end], pair(keys, "phase")[end]
            if kind == "noise":
                name = f"{section}.{index}.seed" + ("" if len(ends) == 1 else f".{end}")
                frequency = 2 * pair(keys, "bandwidth")[end]
                phase = stream_key(case.data.get("seed", 0), name, number)
            term = Term(
                kind,
                2 + len(sources(terms)) if inside else end,
                pair(keys, "amplitude", 1.0)[end] * (plant.heating if inside else per_watt[end]),
                pair(keys, "start")[end],
                pair(keys, "stop", duration)[end],
                frequency,
                pair(keys, "final_frequency", frequency)[end],
                phase,
                case.tables[keys["table"]] if kind == "table" else np.zeros((0, 2)),
                profile(keys["profile"], case.tables) if inside else None,
            )
            terms.append(term)
    return terms


def sources(terms: list[Term]) -> list[Profile]:
    """The profiles of the terms inside, in the order of their channels."""
    return [term.profile for term in terms if term.profile]


def disturbance_bound(terms: list[Term]) -> Floats:
    """For each channel."""
    channels = range(2 + len(sources(terms)))
    return np.array([sum(t.peak for t in terms if t.channel == c) for c in channels], float)

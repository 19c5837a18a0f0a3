"""A plain loop in the making, with the scales that its parts are sized by."""

import math
from typing import Any

import numpy as np

from validation.case import Case, Keys
from validation.generator.draft import Draft, rounded


def _tidy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tidy(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_tidy(entry) for entry in value]
    return rounded(value, 6) if isinstance(value, float) else value


class Loop:
    """A rod or beam that settles well within the duration, without disturbance or controller yet.

    `load` is a disturbance's size in the units of u, and `k` a gain that is safe when sampled.
    """

    def __init__(self, draft: Draft, beam_share: float = 0.0) -> None:
        self.draft, self.is_beam = draft, draft.has("beam", beam_share)
        self.plant = self._beam() if self.is_beam else self._rod()
        self.period = self.duration / draft.pick({400: 2, 500: 2, 800: 1, 1000: 1})
        self.k = min(self.b * draft.spread(1, 12), draft.between(0.15, 0.4) / self.reach)
        self.terms: list[Keys] = []
        self.controller: Keys = {}
        self.law: Keys = {}

    def _rod(self) -> Keys:
        draft = self.draft
        self.theta, self.b = rounded(draft.spread(1e-4, 1e2)), rounded(draft.spread(1e-3, 400))
        self.a, self.loss = self.b * draft.spread(0.3, 3), draft.between(0, 1.5)
        self.duration, self.end_mass = rounded(draft.spread(6, 24) / self.theta, 2), 0.0
        self.load = draft.spread(1e-4, 300) * self.b
        size = rounded(draft.sign() * self.load / self.stiffness * draft.spread(0.1, 2))
        initial = draft.pick({0.0: 1, size: 2, f"{size}*(0.5 + cos(pi*x))": 1})
        keys = {"diffusion": self.theta, "reaction": -self.loss * self.theta, "initial": initial}
        return keys | {"a": self.a, "b": self.b}

    def _beam(self) -> Keys:
        draft = self.draft
        self.theta, self.b, self.a, self.loss, self.end_mass = 1.23e-3, 1.48, 13.0, 7.0, 0.094
        self.duration, self.load = 100.0 * round(draft.between(8, 16)), draft.spread(10, 40)
        target = [round(22 + draft.between(2, 10), 1) for _ in range(2)]
        return {"ambient": 22.0, "target": target, "end_heat_capacity": 4.546}

    @property
    def stiffness(self) -> float:
        """About the steady input at both ends that moves them by 1."""
        return self.a + self.b * self.loss / 2

    @property
    def error(self) -> float:
        """About what the load leaves under the gain k."""
        return self.load / (self.stiffness + self.k)

    @property
    def reach(self) -> float:
        """About how far a unit input moves an end in one sample."""
        heated = self.theta * self.period
        return heated / (self.b * (math.sqrt(heated) + self.end_mass))

    def disturb(self, kind: str, share: float = 1.0, **keys: Any) -> None:
        """Add a term of this share of the load. Its `cycles` in the duration set its frequency."""
        cycles = keys.pop("cycles", None)
        if cycles:
            keys["bandwidth" if kind == "noise" else "frequency"] = cycles / self.duration
        amplitude = share * self.load / (25 if self.is_beam else 1)
        if "profile" in keys:  # As much heat in all as the two ends would take.
            amplitude *= 2 / 0.265 if self.is_beam else 2 * self.theta / self.b
        self.terms.append({"kind": kind, "amplitude": amplitude} | keys)

    def control(self, law: str | Keys | None = None, sampled: float = 0.5, **keys: Any) -> None:
        """By a bundled law, a written one, or the paper's, which is sampled with this chance."""
        self.controller, self.law = keys, law if isinstance(law, dict) else {}
        if law:
            keys["law"] = "own" if self.law else law
        if self.draft.has("sampled", 1.0 if law else sampled):
            keys["sample_time"] = self.period

    def pi_gains(self, pole: complex) -> tuple[float, float]:
        """kp and ki that give a sampled rod this pole, with both ends moving together."""
        aliases = pole + 2j * np.pi * np.arange(-200, 201) / self.period
        root, shift = np.sqrt(aliases / self.theta + self.loss), np.exp(pole * self.period)
        lagged = 1 + aliases * self.plant["actuator_lag"]
        held = (1 - 1 / shift) / (aliases * self.period)
        needed = -1 / (held / lagged / (self.a + self.b * root * np.tanh(root / 2))).sum()
        integral = self.period / (shift - 1)
        ki = needed.imag / integral.imag
        return float(needed.real - ki * integral.real), float(ki)

    def case(self, seed: int, **more: Any) -> Case:
        data = {"samples": 1, "seed": seed} | more
        data["beam" if self.is_beam else "plant"] = self.plant
        data |= {"disturbance": self.terms} if self.terms else {}
        data |= {"law": {"own": self.law}} if self.law else {}
        data |= {"controller": {"c": self.controller}, "solver": {"duration": self.duration}}
        return Case(_tidy(data), traits=tuple(self.draft.traits))

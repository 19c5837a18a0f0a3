"""Every per-plant output of a campaign, each with the range in which its true value lies."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from validation.case import Case, Floats
from validation.reference.continuous import run_continuous
from validation.reference.elements import Elements, fit_mesh
from validation.reference.instruments import read_instruments
from validation.reference.law import make_ends
from validation.reference.metrics import FLOOR, LEAST, MOST, measure, read_metrics
from validation.reference.plant import believed_modules, read_plant
from validation.reference.sampled import run_sampled
from validation.reference.schedule import make_schedule
from validation.reference.stepping import BINS, Tally, make_stepper, make_tally
from validation.reference.terms import disturbance_bound, read_terms, sources
from validation.reference.theorem import is_ideal, theorem_bound
from validation.reference.trace import History, Trace, make_trace, read_trace
from validation.reference.values import pair, scalar
from validation.reference.written_law import read_law

Outputs = dict[str, float]
"""By variable, with `.0` or `.1` for an end."""

PERTURBATION = 1e-4
_PROBING_RUNS, _CHAOTIC_RUNS = 6, 30
_SETTLING = ("settling_time.early", "settling_time.late")


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Reference:
    outputs: dict[str, Estimate]
    scales: dict[str, float]
    """What the judge needs in order to say that a value has vanished, and metrics' floors."""


class Solver:
    """One plant. Its `number` picks its noise, and a `mesh` saves fitting one."""

    def __init__(
        self, case: Case, controller: str | None = None, number: int = 0, mesh: Floats | None = None
    ) -> None:
        self.controller = case.data["controller"][controller or next(iter(case.data["controller"]))]
        self.plant, self.duration = read_plant(case), case.data["solver"]["duration"]
        self.terms = read_terms(case, self.plant, number)
        self.setpoints = read_terms(case, self.plant, number, "setpoint")
        self.named_loops = {keys.get("end") for keys in case.data.get("setpoint", [])}
        self.instruments, self.metrics = read_instruments(case, self.controller), read_metrics(case)
        inside, believed = sources(self.terms), believed_modules(case)
        self.mesh = fit_mesh(self.plant, inside, self.instruments) if mesh is None else mesh
        windows = [time for metric in self.metrics.values() for time in metric.window]
        self.plan = make_schedule(
            case, self.controller, self.terms, self.setpoints, windows, number
        )
        self.ends = make_ends(self.plant, self.controller, believed, self.instruments, len(inside))
        self.period = scalar(self.controller, "sample_time")
        self.bound = disturbance_bound(self.terms)
        self.largest_setpoint = disturbance_bound(self.setpoints).max()
        self.law = read_law(case, self.controller) if self.period else None
        if not (self.law or self.instruments.are_plain):
            raise ValueError("a loop that is moved, or whose sensor is flawed, needs a sample_time")
        keys = case.data.get("plant", {})
        odd_ends = pair(keys, "end_capacity").any() or self.plant.imposed.any()
        self.is_classic = self.instruments.are_plain and not (self.setpoints or odd_ends)

    def discretise(self, degree: int) -> None:
        inside = sources(self.terms)
        self.elements = Elements(self.plant, inside, self.instruments, self.mesh, degree)
        self.modes = self.elements.modes(np.zeros(2))
        # A point's first value is the profile's own, which the elements only come near.
        self.first_readings = self.modes.sensors @ self.modes.initial
        for index, place in enumerate(self.instruments.sensors.values()):
            if isinstance(place, float):
                self.first_readings[index] = self.plant.initial.at(np.array([place]))[0]
        self.ends["first_reading"] = self.first_readings[self.ends["reads"]]
        self.lookouts = np.zeros((0, len(self.modes.rates)))
        if any(metric.needs_extremes for metric in self.metrics.values()):
            self.lookouts = self.elements.values_at(self.elements.lookouts()) @ self.modes.vectors

    def certificates(self) -> Outputs:
        if not self.is_classic:
            return {}
        rate = steady = promised = math.nan
        if "law" not in self.controller:
            k = pair(self.controller, "k")
            rate = -self.elements.modes(k).rates[0]
            if rate < 0 and is_ideal(self.plant, self.controller):
                steady = self.elements.steady_norm(k, self.bound)
            promised = theorem_bound(self.plant, self.controller, self.terms, self.duration)
        return {
            "growth_rate": rate,
            "comparison_bound": steady,
            "certified": float(not math.isnan(promised)),
            "theorem_bound": promised,
        }

    def run(
        self, fineness: float, perturbation: int = 0, trace: Trace | None = None
    ) -> Tally | None:
        """None if the plant diverged."""
        trace = trace or make_trace(self.modes.sensors, self.lookouts, is_kept=False)
        ends, law, initial_norm = self.ends.copy(), self.law, self.elements.initial_energy**0.5
        shifts = np.random.default_rng(perturbation).uniform(-1, 1, (3, 2)) * bool(perturbation)
        ends["admittance"] *= 1 + PERTURBATION * shifts[0]
        ends["nudge"] = 1e-10 * shifts[2]  # The sign of a reading at rounding level is anyone's.
        stepper = make_stepper(self.modes, ends["admittance"])
        for loop, channel in enumerate(ends["drives"]):
            if channel >= 2:
                stepper.sources[channel - 2] *= 1 + PERTURBATION * shifts[0, loop]
        gain = law.initial[:, 0] if law else pair(self.controller, "initial_gain")
        tally = make_tally(initial_norm, gain)
        limit = 1e6 * max(1.0, initial_norm, *self.bound, self.largest_setpoint)
        loop = stepper, self.plan, ends, tally, trace, limit, fineness
        if not law:
            return tally if run_continuous(*loop) >= 0 else None
        constants = law.constants.copy()
        constants[:, 0] *= 1 + PERTURBATION * shifts[1]
        steps = run_sampled(*loop, self.period, law.step, constants, law.initial.copy())
        return tally if steps >= 0 else None

    def simulate(self, fineness: float, perturbation: int = 0) -> Outputs:
        trace = make_trace(
            self.modes.sensors, self.lookouts, is_kept=bool(self.metrics or self.setpoints)
        )
        tally = self.run(fineness, perturbation, trace)
        outputs = self._outputs(tally or make_tally(0.0, np.zeros(2)), diverged=not tally)
        if not (tally and (self.metrics or self.setpoints)):
            parts = ("", LEAST, MOST, FLOOR)
            return outputs | {name + part: math.inf for name in self.metrics for part in parts}
        first = dict(zip(self.instruments.sensors, self.first_readings, strict=True))
        history = read_trace(trace, self.plant, first)
        outputs |= self._settling_of_errors(history)
        for name, metric in self.metrics.items():
            found = measure(metric, history, self.plan.times, self.plant.imposed.any())
            outputs |= {name + part: value for part, value in found.items()}
        return outputs

    def _settling_of_errors(self, history: History) -> Outputs:
        """With a set-point, in place of the norm's. It is of the loops that are seen to give an
        input, or that have a set-point of their own."""
        largest = [abs(history[f"r{loop}"]).max() for loop in (0, 1)]
        if not any(largest):
            return {}
        counted = [loop for loop in (0, 1) if self._acts(history, loop) or loop in self.named_loops]
        names, outside = list(self.instruments.sensors), np.zeros(len(history["t"]))
        for loop in counted or (0, 1):
            error = history[names[self.ends["reads"][loop]]] - history[f"r{loop}"]
            outside = np.maximum(outside, abs(error) / (0.02 * (largest[loop] or max(largest))))
        early, late = (np.flatnonzero(outside > factor) for factor in (1.02, 0.98))
        times = np.append(history["t"], self.duration)
        return {
            _SETTLING[0]: times[early[-1]] if early.size else 0.0,
            _SETTLING[1]: times[late[-1] + 1] if late.size else 0.0,
        }

    def _acts(self, history: History, loop: int) -> bool:
        """A beam's module gets its feedforward in any case, so there it goes by the gains."""
        if not self.plant.modules:
            return bool(history[f"u{loop}"].any())
        gains = {"k", "gamma", "kp", "ki", "k1", "r1", "on"} & self.controller.keys()
        return any(pair(self.controller, gain)[loop] for gain in gains)

    def _outputs(self, tally: Tally, diverged: bool) -> Outputs:
        bound, peak = tally.ultimate_bound[0], tally.peaks.max()
        found = {"ultimate_bound": bound, "peak_norm": peak, "control_effort": tally.effort.sum()}
        for name, factor, slack in zip(_SETTLING, (1.02, 0.98), (0, 4), strict=True):
            outside = np.flatnonzero(tally.peaks > factor * max(1.05 * bound, 0.02 * peak))
            found[name] = (outside[-1] + slack) * self.duration / BINS if len(outside) else 0.0
        for end in (0, 1):
            found[f"final_gain.{end}"] = tally.gain[end]
            found[f"peak_gain.{end}"] = tally.peak_gain[end]
            found[f"saturated_share.{end}"] = tally.saturated[end] / self.duration
            found[f"chatter_energy.{end}"] = tally.chatter[end]
            found[f"measured_chatter_energy.{end}"] = tally.measured_chatter[end]
        for name in found:
            if ("chatter" in name and not self.period) or ("saturated" in name and diverged):
                found[name] = math.nan
            elif diverged:
                found[name] = math.inf
        if self.setpoints and self.period:  # The error can vanish while the norm stays.
            vanished = (self.plan.samples[self.plan.tail :] >= 0).sum() * (1e-6 * peak) ** 2
            found |= {name + FLOOR: vanished for name in found if "chatter" in name}
        return found | {"status": float(diverged)}

    def scales(self) -> dict[str, float]:
        plant = self.plant
        holding = np.abs(plant.modules.holding) if plant.modules else 0
        # A source counts as the input that would bring as much heat through an end.
        heat = self.bound[2:] @ [np.abs(source.probed).mean() for source in sources(self.terms)]
        inputs = self.bound[:2] + holding + heat / plant.admittance
        inputs += self.largest_setpoint * (plant.b + np.abs(plant.a))
        return {
            "duration": self.duration,
            "diffusion": 1 / np.mean(1 / plant.diffusion.probed),
            "tail_samples": float((self.plan.samples[self.plan.tail :] >= 0).sum()),
            "input": inputs.max(),
            "state": (inputs / (plant.b + np.abs(plant.a))).max(),
        }


def _estimate(fine: float, coarse: float, perturbed: list[float]) -> Estimate:
    values = np.array([fine, coarse, *perturbed])
    if not np.isfinite(values).all():
        agreed = np.array_equal(values, np.full_like(values, fine), equal_nan=True)
        return Estimate(fine, fine, fine) if agreed else Estimate(fine, -math.inf, math.inf)
    if not perturbed:
        return Estimate(fine, fine - abs(fine - coarse), fine + abs(fine - coarse))
    # The range of 32 normal draws is about ±2σ. This makes it ±3σ.
    margin = np.ptp(values) / 4
    return Estimate(fine, values.min() - margin, values.max() + margin)


def _disagree(runs: list[Outputs], share: float) -> bool:
    peak = runs[0]["peak_norm"]
    return any(
        abs(run[name] - value) > share * max(abs(value), runs[0].get(name + FLOOR, 0))
        for run in runs[1:]
        for name, value in runs[0].items()
        if not name.endswith((*_SETTLING, LEAST, MOST, FLOOR))
        and math.isfinite(value)
        and (name != "ultimate_bound" or value > 1e-7 * peak)
    )


def solve(
    case: Case, controller: str | None = None, fineness: float = 2.0, number: int = 0
) -> Reference:
    """Solve at two resolutions, and under sampled control with tiny perturbations too."""
    solver = Solver(case, controller, number)

    def certificates_at(degree: int) -> Outputs:
        solver.discretise(degree)
        return solver.certificates()

    coarse = certificates_at(4) | solver.simulate(fineness)
    certificates = certificates_at(6)
    fine = certificates | solver.simulate(2 * fineness)
    perturbed: list[Outputs] = []
    if solver.period:
        for runs in range(1, _CHAOTIC_RUNS + 1):
            perturbed.append(certificates | solver.simulate(fineness, runs))
            if runs == _PROBING_RUNS and not _disagree([fine, coarse, *perturbed], 0.005):
                break
    elif _disagree([fine, coarse], 0.004):
        coarse, fine = fine, certificates_at(8) | solver.simulate(4 * fineness)
    outputs = {
        name: _estimate(value, coarse[name], [run[name] for run in perturbed])
        for name, value in fine.items()
    }
    early, late = (outputs.pop(name) for name in _SETTLING)
    outputs["settling_time"] = Estimate((early.value + late.value) / 2, early.low, late.high)
    for name in solver.metrics:
        least, most = outputs.pop(name + LEAST), outputs.pop(name + MOST)
        outputs[name] = Estimate(outputs[name].value, least.low, most.high)
    floors = {name: outputs.pop(name).value for name in list(outputs) if name.endswith(FLOOR)}
    return Reference(
        {name: Estimate(*map(float, estimate)) for name, estimate in outputs.items()},
        {name: float(value) for name, value in (solver.scales() | floors).items()},
    )
